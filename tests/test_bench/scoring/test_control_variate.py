import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from commonlaw_agents import make_agent
from commonlaw_bench import compare, evaluate, exact_regret
from commonlaw_bench.scoring import stats
from support import SMALL_BENCH


@pytest.mark.slow
@pytest.mark.parametrize("name", ["planner", "ppo"])
def test_the_variance_falls_eightfold_on_the_same_episodes(name):
    plain, sharp = (evaluate(name, control_variate=each) for each in (False, True))
    assert (plain.stderr / sharp.stderr) ** 2 >= 8
    assert (plain.estimator, sharp.estimator) == ("plain mean", "control variate")
    assert plain.sums.regret.tolist() == sharp.sums.regret.tolist()
    assert sharp.loss == pytest.approx(sharp.error + sharp.court_costs)


def test_it_finds_the_exact_regret():
    score = evaluate("optimal", "CommonLawConstant-v0", 8192, horizon=300, control_variate=True)
    assert abs(score.regret - exact_regret("optimal", horizon=300)) < 4 * score.stderr


def stops_when_lucky(observations):
    """It hears cases until the settlement is near α/2, where the truth tends to be."""
    return np.abs(observations[:, -5] - 0.5) > 0.1 - (observations[:, -3] < 0.08)


def only_cheap_cases(observations):
    return observations[:, -6] < 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("agent", "settings"),
    [
        (stops_when_lucky, {}),
        (stops_when_lucky, {"n_features": 0}),
        (stops_when_lucky, {"cases": "shift", "learner": "norm-constrained"}),
        (only_cheap_cases, {"cost_correlation": 0.8}),
    ],
)
def test_what_it_subtracts_has_mean_zero_for_any_policy(agent, settings):
    luck = evaluate(
        agent, episodes=20_000, horizon=60, mechanism="compel", control_variate=True, **settings
    ).sums.correction
    found = stats.mean(luck)
    assert abs(found.value) < 4 * found.stderr


@pytest.mark.slow
def test_it_is_unbiased_in_the_smallest_batches_too():
    options = {"episodes": 3, "horizon": 12, "mechanism": "compel", "control_variate": True}
    found = stats.mean(
        np.array([evaluate(stops_when_lucky, seed=seed, **options).sums.correction.mean() for seed in range(800)])
    )
    assert abs(found.value) < 4 * found.stderr


def test_where_it_does_not_apply_the_results_say_so(cli):
    pd.DataFrame({"a": [3.0, 1, 4, 1.5, 9]}).to_csv("t.csv", index=False)
    for options in ({"cases": {"kind": "table", "path": "t.csv", "award": "a"}}, {"wrap": lambda env: env}):
        plain = evaluate("status-quo", episodes=4, horizon=9, **options)
        with pytest.warns(UserWarning, match="the plain mean was used"):
            asked = evaluate("status-quo", episodes=4, horizon=9, control_variate=True, **options)
        assert (asked.regret, asked.estimator) == (plain.regret, "plain mean")
    command = (SMALL_BENCH, "--agents planner --control-variate")
    assert "the plain mean was used" in cli(*command, "--cases t.csv --award a").out
    record = json.loads(cli(*command, "--json").out)[0]
    assert record["estimator"] == "control variate"
    assert record["regret"] == evaluate("planner", episodes=16, horizon=20, control_variate=True).regret


@pytest.mark.parametrize("noise", [0.3, 2.5])
def test_it_has_mean_zero_and_narrows_the_interval_at_other_noise_levels(noise):
    settings = {"episodes": 4096, "horizon": 200, "noise_std": noise, "max_award": 8 * noise, "cost_scale": noise**2}
    score = evaluate("planner", control_variate=True, **settings)
    found = stats.mean(score.sums.correction)
    assert abs(found.value) < 4 * found.stderr
    assert score.stderr < 0.6 * stats.mean(score.sums.regret).stderr


@pytest.mark.slow
@pytest.mark.parametrize("episodes", [32, 64, 256])
def test_its_interval_covers_the_exact_regret_from_32_episodes_up(episodes):
    """Without features the surprises are at their most skewed. The limit is 93%, less two standard errors."""
    trials, exact = 400, exact_regret("optimal", horizon=300)
    agent = make_agent("optimal", gym.make("CommonLawConstant-v0", horizon=300))
    scores = (
        evaluate(agent, "CommonLawConstant-v0", episodes, seed, horizon=300, control_variate=True)
        for seed in range(trials)
    )
    covered = np.mean([score.interval[0] <= exact <= score.interval[1] for score in scores])
    assert covered >= 0.93 - 2 * (0.93 * 0.07 / trials) ** 0.5


def test_compare_uses_it_when_asked():
    (row,) = compare("planner", episodes=16, horizon=30, control_variate=True).to_dict("records")
    assert row["regret"] == evaluate("planner", episodes=16, horizon=30, control_variate=True).regret
    assert row["regret"] != evaluate("planner", episodes=16, horizon=30).regret
