"""What a number of precedents implies: the learner's expected error, and who comes to court unasked.

Without features both are exact. With features they are approximate, and treat every case as a typical one.
"""

import math

import numpy as np
from scipy.special import ndtr

from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.ties import TIE


def clipped_error(max_award: float, spread: Floats) -> Floats:
    """E[(clip(f + spread·Z, 0, α) − f)²], for f uniform on [0, α] and Z standard normal."""
    spread = np.maximum(spread, 1e-50 * max_award)
    a, peak = max_award / spread, 1 / math.sqrt(2 * math.pi)
    tail, density = ndtr(-a), peak * np.exp(-a * a / 2)
    # It is 4·spread²·∫₀ᵃ (1 − z/a)·z·P(Z > z) dz, and these are the integral's two terms.
    first = (a * a * tail + 0.5 - tail - a * density) / 2
    second = (a**3 * tail + 2 * peak - (a * a + 2) * density) / (3 * a)
    return np.where(a < 1e-3, max_award**2 * (1 - peak * a) / 3, 4 * spread**2 * (first - second))


def squared_errors(settings: Settings, precedents: Floats) -> Floats:
    """The learner's expected squared error with these numbers of rulings. With features it is approximate."""
    error = clipped_error(settings.max_award, _spread(settings, precedents))
    if settings.n_features:
        return error
    return np.where(precedents > 0, error, settings.max_award**2 / 12)


def unasked_reach(settings: Settings, precedents: Floats) -> Floats:
    """The highest cost at which people go to court of their own accord; -1 if they cannot."""
    if settings.mechanism == "compel":
        return np.full(len(precedents), -1.0)
    bound = np.where(precedents > 0, np.minimum(_spread(settings, precedents), settings.max_award), settings.max_award)
    return 2 * bound / (1 - TIE)


def _spread(settings: Settings, precedents: Floats) -> Floats:
    return settings.noise_std * np.sqrt((settings.n_features + 1) / np.maximum(precedents, 0.5))
