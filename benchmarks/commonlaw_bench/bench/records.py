"""The results of ``bench``, with ``--vary`` or without. ``results.json`` holds these fields under these names."""

import itertools
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from commonlaw_bench.scoring.curves import Curve
from commonlaw_bench.storage.files import document
from commonlaw_bench.storage.records import StoredResults


@dataclass(frozen=True)
class DeterrenceRecord:
    worst: float
    low: float
    high: float
    case_number: int
    deters: bool | None


@dataclass(frozen=True)
class Record:
    """One agent at one horizon. ``docs/benchmarks.md`` explains the fields."""

    values: dict[str, Any]  # of what varies. They are stored beside the other fields.
    env: str
    agent: str
    actions: str | None
    horizon: int
    episodes: int
    regret: float
    stderr: float
    interval: list[float]
    seed_regrets: list[float]
    difference: float
    difference_interval: list[float]
    loss: float
    error: float
    court_costs: float
    surcharges: float
    court_visits: float
    subsidy_paid: float
    subsidy_paid_interval: list[float] | None
    worst_settled_error: float
    share_settled_off: float
    error_by_group: dict[str, float | None]
    deterrence: DeterrenceRecord
    baseline: str
    rate: float
    rate_cost: str
    exact: float | None
    optimum: float | None
    failed_assumptions: list[str]
    exponent: float | None
    slope: float | None
    slope_interval: list[float] | None
    over_rate: float
    over_optimum: float | None
    bound: float | None
    over_bound: float | None
    estimator: str
    behind_best: float | None
    behind_best_interval: list[float] | None
    unit: float | None
    log_scale: bool
    median_award: float | None
    variant: str | None
    interventions: float | None
    sees_truth: bool | None
    caveats: list[str]

    @property
    def is_twin(self) -> bool:
        """Whether it is the second record of a trained agent, that of its deterministic actions."""
        return self.actions == "deterministic" and self.agent.endswith(" (deterministic)")

    @property
    def label(self) -> str:
        return f"{self.agent} (sampled)" if self.actions == "sampled" else self.agent


@dataclass(frozen=True)
class Request:
    """Everything that the results depend on."""

    env: str
    settings: dict[str, Any]
    agents: list[list[Any]]  # each one's name, and the identities of its factories
    horizons: list[int]
    episodes: int
    seed: int
    epsilon: float
    baseline: str
    code: str
    control_variate: bool = False
    vary: dict[str, list[Any]] = field(default_factory=dict)
    agents_that_vary: list[str] = field(default_factory=list)  # those with an option among the varied keys


@dataclass(frozen=True)
class AgentDetail:
    """An entry is None where there was no case."""

    agent: str
    court_share: list[list[float | None]]  # by era and band of costs
    group_error: list[list[float | None]]  # by group and period


@dataclass(frozen=True)
class Focus:
    """What the figures show of a single horizon."""

    horizon: int
    eras: list[float]
    costs: list[float]
    groups: list[str]
    agents: list[AgentDetail]


@dataclass(frozen=True)
class Learning:
    runs: dict[str, list[dict[str, Any]]]  # each seed's curve.json
    levels: dict[str, float]  # the other agents' regrets on the episodes of those curves


@dataclass(frozen=True)
class Cell:
    """One combination of values, with its records from the lowest regret to the highest."""

    values: dict[str, Any]
    records: list[Record]


@dataclass(frozen=True)
class BenchResults(StoredResults):
    request: Request
    table: dict[str, str]  # what was done to a user's case table
    records: list[Record]  # point by point, and then from the lowest regret to the highest
    focus: Focus
    learning: Learning

    def to_document(self) -> dict[str, Any]:
        content = asdict(self)
        content["records"] = [record.pop("values") | record for record in content["records"]]
        return document("statics" if self.varied else "bench", **content)

    @property
    def subject(self) -> str:
        """The table of cases, or else the env id."""
        return self.table.get("table", self.name)

    @property
    def varied(self) -> dict[str, list[Any]]:
        return self.request.vary

    @property
    def agents(self) -> list[str]:
        return [name for name, _ in self.request.agents]

    @cached_property
    def cells(self) -> list[Cell]:
        return [Cell(values, list(own)) for values, own in itertools.groupby(self.records, lambda each: each.values)]

    def of(self, agent: str) -> list[Record]:
        """The agent's record at each point."""
        return [record for record in self.records if record.agent == agent]

    def at(self, horizon: int) -> list[Record]:
        return [record for record in self.records if record.horizon == horizon]

    def curves(self) -> dict[str, Curve]:
        """By agent, from the lowest regret at the longest horizon to the highest."""
        curves = {}
        for agent in (record.agent for record in self.ranked(self.request.horizons[-1])):
            own = self.of(agent)
            points = ([getattr(each, name) for each in own] for name in ("horizon", "regret", "interval"))
            slopes = ([getattr(each, name) for each in own[1:]] for name in ("slope", "slope_interval"))
            curves[agent] = Curve(*points, *slopes)
        return curves

    def floors(self) -> tuple[str, dict[int, float]]:
        """The exact optimum at each horizon if it is known at all of them, and else the lower bound where it is."""
        optima = {each.horizon: each.optimum for each in self.records if each.optimum and each.optimum > 0}
        if len(optima) == len(self.request.horizons):
            return "exact optimum", optima
        return "lower bound", {each.horizon: each.bound for each in self.records if each.bound and each.bound > 0}

    def ranked(self, horizon: int) -> list[Record]:
        """One record for each agent, from the lowest regret to the highest."""
        return [record for record in self.at(horizon) if not record.is_twin]
