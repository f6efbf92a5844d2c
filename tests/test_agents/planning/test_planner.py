import functools

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from commonlaw_agents import make_agent
from commonlaw_bench import evaluate
from commonlaw_gym import Settings, decode_observation
from commonlaw_gym.maths.selection import selection_of
from support import COSTS, SHARED


@pytest.mark.slow
def test_the_planner_reaches_its_target():
    assert evaluate("planner", episodes=4096).interval[1] <= 0.120


@pytest.mark.parametrize("costs", COSTS, ids=lambda costs: costs["kind"])
@pytest.mark.parametrize("env_id", ["CommonLaw-v0", "CommonLawCompel-v0", "CommonLawSubsidy-v0"])
def test_the_planner_is_near_optimal_without_features(costs, env_id):
    planner, optimal = (
        evaluate(name, env_id, 128, n_features=0, horizon=500, costs=costs) for name in ("planner", "optimal")
    )
    assert planner.minus(optimal).high <= 0.03 * optimal.regret


@pytest.mark.slow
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
    score = functools.cache(
        functools.partial(evaluate, n_features=n, horizon=horizon, costs=costs, control_variate=True)
    )
    for rival in ("status-quo", "explore-then-commit", "dynamic-compel", "subsidy-sampling"):
        # Where cheap cases come unasked the status quo is nearly as good, and it takes more episodes to tell.
        close = rival == "status-quo" and costs is not COSTS[0]
        episodes = 2048 if close else 64 if horizon > 2000 else 256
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "horizon", "target"),
    [("Selection", 2000, 0.135), ("Selection", 20_000, 0.044), ("Anytime", 2000, 0.150), ("Anytime", 20_000, 0.048)],
)
def test_the_planner_reaches_its_targets_where_its_old_assumptions_fail(name, horizon, target):
    score = evaluate("planner", f"CommonLaw{name}-v0", 256, horizon=horizon, control_variate=True)
    assert score.interval[1] <= target


@pytest.mark.parametrize("settings", [{}, {"mechanism": "compel", "noise_std": 2}, {"cost_correlation": 0.5}], ids=str)
def test_the_planner_acts_the_same_whatever_the_hidden_horizon(settings):
    envs = [gym.make_vec("CommonLawAnytime-v0", 4, horizon=horizon, **settings) for horizon in (900, 10**6)]
    agents, observations = [make_agent("planner", env) for env in envs], envs[0].reset(seed=0)[0]
    for _ in range(899):
        one, other = (agent.predict(observations)[0] for agent in agents)
        assert np.array_equal(one, other)
        observations = envs[0].step(one)[0]
    assert decode_observation(observations, envs[0]).precedents.min() > 10


@pytest.mark.parametrize(
    ("env_id", "rival", "settings"),
    [
        ("CommonLawSubsidy-v0", "subsidy-sampling", {"cost_correlation": 0.4}),
        (
            "CommonLaw-v0",
            "explore-then-commit",
            {"cost_correlation": -0.8, "costs": {"kind": "discrete", "values": [2, 5]}},
        ),
        ("CommonLaw-v0", "explore-then-commit", {"cost_correlation": 0.4, "n_features": 0}),
    ],
)
def test_the_planner_beats_blind_policies_under_other_selection(env_id, rival, settings):
    planner, blind = (evaluate(name, env_id, 128, control_variate=True, **settings) for name in ("planner", rival))
    assert planner.minus(blind).high < 0


@pytest.mark.slow
def test_the_planner_reads_selection_from_a_table_only_where_there_is_some():
    rng = np.random.default_rng(0)
    noise, fair = rng.normal(size=(2, 1500))
    frame = pd.DataFrame({"x": rng.random(1500), "a": 5 + 3 * noise, "fair": np.exp(2 + fair / 2)})
    cases = {"kind": "table", "path": frame.assign(c=np.exp(2 + (noise + fair) / 3)), "award": "a", "features": "x"}
    assert selection_of(Settings.parse(cases={**cases, "cost": "fair"})) is None
    planner, *blind = (
        evaluate(name, episodes=128, cases={**cases, "cost": "c"})
        for name in ("planner", "explore-then-commit", "dynamic-compel")
    )
    assert all(planner.minus(each).high < 0 for each in blind)


@pytest.mark.slow
@pytest.mark.skipif(not SHARED.is_dir(), reason="the real tables are not part of the project")
def test_the_planner_beats_the_paper_s_best_policy_on_the_real_table_with_costs():
    cases = {"kind": "table", "path": SHARED / "lossalaefull.csv", "award": "Loss", "cost": "ALAE", "features": "Limit"}
    planner, best = (evaluate(name, episodes=256, cases=cases) for name in ("planner", "dynamic-compel"))
    assert planner.minus(best).high < 0


def test_the_planner_does_nothing_where_learning_cannot_pay():
    settings = {"cases": "shift", "noise_std": 3, "n_features": 5}
    assert evaluate("planner", "CommonLawCompel-v0", 16, **settings).court_visits == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rival", "settings"),
    [
        ("explore-then-commit", {"precedent_half_life": 30, "mechanism": "compel", "observe_cost": False}),
        ("dynamic-compel", {"rule_lifetime": 400, "cost_correlation": 0.6, "observe_cost": False}),
        (
            "dynamic-compel",
            {"precedent_half_life": 250, "cost_correlation": 0.5, "cost_scale": 0.4, "n_features": 0, "noise_std": 1.5},
        ),
    ],
    ids=["it stops while its rulings stand", "it picks blindly if hidden costs mislead", "it cancels a bias"],
)
def test_beyond_the_paper_it_beats_the_paper_s_best_policy(rival, settings):
    ours, theirs = (evaluate(agent, horizon=600, **settings) for agent in ("planner", rival))
    assert ours.minus(theirs).high < 0


@pytest.mark.parametrize("cost_scale", [3, 2.9999])
def test_it_starts_no_futile_learning_just_because_someone_might_come_unasked(cost_scale):
    """The lowest cost is about 2α, so almost nobody comes. Ten features cannot be learned from a hundred cases."""
    result = evaluate("planner", episodes=256, horizon=100, n_features=10, cost_scale=cost_scale)
    assert result.court_visits < 0.1


@pytest.mark.parametrize("noise_std", [0, 0.003, 0.02])
@pytest.mark.parametrize("mechanism", ["both", "compel"])
def test_with_next_to_no_noise_it_does_not_lose_to_doing_nothing(noise_std, mechanism):
    planned, idle = (
        evaluate(name, episodes=256, noise_std=noise_std, mechanism=mechanism) for name in ("planner", "status-quo")
    )
    assert planned.minus(idle).low <= 0 and planned.regret < 0.012
