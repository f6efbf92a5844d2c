"""``compare``: a benchmark from Python, with the same agents on the same dockets as settings vary."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from commonlaw_agents.registry import agents_with
from commonlaw_bench.bench.plan import plan_bench
from commonlaw_bench.bench.run import run_bench
from commonlaw_bench.chosen_agents import agents_from
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.scoring.grid import grid, lists_of
from commonlaw_bench.storage.results import as_frame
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
    values = lists_of(vary)
    points = grid(env_id, settings, values, others=list(filter(agents_with, values)))
    plan = plan_bench(
        env_id.removeprefix("commonlaw_gym:"),
        points,
        0,
        agents_from(agents, epsilon),
        episodes=episodes,
        seed=seed,
        epsilon=epsilon,
        baseline=baseline,
        control_variate=control_variate,
        deterministic=check.flag("deterministic", deterministic),
    )
    results = run_bench(plan, Sweep(None, None))
    records = [each for at in zip(*map(results.of, results.agents), strict=True) for each in at]
    rows = replace(results, records=records).to_document()["records"]
    return as_frame(rows, first=[*results.varied, "agent", "regret", "stderr"])
