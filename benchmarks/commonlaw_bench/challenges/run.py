"""Runs a challenge's jobs, and sums them up. ``results.json`` holds the records' fields under their names."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from commonlaw_bench.challenges.training import Algorithm, find_algorithm, train_and_score
from commonlaw_bench.entrants import labelled
from commonlaw_bench.running.jobs import CODE_DIGEST
from commonlaw_bench.running.sweep import FAILURE, Arrays, CachedJob, Sweep
from commonlaw_bench.scoring import stats
from commonlaw_bench.storage.files import document, read_document, versions
from commonlaw_bench.suite.run import doubt_about
from commonlaw_bench.suite.tasks import EPISODES, Task, choose_tasks, complete_sets
from commonlaw_bench.theory import exact
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats

BUDGET = 2**20
SEEDS = 5
TRACKS = ("plain", "open")
RIVAL = "explore-then-commit"

_SHIPPED = Path(__file__).parent / "results"


@dataclass(frozen=True)
class SeedRecord:
    """One algorithm on one task with one seed. A seed that failed has a traceback, and no score."""

    algorithm: str
    task: str
    seed: int
    track: str
    quick_look: bool
    regret: float | None
    stderr: float | None
    ratio: float | None
    steps: int
    seconds: float  # of training, by the clock
    curve_steps: list[int]
    curve_loss: list[float]  # per case, since the point before
    traceback: str | None
    caveats: list[str]


@dataclass(frozen=True)
class Summary:
    """The interquartile mean over seeds of the ratio on a task, or of the headline of a set."""

    algorithm: str
    tasks: str
    ratio: float
    interval: list[float]


@dataclass(frozen=True)
class ChallengeResults:
    name: str
    request: dict[str, Any]
    versions: dict[str, str]
    quick_look: list[str]  # why these are not the challenge's scores
    records: list[SeedRecord]
    summaries: list[Summary]  # of the tasks on which no seed failed
    headlines: list[Summary]
    rival: dict[str, float]  # the exact ratio of explore-then-commit, where it is known

    def summary(self, algorithm: str, tasks: str) -> Summary | None:
        every = (*self.summaries, *self.headlines)
        return next((each for each in every if (each.algorithm, each.tasks) == (algorithm, tasks)), None)

    def seeds_of(self, algorithm: str, task: str) -> list[SeedRecord]:
        return [each for each in self.records if (each.algorithm, each.task) == (algorithm, task)]

    @classmethod
    def joined(cls, parts: Sequence["ChallengeResults"]) -> "ChallengeResults":
        """The scores of several challenges on one track, which ran different tasks."""
        lists = {
            name: [each for part in parts for each in getattr(part, name)]
            for name in ("records", "summaries", "headlines")
        }
        return replace(parts[0], **lists)  # type: ignore[arg-type]

    def to_document(self) -> dict[str, Any]:
        return document("challenge", **asdict(self))

    @classmethod
    def from_document(cls, stored: dict[str, Any]) -> "ChallengeResults":
        return cls(
            **{name: stored[name] for name in ("name", "request", "versions", "quick_look", "rival")},
            records=[SeedRecord(**each) for each in stored["records"]],
            summaries=[Summary(**each) for each in stored["summaries"]],
            headlines=[Summary(**each) for each in stored["headlines"]],
        )


def shipped_results(track: str) -> list[ChallengeResults]:
    """The baselines of one track. Each file is the ``results.json`` of a challenge."""
    every = [
        ChallengeResults.from_document(read_document(path, "challenge")) for path in sorted(_SHIPPED.glob("*.json"))
    ]
    return [each for each in every if each.request["track"] == track]


@dataclass(frozen=True)
class ChallengePlan:
    algorithms: list[Algorithm]
    tasks: list[Task]
    seeds: int
    track: str
    steps: int
    episodes: int

    def why_quick_look(self) -> list[str]:
        reasons = []
        if self.steps != BUDGET:
            reasons.append(f"{self.steps:,} steps, not {BUDGET:,}")
        if self.episodes != EPISODES:
            reasons.append(f"{self.episodes:,} episodes, not {EPISODES:,}")
        if self.seeds < SEEDS:
            reasons.append(f"{self.seeds} of at least {SEEDS} seeds")
        return reasons


def plan_challenge(algorithms: Any, tasks: Any, seeds: int, track: str, steps: int, episodes: int) -> ChallengePlan:
    """Check a request, so that bad input fails before any work."""
    chosen = choose_tasks(tasks)
    for task in chosen:
        if len(task.references) > 1:
            raise ValueError(f"a challenge takes tasks with one horizon, and {task.name} has several: leave it out")
    return ChallengePlan(
        tasks=chosen,
        seeds=check.integer("seeds", seeds, 1, 1000),
        track=check.choice("track", track, TRACKS),
        steps=check.integer("steps", steps, 1),
        episodes=check.integer("episodes", episodes, 2, 2**20),
        algorithms=[find_algorithm(name, each) for name, each in labelled(algorithms, "algorithm").items()],
    )


def run_challenge(plan: ChallengePlan, sweep: Sweep) -> ChallengeResults:
    cells = [(algorithm, task) for algorithm in plan.algorithms for task in plan.tasks]
    found = iter(
        sweep.run([_job(plan, algorithm, task, seed) for algorithm, task in cells for seed in range(plan.seeds)])
    )
    records = []
    ratios: dict[tuple[str, str], Floats] = {}  # on the axes (seed, episode)
    for algorithm, task in cells:
        own = [next(found) for _ in range(plan.seeds)]
        records += [_record(plan, algorithm, task, seed, arrays) for seed, arrays in enumerate(own)]
        if not any(FAILURE in arrays for arrays in own):
            ratios[algorithm.name, task.name] = np.array([arrays["regrets"] for arrays in own]) / _reference(task)
    names = [algorithm.name for algorithm in plan.algorithms]
    request = {
        "algorithms": names,
        "tasks": [task.name for task in plan.tasks],
        **{name: getattr(plan, name) for name in ("seeds", "track", "steps", "episodes")},
        "code": CODE_DIGEST,
    }
    return ChallengeResults(
        name=f"challenge-{plan.track}{'-quick-look' if plan.why_quick_look() else ''}",
        request=request,
        versions=versions(),
        quick_look=plan.why_quick_look(),
        records=records,
        summaries=_summaries(names, {task.name: [task] for task in plan.tasks}, ratios),
        headlines=sorted(
            _summaries(names, complete_sets(plan.tasks), ratios), key=lambda each: (each.tasks, each.ratio)
        ),
        rival=_rival_ratios(plan.tasks),
    )


def _job(plan: ChallengePlan, algorithm: Algorithm, task: Task, seed: int) -> CachedJob:
    given = (seed, plan.track, plan.steps, plan.episodes)
    work = partial(train_and_score, algorithm, task, *given)
    return CachedJob(["challenge", algorithm.identity, task.name, *given], work, 1, not algorithm.is_ours)


def _reference(task: Task) -> float:
    (reference,) = task.references.values()
    return reference


def _record(plan: ChallengePlan, algorithm: Algorithm, task: Task, seed: int, arrays: Arrays) -> SeedRecord:
    regret = None if FAILURE in arrays else stats.mean(arrays["regrets"])
    caveats = json.loads(str(arrays.get("caveats", "[]")))
    if regret and (doubt := doubt_about(task, min(task.references), regret.high)):
        caveats.append(doubt)
    if regret and not arrays["steps"]:
        caveats.append("it took no step in the task's envs, so it learned nothing there")
    return SeedRecord(
        algorithm=algorithm.name,
        task=task.name,
        seed=seed,
        track=plan.track,
        quick_look=bool(plan.why_quick_look()),
        regret=regret.value if regret else None,
        stderr=regret.stderr if regret else None,
        ratio=regret.value / _reference(task) if regret else None,
        steps=int(arrays["steps"]),
        seconds=round(float(arrays["seconds"]), 2),
        curve_steps=[int(steps) for steps in arrays["curve"][:, 0]],
        curve_loss=[float(f"{loss:.4g}") for loss in arrays["curve"][:, 1]],
        traceback=arrays.get(FAILURE),
        caveats=caveats,
    )


def _summaries(
    algorithms: list[str], groups: Mapping[str, Sequence[Task]], ratios: dict[tuple[str, str], Floats]
) -> list[Summary]:
    """A group of tasks is summed up only if no seed failed on any. A few episodes can leave a mean below 0."""
    summaries = []
    for algorithm in algorithms:
        for name, tasks in groups.items():
            own = [ratios[algorithm, task.name] for task in tasks if (algorithm, task.name) in ratios]
            if len(own) == len(tasks) and all(stats.interquartile_mean(each.mean(1)) > 0 for each in own):
                ratio = stats.geometric_mean(own, [1 / len(own)] * len(own))
                summaries.append(Summary(algorithm, name, ratio.value, [ratio.low, ratio.high]))
    return summaries


def _rival_ratios(tasks: Sequence[Task]) -> dict[str, float]:
    ratios = {}
    for task in tasks:
        with suppress(check.UnsupportedSettings):
            ratios[task.name] = exact.solve(RIVAL, task.settings(*task.references)) / _reference(task)
    return ratios
