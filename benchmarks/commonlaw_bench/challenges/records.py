"""What a challenge found. ``results.json`` holds the records' fields under their names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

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
    episodes: int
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


@dataclass(frozen=True)
class ChallengeResults(StoredResults):
    FORMAT = "challenge"

    name: str
    request: dict[str, Any]
    versions: dict[str, str]
    quick_look: list[str]  # why these are not the challenge's scores
    records: list[SeedRecord]
    summaries: list[Summary]  # of the tasks on which no seed failed
    headlines: list[Summary]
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


def shipped_results(track: str, controls: bool = False) -> list[ChallengeResults]:
    """The baselines of one track, or else its controls. Each file is the ``results.json`` of a challenge."""
    folder = _SHIPPED / "controls" if controls else _SHIPPED
    every = [ChallengeResults.from_document(read_document(path, "challenge")) for path in sorted(folder.glob("*.json"))]
    return [each for each in every if each.request["track"] == track]
