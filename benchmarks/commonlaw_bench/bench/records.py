"""The results of ``bench``, with ``--vary`` or without. ``results.json`` holds these fields under these names."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from commonlaw_bench.scoring.curves import Curve
from commonlaw_bench.storage.records import StoredResults, rebuilt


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
class _OnOneEnv(StoredResults):
    table: dict[str, str]  # what was done to a user's case table

    @property
    def subject(self) -> str:
        """The table of cases, or else the env id."""
        return self.table.get("table", self.name)


@dataclass(frozen=True)
class BenchResults(_OnOneEnv):
    FORMAT = "bench"

    request: Request
    records: list[Record]
    focus: Focus
    learning: Learning

    def at(self, horizon: int) -> list[Record]:
        return [record for record in self.records if record.horizon == horizon]

    def curves(self) -> dict[str, Curve]:
        """By agent, from the lowest regret at the longest horizon to the highest."""
        curves = {}
        for agent in (record.agent for record in self.ranked(self.request.horizons[-1])):
            own = [record for record in self.records if record.agent == agent]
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


@dataclass(frozen=True)
class Cell:
    """One combination of values, with its records from the lowest regret to the highest."""

    values: dict[str, Any]
    records: list[Record]


@dataclass(frozen=True)
class StaticsResults(_OnOneEnv):
    FORMAT = "statics"

    request: dict[str, Any]  # that of a benchmark, and under "vary" each setting's values
    records: list[dict[str, Any]]  # cell by cell, each with the fields of a `Record` and of the varied settings

    @property
    def stored_cells(self) -> list[list[dict[str, Any]]]:
        size = len(self.agents)
        return [self.records[start : start + size] for start in range(0, len(self.records), size)]

    @cached_property
    def cells(self) -> list[Cell]:
        return [
            Cell({key: own[0][key] for key in self.varied}, rebuilt(list[Record], own)) for own in self.stored_cells
        ]

    @property
    def varied(self) -> dict[str, list[Any]]:
        return self.request["vary"]

    @property
    def agents(self) -> list[str]:
        return [name for name, _ in self.request["agents"]]

    @property
    def agents_that_vary(self) -> list[str]:
        """Those that have an option among the varied keys."""
        return self.request["agents_that_vary"]

    def of(self, agent: str) -> list[Record]:
        """The agent's record in each cell."""
        return [record for cell in self.cells for record in cell.records if record.agent == agent]
