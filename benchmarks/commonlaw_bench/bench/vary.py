"""Comparative statics: the same agents on the same dockets as settings vary, for ``bench --vary`` and ``compare``."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from commonlaw_agents.registry import agents_with
from commonlaw_bench.bench.plan import BenchPlan, plan_bench
from commonlaw_bench.bench.records import StaticsResults
from commonlaw_bench.bench.run import measure, rank
from commonlaw_bench.bench.table_summary import describe_table
from commonlaw_bench.chosen_agents import BenchAgent, agents_from
from commonlaw_bench.running.jobs import Progress, no_progress
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.scoring.grid import Point, grid, values_of
from commonlaw_bench.storage.files import versions
from commonlaw_bench.storage.results import as_frame
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.notices import Spelling, as_keywords

if TYPE_CHECKING:
    import pandas as pd


def plan_statics(first: BenchPlan, points: Sequence[Point], progress: Progress = no_progress) -> list[BenchPlan]:
    """A benchmark for each point. They differ from ``first`` in their settings and their agents' options alone."""
    for key in filter(agents_with, points[0].values):
        if not any(agent.takes(key) for agent in first.agents):
            owners = check.listed(agents_with(key))
            raise ValueError(f"{key} is an option of {owners}: name that among the agents, and leave {key} unset")
    benches = []
    for point in points:
        agents = {agent: _tried_at(agent.with_options(point.values), point) for agent in first.agents}
        horizon = point.settings.horizon
        bench = replace(first, settings_at={horizon: point.settings}, focus=horizon)
        benches.append(replace(bench, agents=list(agents.values()), baseline=agents[first.baseline]))
        progress(len(benches), len(points))
    return benches


def _tried_at(agent: BenchAgent, point: Point) -> BenchAgent:
    """An agent that cannot act at some point fails before any work."""
    try:
        agent.try_on(point.settings)
    except ValueError as error:
        where = " and ".join(f"{key}={value!r}" for key, value in point.values.items())
        raise ValueError(f"at {where}: {error}" if where else str(error)) from error
    return agent


def run_statics(
    first: BenchPlan, points: Sequence[Point], benches: list[BenchPlan], sweep: Sweep, spelling: Spelling = as_keywords
) -> StaticsResults:
    measured = zip(points, benches, measure(benches, sweep), strict=True)
    records = [point.values | asdict(record) for point, bench, found in measured for record in rank(bench, found)]
    varying = [agent.name for agent in first.agents if any(map(agent.takes, points[0].values))]
    request = asdict(first.request()) | {"vary": values_of(points), "agents_that_vary": varying}
    longest = max(point.settings.horizon for point in points)
    table = describe_table(points[0].settings, longest, spelling)
    if table and any(describe_table(point.settings, longest, spelling) != table for point in points):
        table["described at"] = ", ".join(f"{key}={value!r}" for key, value in points[0].values.items())
    return StaticsResults(first.env_id, request, versions(), table, records)


def compare(
    agents: Any,
    env_id: str = "CommonLaw-v0",
    vary: Mapping[str, Sequence[Any]] | None = None,
    episodes: int = 1024,
    seed: int = 0,
    *,
    baseline: str | None = None,
    deterministic: bool = False,
    epsilon: float = 0.1,
    control_variate: bool = False,
    **settings: Any,
) -> "pd.DataFrame":
    """Score agents at every combination of some settings' values. All meet the same dockets at every value.

    Args:
        agents: one agent, a list, or a dict from labels to agents. Each is whatever ``commonlaw bench --agents``
            takes; a function or a class that makes an agent from an env; a function of ``observations``; or an
            object with ``predict``. All but the last two are made afresh for each value. In a dict, a list holds the
            training seeds of one agent.
        env_id: any of the CommonLaw ids.
        vary: the values of each setting, as in ``{"cost_scale": [0.5, 1, 2]}``. A key may name an option of a
            setting, as ``"costs.high"`` does, or of a built-in agent, as ``"amount"`` does.
        episodes: how many to play for each value and agent.
        seed: chooses the dockets.
        baseline: the agent that the column ``difference`` is paired with.
        deterministic: passed to ``predict``.
        epsilon: the error above which a settled case counts as off.
        control_variate: whether to narrow the intervals with one, where it applies.
        settings: those that do not vary.

    Returns:
        A row for each value and agent, in the order given: the varied settings, ``agent``, ``regret``, and the other
        fields of a record of ``commonlaw bench``.
    """
    if not isinstance(vary, Mapping | None) or not all(isinstance(key, str) for key in vary or {}):
        raise ValueError(f"vary must be a dict such as {{'cost_scale': [0.5, 1]}}, got {check.brief(vary)}")
    points = grid(env_id, settings, vary or {}, others=list(filter(agents_with, vary or {})))
    first = plan_bench(
        env_id.removeprefix("commonlaw_gym:"),
        points[0].settings,
        agents_from(agents, epsilon),
        [points[0].settings.horizon],
        episodes=episodes,
        seed=seed,
        epsilon=epsilon,
        baseline=baseline,
        control_variate=control_variate,
        deterministic=check.flag("deterministic", deterministic),
    )
    results = run_statics(first, points, plan_statics(first, points), Sweep(None, None))
    order = results.agents
    rows = [row for cell in results.stored_cells for row in sorted(cell, key=lambda row: order.index(row["agent"]))]
    return as_frame(rows, first=[*results.varied, "agent", "regret", "stderr"])
