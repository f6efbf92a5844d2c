"""Estimates with 95% intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from commonlaw_gym.common.arrays import Floats

_RESAMPLES = 2000


class Estimate(NamedTuple):
    """A value, its standard error, and its 95% interval."""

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


def proportion(hits: int, specs: int) -> Estimate:
    """A share, with Clopper and Pearson's exact interval."""
    share = hits / specs
    low = special.betaincinv(hits, specs - hits + 1, 0.025) if hits else 0.0
    high = special.betaincinv(hits + 1, specs - hits, 0.975) if hits < specs else 1.0
    return Estimate(share, (share * (1 - share) / specs) ** 0.5, float(low), float(high))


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


def interquartile_mean(values: Floats) -> Floats:
    """The mean of the middle half along the last axis. A value that straddles a quartile counts in part."""
    edges = np.clip(np.linspace(0, 1, values.shape[-1] + 1), 0.25, 0.75)
    return np.sort(values) @ (2 * np.diff(edges))


def across_seeds(scores: Floats) -> Estimate:
    """Summarise (training seeds, episodes): the interquartile mean of the seeds' means.

    The interval is a seeded bootstrap over both the seeds and their shared episodes.
    """
    seeds, episodes = scores.shape
    if seeds == 1:
        return mean(scores[0])
    rng, draws = np.random.default_rng(0), np.empty((_RESAMPLES, seeds))
    for draw in draws:
        counts = np.bincount(rng.integers(episodes, size=episodes), minlength=episodes)
        draw[:] = (scores @ counts)[rng.integers(seeds, size=seeds)] / episodes
    resampled = interquartile_mean(draws)
    low, high = np.quantile(resampled, [0.025, 0.975])
    return Estimate(*map(float, (interquartile_mean(scores.mean(1)), resampled.std(ddof=1), low, high)))
