from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats as scipy_stats

from commonlaw_bench.scoring import over_seeds, stats
from support import ROOT


def test_the_interval_for_a_maximum_covers_it():
    """With 500 equal means, the plain interval of the largest estimate would nearly always miss."""
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        sample = rng.normal(size=(40, 500))
        _, worst = stats.largest_mean(sample.mean(0), scipy_stats.sem(sample), 40)
        covered += worst.low <= 0 <= worst.high
    assert covered / 300 > 0.95 - 4 * (0.05 * 0.95 / 300) ** 0.5


@given(st.lists(st.floats(-10, 10), min_size=1, max_size=12))
def test_the_interquartile_mean_is_rliable_s(values):
    """It is SciPy's mean trimmed by a quarter."""
    expected = pytest.approx(scipy_stats.trim_mean(values, 0.25), abs=1e-9)
    assert over_seeds.interquartile_mean(np.array(values)) == expected
    assert over_seeds.across_seeds(np.tile(values, (2, 1)).T).value == expected


def trained_run(rng, seeds, spread, dockets, skewed=False):
    quality = rng.exponential(size=(seeds, 1)) if skewed else rng.normal(size=(seeds, 1))
    return spread * quality + dockets + 0.5 * rng.normal(size=(seeds, len(dockets)))


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [3, 4, 5, 8, 10])
@pytest.mark.parametrize(("spread", "skewed"), [(0.0, False), (0.1, False), (1.0, False), (1.0, True)])
def test_intervals_across_seeds_cover_the_truth(seeds, spread, skewed):
    """Two runs of one recipe differ by nothing. Where seeds are symmetric, so do a run and a fixed agent."""
    rng, trials, covered = np.random.default_rng(seeds), 1500, []
    for _ in range(trials):
        dockets = rng.normal(size=64)
        one, other = (trained_run(rng, seeds, spread, dockets, skewed) for _ in range(2))
        estimates = [over_seeds.across_seeds(one, other)]
        if not skewed:
            estimates += [over_seeds.across_seeds(one), over_seeds.across_seeds(one, trained_run(rng, 1, 0, dockets))]
        covered.append([each.low <= 0 <= each.high for each in estimates])
    assert np.mean(covered, axis=0).min() >= 0.92


def test_without_episode_noise_a_difference_of_three_seeds_is_welch_s_test():
    rng = np.random.default_rng(0)
    one, other = rng.normal(size=3), 3 * rng.normal(size=2)
    found = over_seeds.across_seeds(*(np.tile(each, (2, 1)).T for each in (one, other)))
    expected = scipy_stats.ttest_ind(one, other, equal_var=False).confidence_interval()
    assert (found.low, found.high) == pytest.approx(tuple(expected))


def test_equal_seeds_leave_the_noise_of_the_episodes_and_a_run_equals_itself():
    episodes = np.random.default_rng(0).normal(size=400)
    assert over_seeds.across_seeds(np.tile(episodes, (5, 1))) == pytest.approx(stats.mean(episodes))
    scores = episodes + np.arange(3)[:, None] ** 2
    assert over_seeds.across_seeds(scores, scores) == (0, 0, 0, 0)


def test_an_exponent_s_error_is_the_spread_of_its_estimates():
    rng, x, truth, errors = np.random.default_rng(0), [1, 3, 20], np.array([5, 2, 1.5]), np.array([0.1, 0.01, 0.06])
    found = stats.exponent(x, [stats.Estimate(value, error, 0, 0) for value, error in zip(truth, errors, strict=True)])
    slopes = np.polyfit(np.log(x), np.log(rng.normal(truth, errors, (20_000, 3))).T, 1)[0]
    assert found.stderr == pytest.approx(slopes.std(), rel=4 / (2 * 20_000) ** 0.5)
    assert (found.low, found.high) == pytest.approx(scipy_stats.norm.interval(0.95, found.value, found.stderr))
    assert stats.exponent([1, 1], [stats.Estimate(1, 0, 0, 0)] * 2) is None
    assert stats.exponent([1, 2], [stats.Estimate(0, 0, 0, 0)] * 2) is None


def test_the_bounds_of_a_maximum_are_bonferroni_s():
    at, worst = stats.largest_mean(np.array([1.0, 2.0, 1.9]), np.array([1.0, 0.2, 0.1]), 10)
    t = scipy_stats.t.isf(0.025 / 3, 9)
    assert (at, *worst) == pytest.approx((1, 2.0, 0.2, 1.9 - 0.1 * t, 1.0 + t))


@pytest.mark.parametrize("hits", [0, 30])
def test_a_proportion_at_its_ends(hits):
    assert stats.proportion(hits, 30)[2:] == pytest.approx(tuple(scipy_stats.binomtest(hits, 30).proportion_ci()))


def test_a_proportion_and_an_exponent_equal_scipy_s():
    assert stats.proportion(7, 30)[:2] == pytest.approx((7 / 30, scipy_stats.sem(np.arange(30) < 7, ddof=0)))
    assert stats.proportion(7, 30)[2:] == pytest.approx(tuple(scipy_stats.binomtest(7, 30).proportion_ci()))
    x, y = [1, 3, 20], [5, 2, 1.5]
    slope = stats.exponent(x, [stats.Estimate(value, 0.1, 0, 0) for value in y])
    assert slope.value == pytest.approx(scipy_stats.linregress(np.log(x), np.log(y)).slope)


def test_where_the_middle_seeds_disagree_the_error_is_yuen_s():
    means = np.array([0, 0.1, 0.2, 0.3, 5, 5.1, 5.2, 5.3])
    test = scipy_stats.ttest_ind(means, means + 1, equal_var=False, trim=0.25)
    assert over_seeds.across_seeds(np.tile(means, (2, 1)).T).stderr == pytest.approx(-1 / test.statistic / 2**0.5)


def test_one_bad_seed_widens_the_interval_upwards_by_its_logarithm():
    ratios = np.array([1.10, 1.11, 1.12, 1.13, 10])
    upper = 1.12 * np.exp(scipy_stats.t.ppf(0.975, 4) * scipy_stats.sem(np.log(ratios)))
    for found in (
        over_seeds.geometric_mean([np.tile(ratios, (2, 1)).T], [1]),
        over_seeds.regret_across_seeds(np.tile(ratios, (2, 1)).T),
    ):
        assert (found.value, found.low, found.high) == pytest.approx((1.12, 1.10, upper))


SPREADS = {
    "none": lambda rng, shape: np.ones(shape),
    "lognormal": lambda rng, shape: np.exp(0.3 * rng.normal(size=shape)),
    "skewed": lambda rng, shape: 1 + 0.5 * rng.exponential(size=shape),
    "a tenth fail": lambda rng, shape: np.exp(0.05 * rng.normal(size=shape)) * np.where(rng.random(shape) < 0.1, 9, 1),
}


def failing(share):
    return lambda rng, shape: np.exp(0.05 * rng.normal(size=shape)) * np.where(rng.random(shape) < share, 9, 1)


# The interval is not claimed to hold for these.
FAILING_OFTEN = {"a fifth fail": failing(1 / 5), "a third fail": failing(1 / 3)}


@cache
def coverage(spread, seeds, tasks, trials):
    """The truth is the interquartile mean of very many seeds. All tasks share some of their episodes' luck."""
    rng, draw = np.random.default_rng(seeds), (SPREADS | FAILING_OFTEN)[spread]
    truth, covered = scipy_stats.trim_mean(draw(rng, 10**6), 0.25), 0
    for _ in range(trials):
        luck = 1 + 0.3 * rng.normal(size=128) + 0.2 * rng.normal(size=(tasks, seeds, 128))
        found = over_seeds.geometric_mean(list(draw(rng, (tasks, seeds, 1)) * luck), [1 / tasks] * tasks)
        covered += found.low <= truth <= found.high
    return covered / trials


@pytest.mark.slow
@pytest.mark.parametrize("tasks", [1, 4])
@pytest.mark.parametrize("seeds", [5, 10])
@pytest.mark.parametrize("spread", SPREADS)
def test_the_interval_of_a_ratio_covers_the_truth(spread, seeds, tasks):
    assert coverage(spread, seeds, tasks, 1000) >= 0.95 - 4 * (0.05 * 0.95 / 1000) ** 0.5


ROWS_OF_THE_DOCS = {
    "none": "are alike",
    "lognormal": "spread lognormally",
    "skewed": "have an exponential spread",
    "a tenth fail": "fail one time in ten, by a factor of 9",
    "a fifth fail": "fail one time in five",
    "a third fail": "fail one time in three",
}


def row_of_the_docs(spread):
    shares = [coverage(spread, seeds, tasks, 1000) for tasks in (1, 4) for seeds in (3, 5, 10)]
    return f"| {ROWS_OF_THE_DOCS[spread]} | {' | '.join(f'{share:.0%}' for share in shares)} |"


@pytest.mark.slow
@pytest.mark.parametrize("spread", ROWS_OF_THE_DOCS)
def test_the_docs_say_how_often_the_interval_covers_the_truth(spread):
    assert row_of_the_docs(spread) in (ROOT / "docs/benchmarks.md").read_text("utf-8")


def test_a_failed_seed_among_the_middle_ones_does_not_lift_the_lower_end():
    ratios = np.array([0.001, 1.1, 1.2, 9, 10])
    found = over_seeds.geometric_mean([np.tile(ratios, (2, 1)).T], [1])
    half = scipy_stats.t.ppf(0.975, 4) * found.stderr / found.value
    assert found.low == pytest.approx(scipy_stats.gmean(ratios[1:4]) / np.exp(half))
    assert found.high == pytest.approx(ratios[1:4].mean() * np.exp(half))


def test_runs_in_worlds_are_summed_up_by_their_mean_with_student_s_interval_on_its_logarithm():
    runs = np.array([1.1, 1.2, 1.3, 1.1, 1.2, 1.3, 4.5, 4.6])
    found = over_seeds.geometric_mean([np.tile(runs, (2, 1)).T], [1], over_seeds.ARITHMETIC)
    interval = scipy_stats.t.interval(0.95, 7, np.log(runs.mean()), scipy_stats.sem(runs) / runs.mean())
    assert (found.value, found.low, found.high) == pytest.approx((runs.mean(), *np.exp(interval)))


def scores_at_two_horizons(rng, seeds, shared):
    """Regrets of 1 and 0.3. They share their seeds' quality and some luck, and the second has fewer episodes."""
    quality = np.exp(0.1 * rng.normal(size=(seeds, 1)) + 0.15 * rng.normal(size=(2, seeds, 1))) if seeds > 1 else 1
    dockets = shared * rng.exponential(size=256) + (1 - shared) * rng.exponential(size=(2, 1, 256))
    short, long = quality * (0.5 + 0.5 * dockets + 0.1 * rng.normal(size=(2, seeds, 256)))
    return [short, 0.3 * long[:, :128]]


@pytest.mark.parametrize("shared", [0, 0.9])
@pytest.mark.parametrize("seeds", [1, 3, 5])
def test_the_interval_of_a_slope_covers_the_truth_and_is_not_far_too_wide(seeds, shared):
    rng, truth = np.random.default_rng(seeds), np.log10(0.3)
    slopes = [over_seeds.slope([200, 2000], scores_at_two_horizons(rng, seeds, shared)) for _ in range(600)]
    assert np.mean([each.low <= truth <= each.high for each in slopes]) >= 0.95 - 4 * (0.05 * 0.95 / 600) ** 0.5
    values, errors = np.transpose([each[:2] for each in slopes])
    assert 0.85 < np.sqrt(np.mean(errors**2)) / values.std() < 1.25


@pytest.mark.parametrize("seeds", [1, 5])
def test_the_interval_of_a_difference_of_headlines_covers_the_truth(seeds):
    rng, covered = np.random.default_rng(seeds), []
    for _ in range(600):
        both = scores_at_two_horizons(rng, 2 * seeds, 0.5) if seeds > 1 else scores_at_two_horizons(rng, 1, 0.5)
        one, other = (
            [each[side] * rng.normal(1, 0.1, each.shape[1]) for each in both]
            for side in (slice(seeds), slice(-seeds, None))
        )
        found = over_seeds.difference_of_means(one, other, [0.5, 0.5])
        covered.append(found.low <= 0 <= found.high)
    assert 0.95 - 4 * (0.05 * 0.95 / 600) ** 0.5 <= np.mean(covered) < 0.995
