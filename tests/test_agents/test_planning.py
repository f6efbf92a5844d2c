import functools

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from commonlaw_agents import make_agent
from commonlaw_agents.planning import induction
from commonlaw_agents.planning.expected_error import clipped_error
from commonlaw_bench import evaluate, exact_regret
from commonlaw_gym import Settings
from support import COSTS


def test_the_clipped_error_has_its_reference_values():
    assert clipped_error(3, np.array([1, 2, 10]) ** -0.5) == pytest.approx([0.645860, 0.374626, 0.088786], abs=1e-6)


@pytest.mark.parametrize("spread", [0.05, 1, 40, 5000])
def test_the_clipped_error_equals_its_integral(spread):
    def given_rule(f):
        inside = integrate.quad(lambda e: e * e * np.exp(-((e / spread) ** 2) / 2), 0, min(f, 12 * spread))[0]
        return 2 * (inside / (spread * np.sqrt(2 * np.pi)) + f * f * stats.norm.sf(f / spread))

    assert clipped_error(3, np.array(spread)) == pytest.approx(integrate.quad(given_rule, 0, 3)[0] / 3, rel=1e-6)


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
    usual = make_agent("optimal", settings).plan
    monkeypatch.setattr(
        induction, "likely_precedents", lambda horizon, *_: (np.zeros(horizon, int), np.arange(horizon) + 1)
    )
    monkeypatch.setattr(induction, "_KEPT_BYTES", 0)
    full = optimal._solve.__wrapped__(settings)
    assert usual.loss == pytest.approx(full.loss, rel=1e-12)
    env = gym.make_vec("CommonLaw-v0", 8, **settings.keywords())
    agent, twin = (make_agent("optimal", env) for _ in range(2))
    agent.plan, twin.plan = usual, full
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


def test_the_planner_reaches_its_target():
    assert evaluate("planner", episodes=4096).interval[1] <= 0.120


@pytest.mark.parametrize("costs", COSTS, ids=lambda costs: costs["kind"])
@pytest.mark.parametrize("env_id", ["CommonLaw-v0", "CommonLawCompel-v0", "CommonLawSubsidy-v0"])
def test_the_planner_is_near_optimal_without_features(costs, env_id):
    planner, optimal = (
        evaluate(name, env_id, 128, n_features=0, horizon=500, costs=costs) for name in ("planner", "optimal")
    )
    assert planner.minus(optimal).high <= 0.03 * optimal.regret


@pytest.mark.parametrize(
    ("n", "horizon", "costs"),
    [
        *((n, horizon, COSTS[0]) for n in (0, 2, 10) for horizon in (200, 2000)),
        (2, 20_000, COSTS[0]),
        (2, 2000, COSTS[2]),
        (10, 2000, COSTS[3]),
    ],
)
def test_the_planner_beats_the_paper_s_policies(n, horizon, costs):
    score = functools.cache(functools.partial(evaluate, n_features=n, horizon=horizon, costs=costs))
    for rival in ("status-quo", "explore-then-commit", "dynamic-compel", "subsidy-sampling"):
        # Where cheap cases come unasked the status quo is nearly as good, and it takes more episodes to tell.
        close = rival == "status-quo" and costs is not COSTS[0]
        episodes = 8192 if close else 128 if horizon > 2000 else 512
        assert score("planner", episodes=episodes).minus(score(rival, episodes=episodes)).high < 0, rival


def test_the_planner_does_not_buy_rulings_that_would_come_anyway():
    costs = {"kind": "lognormal", "median": 3, "sigma": 1, "low": 0.5, "high": 50}
    planner, idle = (evaluate(name, n_features=10, horizon=200, costs=costs) for name in ("planner", "status-quo"))
    assert planner.regret - idle.regret < 4 * planner.minus(idle).stderr


def test_the_planner_takes_the_means_without_a_surcharge():
    for surcharge in ("subsidy_weight", "compulsion_penalty"):
        score = evaluate("planner", episodes=32, **{surcharge: 5})
        assert score.court_visits > 30
        assert score.surcharges == pytest.approx(0, abs=1e-12)


def test_only_the_planner_learns_the_newcomers_law():
    planner, committed = (
        evaluate(name, "CommonLawShift-v0", 512).error_by_group for name in ("planner", "explore-then-commit")
    )
    assert committed["newcomers"] > 5 * committed["established"]
    assert planner["newcomers"] < committed["newcomers"] / 3


@pytest.mark.parametrize("stream", ["kwik", "one yes-or-no feature"])
def test_the_planner_does_not_wait_for_cases_that_never_come(stream):
    """With one cost, and cases that all teach alike, no later case is a better buy."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": [0, 1] * 200, "award": 1 + np.array([0, 1] * 200) + rng.normal(0, 1.5, 400)})
    cases = {"kind": "table", "path": table, "award": "award"}
    env_id, settings = ("CommonLawKwik-v0", {}) if stream == "kwik" else ("CommonLawCompel-v0", {"cases": cases})
    planner, paper = (evaluate(name, env_id, 512, **settings) for name in ("planner", "explore-then-commit"))
    assert planner.minus(paper).high < 0
