"""Estimates over training seeds, whose 95% intervals allow for the luck of the seeds and of the episodes.

A *score* here is an array on the axes (training seed, episode). All seeds play the same episodes. The intervals are our
own, and ``docs/benchmarks.md`` gives their coverage. A bootstrap would be far too narrow, since resampling three seeds
can never leave their range.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from commonlaw_bench.scoring.stats import Estimate, around
from commonlaw_gym.common.arrays import Floats, Integers
from commonlaw_gym.common.checks import listed

_FEWEST_TO_BRACKET = 5
_FAR = 1.5  # the factor from the median seed


class Variance(NamedTuple):
    """An estimate's variance from one source of luck."""

    value: float
    freedom: int


def _estimate(value: float, sources: list[Variance]) -> Estimate:
    """Independent variances add up, and Welch and Satterthwaite's rule gives the sum's degrees of freedom."""
    variance = sum(each.value for each in sources)
    spread = sum(each.value**2 / each.freedom for each in sources)
    return around(value, variance**0.5, variance**2 / spread if spread else np.inf)


def _exponentiated(centre: float, stderr: float, low: float, high: float) -> Estimate:
    return Estimate(math.exp(centre), math.exp(centre) * stderr, math.exp(low), math.exp(high))


def interquartile_mean(values: Floats) -> float:
    """The mean without the lowest and highest quarter, each rounded down, as rliable has it."""
    return float(values[_middle(values)].mean())


def _middle(values: Floats) -> Integers:
    cut = len(values) // 4
    return np.argsort(values, kind="stable")[cut : len(values) - cut]


def _variance_of_mean(values: Floats) -> Variance:
    return Variance(float(values.var(ddof=1) / len(values)), len(values) - 1)


def _variance_of_interquartile_mean(values: Floats) -> Variance:
    """Yuen's (1974) estimate looks only at the middle seeds, and with four or five those are too often close by chance.

    Its interval then covers as little as 84%. So the variance of the plain mean is a floor under it.
    """
    middle = values[_middle(values)]
    winsorised = np.clip(values, middle[0], middle[-1])
    yuen = ((winsorised - winsorised.mean()) ** 2).sum() / (len(middle) * (len(middle) - 1))
    return max(Variance(float(yuen), len(values) - 1), _variance_of_mean(values))


class Average(NamedTuple):
    """A way to sum up the seeds' means: which of them it keeps, and the variance of the result."""

    kept: Callable[[Floats], Integers]
    variance: Callable[[Floats], Variance]

    def by_episode(self, score: Floats) -> Floats:
        return score[self.kept(score.mean(1))].mean(0)


INTERQUARTILE = Average(_middle, _variance_of_interquartile_mean)
ARITHMETIC = Average(lambda means: np.arange(len(means)), _variance_of_mean)


class _Sum(NamedTuple):
    """A weighted sum of averaged scores, or of their logarithms, with its errors to first order (the delta method)."""

    value: float
    episode_errors: Floats  # The sum of their squares is the variance from the episodes.
    episode_freedom: int
    of_seeds: list[Variance]

    @property
    def of_episodes(self) -> Variance:
        return Variance(float(self.episode_errors @ self.episode_errors), self.episode_freedom)

    def estimate(self) -> Estimate:
        return _estimate(self.value, [*self.of_seeds, self.of_episodes])

    def __sub__(self, other: "_Sum") -> "_Sum":
        """Their episodes are paired, and their seeds are independent."""
        errors = self.episode_errors - other.episode_errors
        return _Sum(self.value - other.value, errors, self.episode_freedom, self.of_seeds + other.of_seeds)

    def exponentiated(self) -> "_Sum":
        value = math.exp(self.value)
        of_seeds = [Variance(value**2 * each.value, each.freedom) for each in self.of_seeds]
        return _Sum(value, value * self.episode_errors, self.episode_freedom, of_seeds)


def _weighted_sum(scores: Sequence[Floats], weights: Sequence[float], average: Average, of_logs: bool) -> _Sum:
    """The scores share their seeds and their dockets, so their errors are added up before they are squared.

    A score with fewer episodes played the first of the others'.
    """
    by_episode = list(map(average.by_episode, scores))
    values = np.array([each.mean() for each in by_episode])
    gradient = np.divide(weights, values if of_logs else 1.0)

    episode_errors = np.zeros(max(map(len, by_episode)))
    for slope, own in zip(gradient, by_episode, strict=True):
        episode_errors[: len(own)] += slope * (own - own.mean()) / math.sqrt(len(own) * (len(own) - 1))

    # A seed that fails is worse by a factor. An arithmetic mean feels all of that, and an interquartile one does not.
    means = np.array([each.mean(1) for each in scores])
    is_by_factors = of_logs and average is INTERQUARTILE and (means > 0).all()
    by_seed = weights @ np.log(means) if is_by_factors else gradient @ means
    of_seeds = [average.variance(by_seed)] if len(by_seed) > 1 else []

    value = float(weights @ (np.log(values) if of_logs else values))
    return _Sum(value, episode_errors, min(map(len, by_episode)) - 1, of_seeds)


def across_seeds(score: Floats, baseline: Floats | None = None) -> Estimate:
    """The interquartile mean of the seeds' means, less the baseline's."""
    if baseline is not None and np.array_equal(score, baseline):
        return Estimate(0.0, 0.0, 0.0, 0.0)
    total = _weighted_sum([score], [1.0], INTERQUARTILE, of_logs=False)
    if baseline is not None:
        total -= _weighted_sum([baseline], [1.0], INTERQUARTILE, of_logs=False)
    return total.estimate()


def regret_across_seeds(regrets: Floats) -> Estimate:
    """As ``across_seeds``, with the spread of several seeds taken on logarithms if all their regrets are above 0."""
    linear = across_seeds(regrets)
    if len(regrets) == 1 or (regrets.mean(1) <= 0).any():
        return linear
    return geometric_mean([regrets], [1.0])._replace(value=linear.value)


def are_positive(scores: Sequence[Floats], average: Average = INTERQUARTILE) -> bool:
    return all(average.by_episode(each).mean() > 0 for each in scores)


def geometric_mean(scores: Sequence[Floats], weights: Sequence[float], average: Average = INTERQUARTILE) -> Estimate:
    """If one of the scores is not above 0 there is none, and the arithmetic mean takes its place."""
    if not are_positive(scores, average):
        return _weighted_sum(scores, weights, average, of_logs=False).estimate()
    total = _weighted_sum(scores, weights, average, of_logs=True)
    if average is INTERQUARTILE:
        return geometric_mean_of_seeds(np.array([each.mean(1) for each in scores]), weights, total.of_episodes)
    return _exponentiated(*total.estimate())


def geometric_mean_of_seeds(means: Floats, weights: Sequence[float], of_episodes: Variance) -> Estimate:
    """``means`` has the axes (score, seed). ``of_episodes`` is the relative variance that the episodes add.

    For one score with means r, the interval runs from exp(IQM(log r) − t·s) to IQM(r)·exp(t·s). Here IQM is the
    interquartile mean, t is Student's quantile, and s is the standard error on logarithms, from the seeds and the
    episodes together.
    """
    values = np.array([interquartile_mean(each) for each in means])
    centre = float(np.log(values) @ weights)
    relative = means / values[:, None]
    deviations = np.log(relative) if (relative > 0).all() else relative - 1  # A few episodes can give a mean below 0.
    seeds = means.shape[1]
    of_seeds = [_variance_of_interquartile_mean(weights @ deviations)] if seeds > 1 else []
    _, stderr, low, high = _estimate(centre, [*of_seeds, of_episodes])
    low += weights @ np.array([interquartile_mean(each) for each in deviations])  # from log IQM(r) to IQM(log r)
    if seeds >= _FEWEST_TO_BRACKET:  # So many hardly all lie above the truth, so the best seeds' interval is a floor.
        low = max(low, _estimate(centre + weights @ deviations.min(1), [of_episodes]).low)
    return _exponentiated(centre, stderr, low, high)


def difference_of_means(
    one: Sequence[Floats], other: Sequence[Floats], weights: Sequence[float], average: Average = INTERQUARTILE
) -> Estimate:
    """One ``geometric_mean`` less another."""

    def side(scores: Sequence[Floats]) -> _Sum:
        if are_positive(scores, average):
            return _weighted_sum(scores, weights, average, of_logs=True).exponentiated()
        return _weighted_sum(scores, weights, average, of_logs=False)

    return (side(one) - side(other)).estimate()


def slope(horizons: Sequence[int], scores: Sequence[Floats], average: Average = INTERQUARTILE) -> Estimate | None:
    """That of log regret on log T, between two horizons. None unless both regrets are above 0."""
    if not are_positive(scores, average):
        return None
    span = math.log(horizons[1] / horizons[0])
    return _weighted_sum(scores, [-1 / span, 1 / span], average, of_logs=True).estimate()


def about_far_seeds(means: Sequence[float]) -> str | None:
    """Say which training seeds lie far from the rest, if any do. An interquartile mean can hide them."""
    if len(means) < 3 or min(means) <= 0:
        return None
    median = float(np.median(means))
    far = [f"{each / median:.2g}" for each in sorted(means) if max(each / median, median / each) >= _FAR]
    if not far:
        return None
    seeds = "one seed lies" if len(far) == 1 else f"{len(far)} seeds lie"
    return f"{seeds} far from the rest, with {listed(far)} times the regret of the median seed"
