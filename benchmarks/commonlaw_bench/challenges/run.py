"""Runs a challenge's jobs, and sums them up."""

import itertools
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from commonlaw_bench.challenges.algorithms import Algorithm, find_algorithm
from commonlaw_bench.challenges.records import ChallengeResults, SeedRecord, Summary
from commonlaw_bench.challenges.training import Run, exact_values_of, train_and_score
from commonlaw_bench.chosen_agents import labelled
from commonlaw_bench.running.jobs import CODE_DIGEST
from commonlaw_bench.running.sweep import FAILURE, Arrays, CachedJob, Sweep
from commonlaw_bench.scoring import stats
from commonlaw_bench.scoring.threads import JAX_THREADS, jax_may_have_more_threads
from commonlaw_bench.suite import leaderboard, scores
from commonlaw_bench.suite.tasks import (
    RIVAL,
    TASK_SETS,
    TASKS,
    Task,
    choose_tasks,
    describe_own,
    episodes_on,
    in_common,
    rungs_with,
    usual_episodes,
    worlds_of,
)
from commonlaw_bench.theory import exact
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats

BUDGET = 2**20
TRACKS = ("plain", "oracle", "open")

_MOST_STEPS = 2**32  # They take a day or more, for each task and seed.


@dataclass(frozen=True)
class ChallengePlan:
    """``seeds`` and ``episodes`` are None where each task is to have its own number."""

    algorithms: list[Algorithm]
    tasks: list[Task]
    seeds: int | None
    track: str
    steps: int
    episodes: int | None

    def seeds_on(self, task: Task) -> int:
        return self.seeds or rungs_with(task.name).seeds

    def runs(self) -> list[Run]:
        return [
            Run(algorithm, task, seed, world, self.track, self.steps, episodes_on(task, self.episodes))
            for algorithm in self.algorithms
            for task in self.tasks
            for seed in range(self.seeds_on(task))
            for world in worlds_of(task)
        ]

    def why_quick_look(self) -> list[str]:
        reasons = []
        if self.steps != BUDGET:
            reasons.append(f"{self.steps:,} steps, not {BUDGET:,}")
        if usual := usual_episodes((task, episodes_on(task, self.episodes)) for task in self.tasks):
            reasons.append(f"{self.episodes:,} episodes, not {usual}")
        fewest = max(rungs_with(task.name).seeds for task in self.tasks)
        if self.seeds is not None and self.seeds < fewest:
            reasons.append(f"{self.seeds} of at least {fewest} seeds")
        return reasons

    def request(self) -> dict[str, Any]:
        return {
            "algorithms": [algorithm.name for algorithm in self.algorithms],
            "tasks": [task.name for task in self.tasks],
            "own_tasks": describe_own(self.tasks),
            "seeds": in_common(map(self.seeds_on, self.tasks)),
            "track": self.track,
            "steps": self.steps,
            "episodes": in_common(episodes_on(task, self.episodes) for task in self.tasks),
            "code": CODE_DIGEST,
        }


def plan_challenge(
    algorithms: Any, tasks: Any, seeds: int | None, track: str, steps: int, episodes: int | None
) -> ChallengePlan:
    """Check a request, so that bad input fails before any work."""
    chosen = choose_tasks(tasks)
    track = check.choice("track", track, TRACKS)
    for task in chosen:
        if len(task.references) > 1:
            raise ValueError(f"a challenge takes tasks with one horizon, and {task.name} has several: leave it out")
        if track == "oracle":
            exact_values_of(task, None, track)
    steps = check.integer("steps", steps, 1, _MOST_STEPS)
    return ChallengePlan(
        tasks=chosen,
        seeds=None if seeds is None else check.integer("seeds", seeds, 1, 1000),
        track=track,
        steps=steps,
        episodes=None if episodes is None else check.integer("episodes", episodes, 2, 2**20),
        algorithms=[find_algorithm(name, each, steps) for name, each in labelled(algorithms, "algorithm").items()],
    )


def run_challenge(plan: ChallengePlan, sweep: Sweep) -> ChallengeResults:
    runs = plan.runs()
    is_unheld = jax_may_have_more_threads() and (sweep.workers is None or sweep.workers.would_run_here(len(runs)))
    found = sweep.run(list(map(_job, runs)))
    if is_unheld and any(arrays["declared_steps"] for arrays in found):
        check.warn(
            "this process imported JAX before the challenge could hold it to one thread. If JAX had computed by then, "
            f"these scores differ from those of worker processes. Set {JAX_THREADS}=1 first, or use two or more workers"
        )
    quick_look = plan.why_quick_look()
    records = []
    by_task: dict[tuple[str, str], list[Arrays]] = {}
    for run, arrays in zip(runs, found, strict=True):
        records.append(_record(run, arrays, bool(quick_look)))
        by_task.setdefault((run.algorithm.name, run.task.name), []).append(arrays)
    regrets: dict[str, dict[tuple[str, int], Floats]] = {algorithm.name: {} for algorithm in plan.algorithms}
    summaries = []
    for name, task in itertools.product(regrets, plan.tasks):
        if _has_a_ratio(by_task[name, task.name]):
            regrets[name][task.name, task.horizon] = _regrets(by_task[name, task.name])
            summaries.append(_summary(name, task, regrets[name]))
    return ChallengeResults(
        name=f"challenge-{plan.track}{'-quick-look' if quick_look else ''}",
        request=plan.request(),
        versions=_versions(found),
        quick_look=quick_look,
        records=records,
        summaries=summaries,
        headlines=list(map(_headline, leaderboard.headlines(regrets, keeps_worlds=True))),
        rival=_rival_ratios(plan.tasks),
        optimal_rulings=_optimal_rulings(plan),
    )


def _job(run: Run) -> CachedJob:
    algorithm, task, *given = run
    identity = ["challenge", algorithm.name, algorithm.identity, task.name, describe_own([task]), *given]
    return CachedJob(identity, partial(train_and_score, run), 1, not algorithm.is_ours)


def _record(run: Run, arrays: Arrays, is_quick_look: bool) -> SeedRecord:
    regret = None if FAILURE in arrays else stats.mean(arrays["regrets"])
    caveats = json.loads(str(arrays.get("caveats", "[]")))
    if regret and not arrays["steps"]:
        caveats.append("it took no step in the task's envs, so it learned nothing there")
    return SeedRecord(
        algorithm=run.algorithm.name,
        task=run.task.name,
        seed=run.seed,
        world=run.world,
        track=run.track,
        quick_look=is_quick_look,
        regret=regret.value if regret else None,
        stderr=regret.stderr if regret else None,
        ratio=regret.value / run.task.references[run.task.horizon] if regret else None,
        episodes=run.episodes,
        steps=int(arrays["steps"]),
        declared_steps=int(arrays["declared_steps"]),
        seconds=round(float(arrays["seconds"]), 2),
        curve_steps=[int(steps) for steps in arrays["curve"][:, 0]],
        curve_loss=[float(f"{loss:.4g}") for loss in arrays["curve"][:, 1]],
        curve_of=str(arrays["curve_of"]),
        rulings=[round(float(each), 3) for each in arrays.get("rulings", ())],
        traceback=arrays.get(FAILURE),
        caveats=caveats,
    )


def _regrets(seeds: list[Arrays]) -> Floats:
    return np.array([arrays["regrets"] for arrays in seeds])


def _has_a_ratio(seeds: list[Arrays]) -> bool:
    """A task is summed up only if no seed failed on it. A few episodes can also leave a mean below 0."""
    return not any(FAILURE in arrays for arrays in seeds) and stats.interquartile_mean(_regrets(seeds).mean(1)) > 0


def _summary(algorithm: str, task: Task, regrets: scores.Regrets) -> Summary:
    standing = leaderboard.standing(algorithm, task.name, regrets, [task], keeps_worlds=True)
    runs_below = None
    if task.worlds and (line := rungs_with(task.name).rival_ratios.get(task.name)):
        runs = map(stats.mean, regrets[task.name, task.horizon] / task.references[task.horizon])
        runs_below = sum(run.value + 2 * run.stderr < line for run in runs)
    return Summary(*standing, is_rough=bool(task.worlds), runs_below=runs_below)


def _headline(standing: leaderboard.Standing) -> Summary:
    first = TASKS[TASK_SETS[standing.tasks][0]]
    return Summary(*standing, is_rough=bool(first.worlds), runs_below=None)


def _versions(found: list[Arrays]) -> dict[str, str]:
    """Those that the jobs had loaded. Workers may differ, as may the jobs from before a resume."""
    seen: dict[str, set[str]] = {}
    for arrays in found:
        for name, version in json.loads(str(arrays["versions"])).items():
            seen.setdefault(name, set()).add(version)
    return {name: check.listed(sorted(each)) for name, each in seen.items()}


def _rival_ratios(tasks: Sequence[Task]) -> dict[str, float]:
    ratios = {}
    for task in tasks:
        if frozen := rungs_with(task.name).rival_ratios:
            ratios[task.name] = frozen[task.name]
            continue
        with suppress(check.UnsupportedSettings):
            regrets = [exact.solve(RIVAL, task.settings(task.horizon, world)) for world in worlds_of(task)]
            ratios[task.name] = float(np.mean(regrets)) / task.references[task.horizon]
    return ratios


def _optimal_rulings(plan: ChallengePlan) -> dict[str, list[float]]:
    solved = {task.name: exact_values_of(task, None, plan.track) for task in plan.tasks}
    return {
        name: values.expected_rulings().round(3).tolist()
        for name, values in solved.items()
        if values and values.settings.cases.group_names
    }
