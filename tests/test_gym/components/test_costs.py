import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from support import COSTS


@pytest.mark.parametrize("costs", COSTS[:4], ids=lambda costs: costs["kind"])
def test_the_moments_of_the_costs_match_their_draws(costs):
    env = gym.make_vec("CommonLaw-v0", 50_000, costs=costs)
    env.reset(seed=0)
    draws, law = env.step(np.zeros((50_000, 2)))[4]["court_cost"], env.settings.costs
    assert law.low <= draws.min() <= draws.max() <= law.high
    for limit in np.array([[0.1], [1.0], [3.5], [100.0]]):
        below = draws <= limit
        samples = (below, draws * below, ~below * draws**0.5, ~below * draws**-0.5, draws)
        expected = (*law.below(limit), law.above(limit, 0.5), law.above(limit, -0.5), law.mean)
        for sample, value in zip(samples, expected, strict=True):
            assert abs(sample.mean() - value) <= 4 * stats.sem(sample) + 1e-9
