import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats as scipy_stats

from commonlaw_bench.scoring import stats


def test_the_interval_for_a_maximum_covers_it():
    """With 500 equal means, the plain interval of the largest estimate would nearly always miss."""
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        sample = rng.normal(size=(40, 500))
        _, worst = stats.largest_mean(sample.mean(0), scipy_stats.sem(sample), 40)
        covered += worst.low <= 0 <= worst.high
    assert covered / 300 > 0.95 - 4 * (0.05 * 0.95 / 300) ** 0.5


@given(st.lists(st.floats(-10, 10), min_size=1, max_size=12))
def test_the_interquartile_mean_is_scipy_s_trimmed_mean(values):
    assert stats.interquartile_mean(np.array(values)) == pytest.approx(
        scipy_stats.trim_mean(values * 4, 0.25), abs=1e-9
    )


def test_the_bootstrap_sees_both_kinds_of_noise():
    rng = np.random.default_rng(0)
    episodes = rng.normal(size=400)
    same_seeds = stats.across_seeds(np.tile(episodes, (5, 1)))
    assert same_seeds.stderr == pytest.approx(scipy_stats.sem(episodes), rel=4 / (2 * 2000) ** 0.5)
    scores = episodes + np.arange(5)[:, None]
    assert stats.across_seeds(scores) == stats.across_seeds(scores)
    assert stats.across_seeds(scores).stderr > 10 * same_seeds.stderr


def test_a_proportion_and_an_exponent_equal_scipy_s():
    assert stats.proportion(7, 30)[2:] == pytest.approx(tuple(scipy_stats.binomtest(7, 30).proportion_ci()))
    x, y = [1, 3, 20], [5, 2, 1.5]
    slope = stats.exponent(x, [stats.Estimate(value, 0.1, 0, 0) for value in y])
    assert slope.value == pytest.approx(scipy_stats.linregress(np.log(x), np.log(y)).slope)
