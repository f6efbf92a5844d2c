import functools

import numpy as np
import pandas as pd
import pytest

from commonlaw_bench import evaluate
from support import COSTS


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
