"""Runs a challenge's jobs, and sums them up."""

import itertools
import json
import statistics
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from commonlaw_bench.challenges.algorithms import Algorithm, find_algorithm
from commonlaw_bench.challenges.records import ChallengeResults, Difference, SeedRecord, Summary
from commonlaw_bench.challenges.rules import RIVAL, rule_of
from commonlaw_bench.challenges.training import Run, exact_values_of, regrets_in, train_and_score
from commonlaw_bench.chosen_agents import labelled
from commonlaw_bench.running.jobs import CODE_DIGEST
from commonlaw_bench.running.sweep import FAILURE, Arrays, CachedJob, Sweep
from commonlaw_bench.scoring import over_seeds
from commonlaw_bench.scoring.threads import JAX_THREADS, jax_may_have_more_threads
from commonlaw_bench.suite import scores
from commonlaw_bench.suite.tasks import (
    Task,
    choose_tasks,
    complete_sets,
    describe_own,
    episodes_on,
    in_common,
    usual_episodes,
    worlds_of,
)
from commonlaw_bench.theory import exact
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats

TRACKS = ("plain", "oracle", "open")

_MOST_STEPS = 2**32  # They take a day or more, for each run.
_CASES_A_DAY = 10**12  # that one core can score, at best


@dataclass(frozen=True)
class ChallengePlan:
    """``seeds``, ``steps`` and ``episodes`` are None where each task is to have its own number."""

    algorithms: list[Algorithm]
    tasks: list[Task]
    seeds: int | None
    track: str
    steps: int | None
    episodes: int | None

    def seeds_on(self, task: Task) -> int:
        return self.seeds or rule_of(task).seeds

    def steps_on(self, task: Task) -> int:
        return self.steps or rule_of(task).budget

    def runs(self) -> list[Run]:
        return [
            Run(algorithm, task, seed, world, self.track, self.steps_on(task), episodes_on(task, self.episodes))
            for algorithm in self.algorithms
            for task in self.tasks
            for seed in range(self.seeds_on(task) if algorithm.learns else 1)
            for world in worlds_of(task)
        ]

    def why_quick_look(self) -> list[str]:
        reasons = []
        if budgets := {rule_of(task).budget for task in self.tasks if self.steps_on(task) != rule_of(task).budget}:
            reasons.append(f"{self.steps:,} steps, not {check.listed([f'{each:,}' for each in sorted(budgets)], 'or')}")
        if usual := usual_episodes((task, episodes_on(task, self.episodes)) for task in self.tasks):
            reasons.append(f"{self.episodes:,} episodes, not {usual}")
        fewest = max(rule_of(task).seeds for task in self.tasks)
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
            "steps": in_common(map(self.steps_on, self.tasks)),
            "episodes": in_common(episodes_on(task, self.episodes) for task in self.tasks),
            "code": CODE_DIGEST,
        }


def plan_challenge(
    algorithms: Any, tasks: Any, seeds: int | None, track: str, steps: int | None, episodes: int | None
) -> ChallengePlan:
    """Check a request, so that bad input fails before any work."""
    chosen = choose_tasks(tasks)
    track = check.choice("track", track, TRACKS)
    for task in chosen if track == "oracle" else ():
        exact_values_of(task, None, track)
    plan = ChallengePlan(
        algorithms=[],
        tasks=chosen,
        seeds=None if seeds is None else check.integer("seeds", seeds, 1, 1000),
        track=track,
        steps=None if steps is None else check.integer("steps", steps, 1, _MOST_STEPS),
        episodes=None if episodes is None else check.integer("episodes", episodes, 2, 2**20),
    )
    fewest_steps = min(map(plan.steps_on, chosen))
    entries = [find_algorithm(*each, fewest_steps, track) for each in labelled(algorithms, "algorithm").items()]
    plan = replace(plan, algorithms=entries)
    _require_reasonable_scoring(plan.runs())
    return plan


def _require_reasonable_scoring(runs: list[Run]) -> None:
    cases = sum(each * episodes_on(run.task, run.episodes, each) for run in runs for each in run.task.references)
    if cases > _CASES_A_DAY:
        raise ValueError(
            f"scoring these {len(runs):,} runs would play {cases:,} cases, which takes one core at least "
            f"{cases / _CASES_A_DAY:,.1f} days. The limit is {_CASES_A_DAY:,}: ask for fewer episodes, seeds or tasks"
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
    regrets = _regrets_by_entry(runs, found)
    tasks = {task.name: [task] for task in plan.tasks}
    sets = complete_sets(tasks)
    return ChallengeResults(
        name=f"challenge-{plan.track}{'-quick-look' if quick_look else ''}",
        request=plan.request(),
        versions=_versions(found),
        quick_look=quick_look,
        records=[_record(run, arrays, bool(quick_look)) for run, arrays in zip(runs, found, strict=True)],
        summaries=_summaries(regrets, tasks),
        headlines=sorted(_summaries(regrets, sets), key=lambda each: (each.tasks, each.ratio)),
        differences=_differences(regrets, tasks | sets),
        rival=_rival_ratios(plan.tasks),
        optimal_rulings=_optimal_rulings(plan),
    )


def _job(run: Run) -> CachedJob:
    algorithm, task, *given = run
    identity = ["challenge", algorithm.name, algorithm.identity, task.name, describe_own([task]), *given]
    return CachedJob(identity, partial(train_and_score, run), 1, not algorithm.is_ours)


def _record(run: Run, arrays: Arrays, is_quick_look: bool) -> SeedRecord:
    task = run.task
    regrets = {} if FAILURE in arrays else regrets_in(arrays, task)
    ratio = scores.ratio(regrets, [task]) if regrets else None
    regret = scores.regret(regrets, task) if regrets else None
    caveats = json.loads(str(arrays.get("caveats", "[]")))
    if ratio and run.algorithm.learns and not arrays["steps"]:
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
        ratio=ratio.value if ratio else None,
        regrets=[float(regrets[key].mean()) for key in sorted(regrets)],
        loss=float(arrays["loss"]) if "loss" in arrays else None,
        training_loss=float(arrays["training_loss"]) if "training_loss" in arrays else None,
        episodes=run.episodes,
        budget=run.budget,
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


def _regrets_by_entry(runs: list[Run], found: list[Arrays]) -> dict[str, scores.Regrets]:
    """An entry has none on a task on which one of its runs failed."""
    pairs = list(zip(runs, found, strict=True))
    failed = {(run.algorithm.name, run.task.name) for run, arrays in pairs if FAILURE in arrays}
    rows: dict[str, dict[tuple[str, int], list[Floats]]] = {run.algorithm.name: {} for run in runs}
    for run, arrays in pairs:
        if (run.algorithm.name, run.task.name) not in failed:
            for key, row in regrets_in(arrays, run.task).items():
                rows[run.algorithm.name].setdefault(key, []).append(row)
    return {name: {key: np.vstack(each) for key, each in own.items()} for name, own in rows.items()}


def _has_scores(regrets: scores.Regrets, tasks: list[Task]) -> bool:
    return all((task.name, task.horizon) in regrets for task in tasks)


def _summaries(regrets: dict[str, scores.Regrets], groups: dict[str, list[Task]]) -> list[Summary]:
    return [
        rule_of(tasks[0]).summary(name, title, own, tasks)
        for name, own in regrets.items()
        for title, tasks in groups.items()
        if _has_scores(own, tasks)
    ]


def _differences(regrets: dict[str, scores.Regrets], groups: dict[str, list[Task]]) -> list[Difference]:
    (_, first), *others = regrets.items()
    differences = []
    for (name, own), (title, tasks) in itertools.product(others, groups.items()):
        if _has_scores(first, tasks) and _has_scores(own, tasks):
            one, other = (scores.ratios(each, tasks) for each in (own, first))
            gap = over_seeds.difference_of_means(one, other, scores.weights(tasks), rule_of(tasks[0]).average)
            differences.append(Difference(name, title, *scores.with_interval(gap)))
    return differences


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
        if frozen := rule_of(task).rival_ratios:
            ratios[task.name] = frozen[task.name]
            continue
        with suppress(check.UnsupportedSettings):
            regrets = [
                np.mean([exact.solve(RIVAL, task.settings(horizon, world)) for world in worlds_of(task)])
                for horizon in task.references
            ]
            if min(regrets) > 0:
                ratios[task.name] = statistics.geometric_mean(regrets) / scores.reference_of(task)
    return ratios


def _optimal_rulings(plan: ChallengePlan) -> dict[str, list[float]]:
    solved = {task.name: exact_values_of(task, None, plan.track) for task in plan.tasks}
    return {
        name: values.expected_rulings().round(3).tolist()
        for name, values in solved.items()
        if values and values.settings.cases.group_names
    }
