"""``compare``: comparative statics in this process, as a DataFrame."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from commonlaw_bench.bench.lineup import BenchAgent, resolve_agent
from commonlaw_bench.bench.plan import BenchPlan, choose_baseline
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.running.workers import Workers
from commonlaw_bench.scoring.factories import from_code
from commonlaw_bench.scoring.grid import grid
from commonlaw_bench.statics.run import StaticsPlan, run_statics
from commonlaw_bench.storage.frames import as_frame
from commonlaw_gym.common import checks as check

if TYPE_CHECKING:
    import pandas as pd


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
            object with ``predict``. All but the last two are made afresh for each value.
        vary: the values of each setting, as in ``{"cost_scale": [0.5, 1, 2]}``. A key may name an option, as
            ``"costs.high"`` does.
        baseline: the agent that the column ``difference`` is paired with.
        settings: those that do not vary. The other arguments are as for ``evaluate``.

    Returns:
        A row for each value and agent, in the order given: the varied settings, ``agent``, ``regret``, and the other
        fields of a record of ``commonlaw bench``.
    """
    if not isinstance(vary, Mapping | None) or not all(isinstance(key, str) for key in vary or {}):
        raise ValueError(f"vary must be a dict such as {{'cost_scale': [0.5, 1]}}, got {check.brief(vary)}")
    points, lineup = grid(env_id, settings, vary or {}), _lineup(agents, epsilon)
    first = BenchPlan(
        env_id=env_id.removeprefix("commonlaw_gym:"),
        settings_at={points[0].settings.horizon: points[0].settings},
        focus=points[0].settings.horizon,
        agents=lineup,
        baseline=choose_baseline(baseline, lineup),
        episodes=episodes,
        seed=seed,
        epsilon=epsilon,
        control_variate=control_variate,
        deterministic=check.flag("deterministic", deterministic),
    )
    results = run_statics(StaticsPlan(first, points), Sweep(None, Workers(1)))
    for cell in results.cells:
        cell.records.sort(key=lambda record: results.agents.index(record.agent))
    return as_frame(results.to_document()["records"], first=[*results.varied, "agent", "regret", "stderr"])


def _lineup(agents: Any, epsilon: float) -> list[BenchAgent]:
    if not isinstance(agents, Mapping):
        listed = list(agents) if isinstance(agents, list | tuple) else [agents]
        labels = [each if isinstance(each, str) else getattr(each, "__name__", type(each).__name__) for each in listed]
        if repeated := [label for label in labels if labels.count(label) > 1]:
            raise ValueError(f"two agents are called {repeated[0]!r}: pass a dict that gives each a label")
        agents = dict(zip(labels, listed, strict=True))
    if not agents:
        raise ValueError("agents must hold at least one agent, such as 'planner'")
    return [_labelled(str(label), agent, epsilon) for label, agent in agents.items()]


def _labelled(label: str, agent: Any, epsilon: float) -> BenchAgent:
    if not isinstance(agent, str):
        return BenchAgent(label, [from_code(label, agent)])
    resolved = resolve_agent(agent, epsilon)
    resolved.name = label
    return resolved
