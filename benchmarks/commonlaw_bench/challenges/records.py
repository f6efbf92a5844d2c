"""What a challenge found. ``results.json`` holds the records' fields under their names."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from commonlaw_bench.storage.files import read_document
from commonlaw_bench.storage.records import StoredResults

_SHIPPED = Path(__file__).parent / "results"


@dataclass(frozen=True)
class SeedRecord:
    """One algorithm on one task with one seed, in one world: a *run*. One that failed has a traceback, and no score."""

    algorithm: str
    task: str
    seed: int
    world: int | None  # None if the task has only one
    track: str
    quick_look: bool
    regret: float | None
    stderr: float | None
    ratio: float | None
    regrets: list[float]  # at each horizon, the shortest first. Over several, `regret` is their geometric mean.
    loss: float | None  # per case when it was scored, at the horizon that `task.make()` gives
    training_loss: float | None  # likewise in the last episodes of training, if their steps were counted
    episodes: int
    budget: int
    steps: int
    declared_steps: int  # those among them that `make_jax` charged, which nothing counted
    seconds: float  # of training, by the clock
    curve_steps: list[int]
    curve_loss: list[float]  # per case, since the point before
    curve_of: str  # "steps", or whole "episodes" as a referee judges them
    rulings: list[float]  # in a scored episode, for each area of law or group
    traceback: str | None
    caveats: list[str]


@dataclass(frozen=True)
class Summary:
    """The interquartile mean over seeds of the ratio on a task, or of the headline of a set.

    On tasks with several worlds it is the arithmetic mean of the runs, whose interval is rough.
    """

    algorithm: str
    tasks: str
    ratio: float
    interval: list[float]
    is_rough: bool
    runs_below: int | None  # on a rung with worlds, those below the line by twice their standard error
    horizons: list[int] = field(default_factory=list)  # On a task, this field and the next four are a `Curve`.
    regrets: list[float] = field(default_factory=list)
    regret_intervals: list[list[float]] = field(default_factory=list)
    slopes: list[float | None] = field(default_factory=list)
    slope_intervals: list[list[float] | None] = field(default_factory=list)


@dataclass(frozen=True)
class Difference:
    """An entry's ratio less that of the first entry, paired over their dockets."""

    algorithm: str
    tasks: str
    difference: float
    interval: list[float]


@dataclass(frozen=True)
class ChallengeResults(StoredResults):
    FORMAT = "challenge"

    quick_look: list[str]  # why these are not the challenge's scores
    records: list[SeedRecord]
    summaries: list[Summary]  # of the tasks on which no seed failed
    headlines: list[Summary]
    differences: list[Difference]
    rival: dict[str, float]  # by task, the exact ratio of explore-then-commit or of its set's line
    optimal_rulings: dict[str, list[float]]  # by task, what `optimal` hears in each area of law, in the first world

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


class Entry(NamedTuple):
    """One algorithm of some results."""

    algorithm: str
    results: ChallengeResults

    def summary(self, tasks: str) -> Summary | None:
        return self.results.summary(self.algorithm, tasks)

    def seeds(self, task: str) -> list[SeedRecord]:
        return self.results.seeds_of(self.algorithm, task)

    @property
    def runs(self) -> list[SeedRecord]:
        return [each for each in self.results.records if each.algorithm == self.algorithm]


@cache
def shipped_results() -> tuple[ChallengeResults, ...]:
    """Each file is the ``results.json`` of a challenge."""
    paths = sorted(_SHIPPED.glob("*.json"))
    return tuple(ChallengeResults.from_document(read_document(path, "challenge")) for path in paths)


def shipped_entries(track: str) -> dict[str, Entry]:
    """Tracks are never ranked together. But an agent that took no step of training is a yardstick on all of them."""
    parts: dict[str, list[ChallengeResults]] = {}
    for results in shipped_results():
        if results.request["track"] == track or not any(record.steps for record in results.records):
            for name in results.request["algorithms"]:
                parts.setdefault(name, []).append(results)
    return {name: Entry(name, ChallengeResults.joined(own)) for name, own in parts.items()}
