"""How much of a Gaussian error is left once an award is clipped to [0, α]. SciPy is loaded on first use."""

import math

import numpy as np

from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.jit import shared


def one_sided_error(room: Floats) -> Floats:
    """E[min(max(Z, 0), room)²] for a standard normal Z: its square below ``room``, plus room² times the rest."""
    from scipy.special import gammainc, ndtr

    return gammainc(1.5, room**2 / 2) / 2 + room**2 * ndtr(-room)


def clipping_curve(awards: Floats, max_award: float) -> tuple[Floats, Floats]:
    """For a grid of log variances, the share of the variance that survives, given a sample of true awards."""
    log_variances = 2 * math.log(max_award) + np.linspace(-14, 8, 89)
    typical = np.quantile(awards, (np.arange(64) + 0.5) / 64)
    room = np.concatenate([typical, max_award - typical]) / np.exp(log_variances / 2)[:, None]
    return log_variances, 2 * one_sided_error(room).mean(1)


def clipped_error(max_award: float, spread: Floats) -> Floats:
    """E[(clip(f + spread·Z, 0, α) − f)²], for f uniform on [0, α] and Z standard normal."""
    from scipy.special import ndtr

    spread = np.maximum(spread, 1e-50 * max_award)
    a = max_award / spread
    peak = 1 / math.sqrt(2 * math.pi)
    tail = ndtr(-a)
    density = peak * np.exp(-a * a / 2)
    # It is 4·spread²·∫₀ᵃ (1 − z/a)·z·P(Z > z) dz, and these are the integral's two terms.
    first = (a * a * tail + 0.5 - tail - a * density) / 2
    second = (a**3 * tail + 2 * peak - (a * a + 2) * density) / (3 * a)
    return np.where(a < 1e-3, max_award**2 * (1 - peak * a) / 3, 4 * spread**2 * (first - second))


@shared
def error_given_mean(mean: float, deviation: float, max_award: float) -> float:
    """E[(award − f)² | ȳ], from two moments of a truncated normal. It is symmetric about α/2, so ȳ is taken below."""
    mean = min(mean, max_award - mean)
    low = -mean / deviation
    high = (max_award - mean) / deviation
    scale = math.sqrt(math.pi / 2) * (math.erfc(low / math.sqrt(2)) - math.erfc(high / math.sqrt(2)))
    at_low = math.exp(-low * low / 2) / scale
    at_high = math.exp(-high * high / 2) / scale
    first_moment = at_low - at_high
    second_moment = 1 + low * at_low - high * at_high
    award = max(low, 0.0)  # It too is in deviations from ȳ.
    return deviation**2 * (second_moment - 2 * award * first_moment + award**2)
