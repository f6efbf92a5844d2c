import contextlib
import warnings

import gymnasium as gym
import hypothesis
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from commonlaw_agents import AGENT_NAMES
from commonlaw_bench import evaluate, exact_regret, regret_bound
from commonlaw_bench.theory import bound
from commonlaw_bench.theory.error_curves import error_curves, error_floor
from commonlaw_gym import Settings, decode_observation
from commonlaw_gym.common.checks import CommonLawWarning, UnsupportedSettings
from support import COSTS


@pytest.mark.parametrize(
    ("settings", "value"),
    [
        ({}, 0.1073),
        ({"n_features": 0}, 0.0670),
        ({"horizon": 200}, 0.307),
        ({"horizon": 20_000}, 0.0333),
        ({"n_features": 10}, 0.216),
    ],
)
def test_the_bound_has_the_values_of_a_separate_solution(settings, value):
    assert regret_bound(**settings) == pytest.approx(value, rel=0.004)


SETTINGS = {
    "horizon": st.sampled_from([1, 4, 30, 300]),
    "costs": st.sampled_from([*COSTS[:4], {"kind": "fixed", "value": 0.01}, {"kind": "uniform", "low": 0, "high": 30}]),
    "noise_std": st.sampled_from([0.05, 1, 5]),
    "max_award": st.sampled_from([1, 3, 20]),
    "mechanism": st.sampled_from(["both", "compel", "subsidy"]),
    "observe_cost": st.booleans(),
    "error_bound": st.sampled_from(["per-case", "uniform"]),
}


def bound_without_warning(*env_id, **settings):
    """There is one exactly where the bound is 0 or less."""
    with warnings.catch_warnings(record=True, action="always", category=CommonLawWarning) as said:
        lowest = regret_bound(*env_id, **settings)
    assert bool(said) == (lowest <= 0)
    return lowest


@pytest.mark.slow
@hypothesis.settings(max_examples=120)
@given(st.fixed_dictionaries(SETTINGS))
def test_it_is_below_the_exact_optimum(settings):
    assert bound_without_warning("CommonLawConstant-v0", **settings) <= exact_regret("optimal", **settings)


@pytest.mark.slow
@hypothesis.settings(max_examples=30)
@given(st.fixed_dictionaries({**SETTINGS, "n_features": st.sampled_from([1, 2, 5])}))
def test_it_is_below_every_agent(settings):
    lowest = bound_without_warning(**settings)
    for name in set(AGENT_NAMES) - {"kwik"}:
        with contextlib.suppress(UnsupportedSettings):
            score = evaluate(name, episodes=256, control_variate=True, **settings)
            assert lowest <= score.regret + 4 * score.stderr, name


@pytest.mark.parametrize("n", [1, 2, 6])
def test_the_error_curve_is_that_of_a_noisy_clipped_award(n):
    rng, draws = np.random.default_rng(0), 200_000
    one, other = rng.uniform(0, 3, (2, draws))
    direction = rng.normal(size=(draws, n))
    awards = (one + other) / 2 + (other - one) / 2 * 0.8 * direction[:, 0] / np.linalg.norm(direction, axis=1)
    for precision in (0.1, 1.0, 40.0):
        errors = (np.clip(awards + rng.normal(size=draws) / precision**0.5, 0, 3) - awards) ** 2
        found = error_curves(Settings.parse(n_features=n), np.array([0.8]), np.array([precision])).item()
        assert found == pytest.approx(errors.mean(), abs=4 * stats.sem(errors))


@pytest.mark.parametrize("noise", [0.1, 1, 30])
def test_the_floor_is_the_bayes_risk_of_the_level(noise):
    rng, draws = np.random.default_rng(0), 20_000
    widths = 3 - np.abs(np.subtract(*rng.uniform(0, 3, (2, draws))))
    levels, spread = rng.uniform(0, widths), noise / 2**0.5
    seen = rng.normal(levels, spread)
    grid = widths[:, None] * (np.arange(200) + 0.5) / 200
    weights = np.exp(-(((grid - seen[:, None]) / spread) ** 2) / 2)
    errors = ((weights * grid).sum(1) / weights.sum(1) - levels) ** 2
    floor = error_floor(Settings.parse(noise_std=noise))
    assert floor == pytest.approx(0.99 * errors.mean(), abs=4 * stats.sem(errors))


@pytest.mark.parametrize(
    ("env_id", "settings", "need"),
    [
        ("CommonLawShift-v0", {}, "cases='ball', not 'shift'"),
        ("CommonLawSelection-v0", {}, "cost_correlation=0"),
        ("CommonLaw-v0", {"learner": "norm-constrained"}, "least-squares"),
        ("CommonLaw-v0", {"costs": COSTS[4]}, "costs=.*, not 'sequence'"),
    ],
)
def test_it_is_refused_where_it_would_not_be_true(env_id, settings, need):
    with pytest.raises(ValueError, match=f"no lower bound.*{need}"):
        regret_bound(env_id, **settings)


@pytest.mark.parametrize("error_bound", ["per-case", "uniform"])
def test_the_cases_that_settle_before_there_is_a_fit_are_not_undercounted(error_bound):
    """With n = 1 the count is exact under the per-case bound, and high under the uniform one."""
    settings = {"n_features": 1, "error_bound": error_bound, "costs": {"kind": "uniform", "low": 0, "high": 12}}
    env, settled = gym.make_vec("CommonLaw-v0", 4000, **settings), np.zeros(4000)
    observations = env.reset(seed=0)[0]
    while (waiting := decode_observation(observations, env).precedents < 2).any():
        observations, *_, info = env.step(np.zeros((4000, 2)))
        settled += waiting & ~info["went_to_court"]
    counted, margin = bound._most_settled_without_a_fit(env.settings), 4 * stats.sem(settled)
    assert settled.mean() - margin < counted
    assert error_bound == "uniform" or counted < settled.mean() + margin
