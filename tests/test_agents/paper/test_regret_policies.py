import math

import gymnasium as gym
import numpy as np
import pytest

from commonlaw_agents import make_agent
from commonlaw_bench import evaluate
from commonlaw_gym import decode_observation


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "regret", "error", "visits"),
    [
        ("status-quo", 0.3730, 0.0011, 6.6),
        ("explore-then-commit", 0.1569, 0.0002, 60.0),
        ("dynamic-compel", 0.2574, 0.0001, 118.6),
        ("subsidy-sampling", 0.2850, 0.0001, 142.4),
    ],
)
def test_the_reference_values_with_features(name, regret, error, visits):
    """They come from a separate NumPy model, over 65,536 episodes. Visits are given to one decimal."""
    score = evaluate(name, episodes=8192)
    assert abs(score.regret - regret) < 4 * math.hypot(score.stderr, error)
    assert abs(score.court_visits - visits) < 0.05 + 4 * score.sums.court_visits.std() / math.sqrt(8192)


@pytest.mark.parametrize(("t", "k"), [(1, 1), (9, 1), (10, 3), (400, 3)])
def test_subsidies_have_the_paper_s_distribution(t, k):
    env = gym.make("CommonLawSubsidy-v0", costs={"kind": "uniform", "low": 8, "high": 30})
    observation, _ = env.reset(seed=0)
    for _ in range(t - 1):
        observation = env.step([1])[0]
    offers = (
        30 * make_agent("subsidy-sampling", env, 0).predict(np.tile(observation, (100_000, 1)), deterministic=True)[0]
    )
    reach = 2 * decode_observation(observation, env).error_bound
    for cost in (8, 12, 30):
        chance = min(1, k / math.sqrt(t * cost))
        assert abs((offers >= cost - reach - 1e-5).mean() - chance) < 4 * math.sqrt(chance * (1 - chance) / 100_000)


@pytest.mark.parametrize(
    ("alpha", "cheapest", "last"), [(3, 0.25, 36), (3, 1, 9), (3, 8, 9), (2, 0.3, 13), (3, 0, 10**7)]
)
def test_the_first_phase_lasts_as_the_paper_says(alpha, cheapest, last):
    """It ends at max(⌊α²⌋, ⌊α²/c_min⌋)."""
    env = gym.make("CommonLaw-v0", max_award=alpha, costs={"kind": "uniform", "low": cheapest, "high": 30})
    scale = make_agent("subsidy-sampling", env).scale
    assert (scale(last), scale(last + 1)) == (1, alpha if cheapest else 1)


def test_a_small_largest_award_needs_no_first_phase():
    assert make_agent("subsidy-sampling", gym.make("CommonLaw-v0", max_award=0.5, horizon=9)).scale(0.1) == 0.5
