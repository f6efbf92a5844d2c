"""A benchmark of one horizon at each point of a grid, all in one sweep."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

from commonlaw_bench.bench.lineup import BenchAgent
from commonlaw_bench.bench.plan import BenchPlan
from commonlaw_bench.bench.run import measure
from commonlaw_bench.bench.summary import describe_table, rank
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.scoring.grid import Point, values_of
from commonlaw_bench.statics.records import Cell, StaticsResults
from commonlaw_bench.storage.documents import versions


@dataclass(frozen=True)
class StaticsPlan:
    """``first`` is the benchmark at the first point. The others differ from it in their settings alone."""

    first: BenchPlan
    points: Sequence[Point]

    def __post_init__(self) -> None:
        """An agent that cannot act at some point fails before any work."""
        for point in self.points:
            for agent in self.first.agents:
                _try_at(agent, point)

    def benches(self) -> list[BenchPlan]:
        every = (point.settings for point in self.points)
        return [replace(self.first, settings_at={each.horizon: each}, focus=each.horizon) for each in every]


def _try_at(agent: BenchAgent, point: Point) -> None:
    try:
        agent.try_on(point.settings)
    except ValueError as error:
        where = " and ".join(f"{key}={value!r}" for key, value in point.values.items())
        raise ValueError(f"at {where}: {error}" if where else str(error)) from error


def run_statics(plan: StaticsPlan, sweep: Sweep) -> StaticsResults:
    benches = plan.benches()
    measured = zip(plan.points, benches, measure(benches, sweep), strict=True)
    cells = [Cell(point.values, rank(bench, found)) for point, bench, found in measured]
    request = asdict(plan.first.request()) | {"vary": values_of(plan.points)}
    longest = max(point.settings.horizon for point in plan.points)
    table = describe_table(plan.points[0].settings, longest)
    if table and any(describe_table(point.settings, longest) != table for point in plan.points):
        table["described at"] = ", ".join(f"{key}={value!r}" for key, value in plan.points[0].values.items())
    return StaticsResults(plan.first.env_id, request, versions(), table, cells)
