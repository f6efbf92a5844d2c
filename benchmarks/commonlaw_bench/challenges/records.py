"""What a challenge or the suite found. ``results.json`` holds the fields under their names, as the docs explain them.

A field with a default is missing from some older results.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from commonlaw_bench.storage.files import document, read_document
from commonlaw_bench.storage.records import StoredResults
from commonlaw_bench.storage.upgrades import in_the_suite_s_words

_SHIPPED = Path(__file__).parent / "results"


@dataclass
class SeedRecord:
    """One entry on one task with one seed, in one world: a *run*. It is filled in as the run goes on."""

    algorithm: str
    task: str
    seed: int
    world: int | None  # None if the task has only one
    track: str
    episodes: int
    budget: int
    options: dict[str, Any] = field(default_factory=dict)
    dockets: str = "scored"
    quick_look: bool = False
    folder: str | None = None

    steps: int = 0
    declared_steps: int = 0  # those among them that `make_jax` charged, which nothing counted
    seconds: float = 0.0
    training_loss: float | None = None
    curve_steps: list[int] = field(default_factory=list)
    curve_loss: list[float] = field(default_factory=list)  # per case, since the point before
    curve_of: str = "steps"  # or whole "episodes", as a referee judges them
    checkpoint_steps: list[int] = field(default_factory=list)
    checkpoint_ratios: list[float] = field(default_factory=list)
    is_kept: bool | None = None

    regret: float | None = None
    stderr: float | None = None
    ratio: float | None = None
    loss: float | None = None
    estimator: str | None = None
    rulings: list[float] = field(default_factory=list)  # for each area of law or group
    # These have an entry for each horizon, the shortest first.
    episodes_played: list[int] = field(default_factory=list)
    regrets: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    court_costs: list[float] = field(default_factory=list)
    heard: list[float] = field(default_factory=list)
    heard_so_far: list[list[float]] = field(default_factory=list)  # at the end of each of the recorder's eras

    traceback: str | None = None
    caveats: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return f"seed {self.seed}" + ("" if self.world is None else f" in world {self.world}")


@dataclass
class RunResult:
    """All that a report needs of one run. A kept run's ``record.json`` holds it."""

    record: SeedRecord
    source: str  # what the entry was given as, without its options
    place: int  # among the entries of its command
    is_ours: bool
    learns: bool
    code: str
    own_task: dict[str, Any]  # as a request's `own_tasks` has it
    rival: float | None = None
    optimal_rulings: list[float] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    episode_regrets: list[list[float]] = field(default_factory=list)  # by horizon; empty until it is scored

    @property
    def key(self) -> tuple[str, str, int, int]:
        return self.record.algorithm, self.record.task, self.record.seed, self.record.world or 0

    def terms(self) -> dict[str, Any]:
        """What runs must agree in to be pooled."""
        record = self.record
        return {
            "track": record.track,
            "dockets": record.dockets,
            f"the task {record.task}": self.own_task,
            f"the budget on {record.task}": record.budget,
            f"the episodes on {record.task}": record.episodes_played,
            f"the function of {record.algorithm}": self.source,
            f"the options of {record.algorithm}": record.options,
        }


@dataclass(frozen=True)
class Summary:
    """An entry's runs on a task, or on a set, as the set's rule sums them up."""

    algorithm: str
    tasks: str
    ratio: float
    interval: list[float]
    is_rough: bool = False
    runs_below: int | None = None  # on a rung with worlds, those below the line by twice their standard error
    # The other fields are those of a single task. The first five are a `Curve`.
    horizons: list[int] = field(default_factory=list)
    regrets: list[float] = field(default_factory=list)
    regret_intervals: list[list[float]] = field(default_factory=list)
    slopes: list[float | None] = field(default_factory=list)
    slope_intervals: list[list[float] | None] = field(default_factory=list)
    regret: float | None = None
    stderr: float | None = None
    reference: float | None = None
    reference_kind: str | None = None
    episodes: int | None = None
    training_seeds: int | None = None
    estimator: str | None = None
    caveats: list[str] = field(default_factory=list)
    # Only the suite knows these.
    trained_on: str | None = None
    variant: str | None = None
    suite_version: int | None = None


@dataclass(frozen=True)
class Difference:
    """An entry's ratio less that of the first entry, paired over their dockets."""

    algorithm: str
    tasks: str
    difference: float
    interval: list[float]


@dataclass(frozen=True)
class ChallengeResults(StoredResults):
    quick_look: list[str]  # why these are not scores to cite
    records: list[SeedRecord]
    summaries: list[Summary]  # of the tasks on which no seed failed
    headlines: list[Summary]
    differences: list[Difference] = field(default_factory=list)
    rival: dict[str, float] = field(default_factory=dict)  # by task, the exact ratio of its set's rival
    optimal_rulings: dict[str, list[float]] = field(default_factory=dict)  # by task and area, in the first world
    skipped: dict[str, dict[str, str]] = field(default_factory=dict)  # for each agent, why it cannot play some tasks

    @property
    def is_suite(self) -> bool:
        return "suite_version" in self.request

    def to_document(self) -> dict[str, Any]:
        content = asdict(self)
        return document("suite", **in_the_suite_s_words(content)) if self.is_suite else document("challenge", **content)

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


@cache
def planner_runs() -> dict[str, SeedRecord]:
    """By task, from the results of ``commonlaw suite --agents planner`` on every set."""
    results = ChallengeResults.from_document(read_document(_SHIPPED.with_name("planner.json"), "suite"))
    return {each.task: each for each in results.records}


def shipped_entries(track: str) -> dict[str, Entry]:
    """Tracks are never ranked together. But an agent that took no step of training is a yardstick on all of them."""
    parts: dict[str, list[ChallengeResults]] = {}
    for results in shipped_results():
        if results.request["track"] == track or not any(record.steps for record in results.records):
            for name in results.request["algorithms"]:
                parts.setdefault(name, []).append(results)
    return {name: Entry(name, ChallengeResults.joined(own)) for name, own in parts.items()}
