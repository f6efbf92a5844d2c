"""Estimates with 95% intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from commonlaw_gym.common.arrays import Floats, Integers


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
    sides = [scores] if baseline is None else [scores, -baseline]
    by_episode = sum(side[_middle(side.mean(1))].mean(0) for side in sides) + np.zeros(scores.shape[1])
    parts = [_variance_over_seeds(side.mean(1)) for side in sides if len(side) > 1]
    if not parts:
        return mean(by_episode)
    parts.append((mean(by_episode).stderr ** 2, len(by_episode) - 1))
    variance = sum(part for part, _ in parts)
    spread = sum(part**2 / freedom for part, freedom in parts)
    return _around(by_episode.mean(), variance**0.5, variance**2 / spread if spread else np.inf)


def _variance_over_seeds(means: Floats) -> tuple[float, int]:
    """The variance of the interquartile mean, and its degrees of freedom.

    Yuen's (1974) estimate looks only at the middle seeds. With four or five, those are too often close by chance,
    and its interval covers as little as 84%. So the variance of the plain mean is a floor under it.
    """
    middle = means[_middle(means)]
    winsorised = np.clip(means, middle[0], middle[-1])
    yuen = ((winsorised - winsorised.mean()) ** 2).sum() / (len(middle) * (len(middle) - 1))
    return float(max(yuen, means.var(ddof=1) / len(means))), len(means) - 1


def geometric_mean(scores: Sequence[Floats], weights: Sequence[float]) -> Estimate:
    """The weighted geometric mean of several scores, each on the axes (training seed, episode).

    The scores share their seeds and episodes. So the interval is that of their relative deviations added up, which
    is the delta method with every covariance included.
    """
    values = np.array([interquartile_mean(each.mean(1)) for each in scores])
    if (values <= 0).any():
        raise ValueError(f"a geometric mean needs regrets above 0, got {values.min():.3g}: use more episodes")
    value = float(np.exp(np.log(values) @ weights))
    relative = across_seeds(np.tensordot(weights / values, np.array(scores), 1))
    margin = np.exp(relative.high - relative.value)
    return Estimate(value, value * relative.stderr, float(value / margin), float(value * margin))
