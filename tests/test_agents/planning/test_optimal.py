import functools

import gymnasium as gym
import numpy as np
import pytest

from commonlaw_agents import make_agent
from commonlaw_agents.planning import induction
from commonlaw_bench import exact_regret
from commonlaw_gym import Settings
from commonlaw_gym.maths.clipping import clipped_error
from support import COSTS


@pytest.mark.parametrize("costs", [COSTS[1], COSTS[2], COSTS[4], {"kind": "fixed", "value": 0.5}], ids=str)
@pytest.mark.parametrize("mechanism", ["both", "compel", "subsidy"])
@pytest.mark.parametrize("observe_cost", [True, False])
def test_the_optimum_equals_a_search_over_all_actions(costs, mechanism, observe_cost):
    horizon = 60

    def outcomes(t):
        if costs["kind"] == "sequence":
            return [(costs["values"][(t - 1) % 4], 1)]
        return list(zip(costs.get("values", [costs.get("value")]), costs.get("probs", [1]), strict=True))

    @functools.cache
    def after(t, m):
        return (clipped_error(3, np.array(m**-0.5)) if m else 0.75) + before(t + 1, m)

    def before(t, m):
        if t > horizon:
            return 0
        unasked = -1 if mechanism == "compel" else 2 / m**0.5 if m else 6
        # An action comes down to the dearest cost that it brings to court.
        limits = [unasked, 1e9] + ([] if mechanism == "compel" else [max(c, unasked) for c, _ in outcomes(t)])
        losses = [[p * (c + after(t, m + 1) if c <= top else after(t, m)) for c, p in outcomes(t)] for top in limits]
        return np.min(losses, axis=0).sum() if observe_cost else np.sum(losses, axis=1).min()

    found = exact_regret("optimal", horizon=horizon, costs=costs, mechanism=mechanism, observe_cost=observe_cost)
    assert found == pytest.approx((before(1, 0) - 1) / horizon, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "costs",
    [
        *COSTS,
        {"kind": "uniform", "low": 0, "high": 1},
        {"kind": "discrete", "values": [0, 5]},
        {"kind": "sequence", "values": [9] * 700 + [0.1] * 300},
        {"kind": "fixed", "value": 0.1},
    ],
    ids=range(9),
)
@pytest.mark.parametrize("mechanism", ["both", "compel"])
def test_neither_the_band_of_precedents_nor_a_small_cache_changes_the_plan(costs, mechanism, monkeypatch):
    from commonlaw_agents.planning import optimal

    settings = Settings.parse(n_features=0, horizon=1500, costs=costs, mechanism=mechanism)
    (usual,) = make_agent("optimal", settings).plans
    monkeypatch.setattr(
        induction, "likely_precedents", lambda horizon, *_: (np.zeros(horizon, int), np.arange(horizon) + 1)
    )
    monkeypatch.setattr(induction, "_KEPT_BYTES", 0)
    (full,) = optimal._solve.__wrapped__(settings)
    assert usual.loss == pytest.approx(full.loss, rel=1e-12)
    env = gym.make_vec("CommonLaw-v0", 8, **settings.keywords())
    agent, twin = (make_agent("optimal", env) for _ in range(2))
    agent.plans, twin.plans = [usual], [full]
    envs = (env, gym.make_vec("CommonLaw-v0", 8, **settings.keywords()))
    observations = [each.reset(seed=0)[0] for each in envs]
    for _ in range(1500):
        observations = [e.step(a.predict(o)[0])[0] for e, a, o in zip(envs, (agent, twin), observations, strict=True)]
        assert np.array_equal(*observations)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_features": 1}, "n_features=0"),
        ({"learner": "norm-constrained"}, "least-squares"),
        ({"subsidy_weight": 1}, "subsidy_weight=0"),
    ],
)
def test_optimal_says_what_it_cannot_solve(settings, message):
    with pytest.raises(ValueError, match=f"cannot be solved exactly.*{message}"):
        exact_regret("optimal", **settings)
