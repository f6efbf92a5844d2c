"""Estimates with 95% intervals."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from commonlaw_gym.common.arrays import Floats, Integers
from commonlaw_gym.common.checks import listed

_FEWEST_TO_BRACKET = 5
_FAR = 1.5  # the factor from the median seed


class Estimate(NamedTuple):
    """A measured value with its uncertainty.

    Args:
        value: the estimate.
        stderr: its standard error.
        low: the lower end of its 95% interval.
        high: the upper end.
    """

    value: float
    stderr: float
    low: float
    high: float


def _around(value: float, stderr: float, freedom: float) -> Estimate:
    half = float(special.stdtrit(freedom, 0.975)) * stderr
    return Estimate(float(value), float(stderr), float(value - half), float(value + half))


def mean(sample: Floats) -> Estimate:
    """The mean of independent episodes, with Student's interval."""
    return _around(sample.mean(), sample.std(ddof=1) / np.sqrt(len(sample)), len(sample) - 1)


def proportion(hits: int, trials: int) -> Estimate:
    """A share, with Clopper and Pearson's exact interval."""
    share = hits / trials
    low = special.betaincinv(hits, trials - hits + 1, 0.025) if hits else 0.0
    high = special.betaincinv(hits + 1, trials - hits, 0.975) if hits < trials else 1.0
    return Estimate(share, (share * (1 - share) / trials) ** 0.5, float(low), float(high))


def exponent(x: Sequence[float], y: Sequence[Estimate]) -> Estimate | None:
    """The least-squares slope of log y on log x, for independent y. None unless there is a line to fit."""
    values, errors = np.array([[each.value, each.stderr] for each in y]).T
    if len(set(x)) < 2 or (values <= 0).any():
        return None
    centred = np.log(x) - np.log(x).mean()
    weights = centred / (centred @ centred)
    return _around(weights @ np.log(values), float(np.linalg.norm(weights * errors / values)), np.inf)


def largest_mean(means: Floats, stderrs: Floats, episodes: int) -> tuple[int, Estimate]:
    """The largest of many means, and where it is. Bonferroni's bounds hold for all at once, so for the largest."""
    margins = -special.stdtrit(episodes - 1, 0.025 / len(means)) * stderrs
    at = int(means.argmax())
    return at, Estimate(*map(float, (means[at], stderrs[at], (means - margins).max(), (means + margins).max())))


def interquartile_mean(values: Floats) -> float:
    """The mean without the lowest and highest quarter, each rounded down, as rliable has it."""
    return float(values[_middle(values)].mean())


def _middle(values: Floats) -> Integers:
    cut = len(values) // 4
    return np.argsort(values, kind="stable")[cut : len(values) - cut]


def across_seeds(scores: Floats, baseline: Floats | None = None) -> Estimate:
    """The interquartile mean of the seeds' means, less the baseline's. Both have the axes (training seed, episode).

    All play the same episodes, whose noise is therefore paired. Each side's training seeds are a sample of their own.
    The three variances are combined by Welch and Satterthwaite's rule. A bootstrap would be far too narrow here,
    since resampling three seeds can never leave their range.
    """
    if baseline is not None and np.array_equal(scores, baseline):
        return Estimate(0.0, 0.0, 0.0, 0.0)
    total = _weighted_sum([scores], [1.0], INTERQUARTILE, of_logs=False)
    if baseline is not None:
        total -= _weighted_sum([baseline], [1.0], INTERQUARTILE, of_logs=False)
    return total.estimate()


def _combined(value: float, parts: list[tuple[float, int]]) -> Estimate:
    """Each part is a variance, and its degrees of freedom."""
    variance = sum(part for part, _ in parts)
    spread = sum(part**2 / freedom for part, freedom in parts)
    return _around(value, variance**0.5, variance**2 / spread if spread else np.inf)


def _variance_of_mean(sample: Floats) -> tuple[float, int]:
    return mean(sample).stderr ** 2, len(sample) - 1


def _variance_over_seeds(means: Floats) -> tuple[float, int]:
    """The variance of the interquartile mean, and its degrees of freedom.

    Yuen's (1974) estimate looks only at the middle seeds. With four or five, those are too often close by chance,
    and its interval covers as little as 84%. So the variance of the plain mean is a floor under it.
    """
    middle = means[_middle(means)]
    winsorised = np.clip(means, middle[0], middle[-1])
    yuen = ((winsorised - winsorised.mean()) ** 2).sum() / (len(middle) * (len(middle) - 1))
    return float(max(yuen, means.var(ddof=1) / len(means))), len(means) - 1


class Average(NamedTuple):
    """A way to sum up training runs: which of them it keeps, and the variance of their mean."""

    kept: Callable[[Floats], Integers]
    variance: Callable[[Floats], tuple[float, int]]


INTERQUARTILE = Average(_middle, _variance_over_seeds)
ARITHMETIC = Average(lambda means: np.arange(len(means)), _variance_of_mean)


class _Sum(NamedTuple):
    """A weighted sum of scores, or of their logarithms. Its error is linearised, which is the delta method."""

    value: float
    by_episode: Floats  # each episode's part of the error
    of_seeds: list[tuple[float, int]]
    freedom: int  # that of the fewest episodes

    @property
    def of_episodes(self) -> tuple[float, int]:
        return float(self.by_episode @ self.by_episode), self.freedom

    def estimate(self) -> Estimate:
        return _combined(self.value, [*self.of_seeds, self.of_episodes])

    def __sub__(self, other: "_Sum") -> "_Sum":
        """Their episodes are paired, and their seeds are independent."""
        of_seeds = self.of_seeds + other.of_seeds
        return _Sum(self.value - other.value, self.by_episode - other.by_episode, of_seeds, self.freedom)

    def exponentiated(self) -> "_Sum":
        value = math.exp(self.value)
        of_seeds = [(value**2 * variance, freedom) for variance, freedom in self.of_seeds]
        return _Sum(value, value * self.by_episode, of_seeds, self.freedom)


def _weighted_sum(scores: Sequence[Floats], weights: Sequence[float], average: Average, of_logs: bool) -> _Sum:
    """Each score has the axes (training seed, episode). One with fewer episodes played the first of the others'.

    The scores share their seeds and their dockets, so their deviations are added up before they are squared.
    """
    means = np.array([each.mean(1) for each in scores])
    episodes = [each[average.kept(own)].mean(0) for each, own in zip(scores, means, strict=True)]
    values = np.array([each.mean() for each in episodes])
    gradient = np.divide(weights, values if of_logs else 1.0)
    by_episode = np.zeros(max(map(len, episodes)))
    for slope, own in zip(gradient, episodes, strict=True):
        by_episode[: len(own)] += slope * (own - own.mean()) / math.sqrt(len(own) * (len(own) - 1))
    # A seed that fails is worse by a factor. An arithmetic mean feels all of that, and an interquartile one does not.
    is_by_factors = of_logs and average is INTERQUARTILE and (means > 0).all()
    by_seed = weights @ np.log(means) if is_by_factors else gradient @ means
    of_seeds = [average.variance(by_seed)] if len(by_seed) > 1 else []
    value = float(weights @ (np.log(values) if of_logs else values))
    return _Sum(value, by_episode, of_seeds, min(map(len, episodes)) - 1)


def are_positive(scores: Sequence[Floats], average: Average = INTERQUARTILE) -> bool:
    return all(each[average.kept(each.mean(1))].mean() > 0 for each in scores)


def geometric_mean(scores: Sequence[Floats], weights: Sequence[float], average: Average = INTERQUARTILE) -> Estimate:
    """The weighted geometric mean of several scores, each on the axes (training seed, episode).

    If one of them is not above 0 there is none, and the arithmetic mean takes its place.
    """
    if not are_positive(scores, average):
        return _weighted_sum(scores, weights, average, of_logs=False).estimate()
    total = _weighted_sum(scores, weights, average, of_logs=True)
    if average is INTERQUARTILE:
        return geometric_mean_of_seeds(np.array([each.mean(1) for each in scores]), weights, total.of_episodes)
    centre, stderr, low, high = total.estimate()
    return Estimate(math.exp(centre), math.exp(centre) * stderr, math.exp(low), math.exp(high))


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


def geometric_mean_of_seeds(means: Floats, weights: Sequence[float], of_episodes: tuple[float, int]) -> Estimate:
    """``means`` has the axes (score, seed). ``of_episodes`` is the relative variance that the episodes add.

    The seeds' spread is taken on logarithms, since a seed that fails is worse by a factor. The lower end starts from
    the logarithms' own interquartile mean, which a failed seed among the middle ones lifts less. From five seeds on it
    is unlikely that all lie above the truth, so the lower end stops where the best seeds' own interval does.
    """
    values = np.array([interquartile_mean(each) for each in means])
    centre = float(np.log(values) @ weights)
    relative = means / values[:, None]
    deviations = np.log(relative) if (relative > 0).all() else relative - 1  # A few episodes can give a mean below 0.
    seeds = means.shape[1]
    of_seeds = [_variance_over_seeds(weights @ deviations)] if seeds > 1 else []
    _, stderr, low, high = _combined(centre, [*of_seeds, of_episodes])
    low += weights @ np.array([interquartile_mean(each) for each in deviations])
    if seeds >= _FEWEST_TO_BRACKET:
        low = max(low, _combined(centre + weights @ deviations.min(1), [of_episodes]).low)
    return Estimate(math.exp(centre), math.exp(centre) * stderr, math.exp(low), math.exp(high))


def regret_across_seeds(regrets: Floats) -> Estimate:
    """As ``across_seeds``, with the spread of several seeds taken on logarithms if all their regrets are above 0."""
    linear = across_seeds(regrets)
    if len(regrets) == 1 or (regrets.mean(1) <= 0).any():
        return linear
    return geometric_mean([regrets], [1.0])._replace(value=linear.value)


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
