"""Estimates with 95% intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from commonlaw_gym.common.arrays import Floats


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


def around(value: float, stderr: float, freedom: float) -> Estimate:
    """Student's interval, with so many degrees of freedom."""
    half = float(special.stdtrit(freedom, 0.975)) * stderr
    return Estimate(float(value), float(stderr), float(value - half), float(value + half))


def mean(sample: Floats) -> Estimate:
    """The mean of independent episodes, with Student's interval."""
    return around(sample.mean(), sample.std(ddof=1) / np.sqrt(len(sample)), len(sample) - 1)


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
    return around(weights @ np.log(values), float(np.linalg.norm(weights * errors / values)), np.inf)


def largest_mean(means: Floats, stderrs: Floats, episodes: int) -> tuple[int, Estimate]:
    """The largest of many means, and where it is. Bonferroni's bounds hold for all at once, so for the largest."""
    margins = -special.stdtrit(episodes - 1, 0.025 / len(means)) * stderrs
    at = int(means.argmax())
    return at, Estimate(*map(float, (means[at], stderrs[at], (means - margins).max(), (means + margins).max())))
