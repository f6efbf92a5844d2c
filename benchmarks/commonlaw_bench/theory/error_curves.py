"""The error of an award as a function of its precision, averaged over the true rule. The lower bound rests on it."""

import math

import numpy as np
from scipy import special

from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.maths.clipping import clipped_error, one_sided_error

_AWARD_BINS = 400
_DIRECTIONS = 32
_RANGES = 64


def error_curves(settings: Settings, radii: Floats, precisions: Floats) -> Floats:
    """ψ on the axes (radius, precision): the mean squared error of clip(f + σZ/sqrt(u)) at a case of that radius."""
    spreads = settings.noise_std / np.sqrt(precisions)
    if settings.n_features == 0:
        return clipped_error(settings.max_award, spreads)[None]
    edges = np.linspace(0, 1, _AWARD_BINS + 1)
    room = settings.max_award * (edges[:-1, None] + edges[1:, None]) / 2 / spreads
    # Errors upwards and downwards have the same mean, since f is symmetric about α/2.
    one_side = one_sided_error(room)
    return 2 * spreads**2 * (np.diff(_award_cdf(settings.n_features, radii, edges)) @ one_side)


def _award_cdf(n: int, radii: Floats, shares: Floats) -> Floats:
    """P(f ≤ share·α) at each radius. For a given direction, f/α is a weighted mean of two uniforms."""
    quantiles = 0.5 + (np.arange(_DIRECTIONS) + 0.5) / (2 * _DIRECTIONS)
    cosines = 2 * special.betaincinv((n - 1) / 2, (n - 1) / 2, quantiles) - 1 if n > 1 else np.ones(1)
    light = np.maximum(1 - radii[:, None, None] * cosines[:, None], 1e-6) / 2
    corners = ((0.0, 1), (light, -1), (1 - light, -1), (1.0, 1))
    ramps = sum(sign * np.maximum(shares - corner, 0) ** 2 for corner, sign in corners)
    return np.mean(ramps / (2 * light * (1 - light)), axis=1)


def error_floor(settings: Settings) -> float:
    """No learner has less error while there are at most n rulings.

    Even one that is told the rule's slope must estimate its level, which is uniform on what the slope leaves of [0, α].
    """
    if settings.n_features == 0:
        return settings.max_award**2 / 12
    noise = settings.noise_std / math.sqrt(settings.n_features)
    widths = settings.max_award * np.sqrt((np.arange(_RANGES) + 0.5) / _RANGES)
    return 0.99 * noise**2 * float(np.mean([_least_error(width / noise) for width in widths]))


def _least_error(width: float) -> float:
    """The Bayes risk for a uniform of this width under unit Gaussian noise: one less the Fisher information."""
    if width < 0.1:
        return width**2 / (12 + width**2)
    y, step = np.linspace(-8, min(width / 2, 8), 2000, retstep=True)
    density = special.ndtr(y) - special.ndtr(y - width)
    slope = (np.exp(-(y**2) / 2) - np.exp(-((y - width) ** 2) / 2)) / math.sqrt(2 * math.pi)
    return 1 - 2 * float(np.trapezoid(slope**2 / density, dx=step)) / width
