"""What a case's cost says about its ruling. If it says anything, the cases that are cheap to hear bias the law."""

import math
from typing import NamedTuple

import numpy as np

from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.jit import inlined
from commonlaw_gym.common.linear import count_up_to
from commonlaw_gym.components.cases import Table
from commonlaw_gym.components.costs import CostColumn
from commonlaw_gym.settings import Settings

_BANDS = 16
_ROWS_IN_A_BAND = 30
# A table's bands must differ by more than chance would give once in this many tables.
_CHANCE = 1e-3
_SCORES = 2048


class Selection(NamedTuple):
    """The mean of a ruling's noise by its case's band of costs, and the variance that is left on average."""

    starts: Floats  # the lowest cost of each band but the first
    means: Floats
    variance: float

    def mean_noise(self, cost: Floats) -> Floats:
        return self.means[self.starts.searchsorted(cost, "right")]


class Bands(NamedTuple):
    """The same for compiled code."""

    starts: Floats
    means: Floats


def bands_of(selection: Selection | None) -> Bands:
    return Bands(selection.starts, selection.means) if selection else Bands(np.zeros(0), np.zeros(1))


@inlined
def mean_noise(bands: Bands, cost: float) -> float:
    return bands.means[count_up_to(bands.starts, cost)]


def _with_bands_up_to(edges: Floats, means: Floats, variance: float) -> Selection:
    return Selection(np.nextafter(edges, np.inf), means, variance)


def selection_of(settings: Settings) -> Selection | None:
    """None if costs say nothing about rulings."""
    if settings.cost_correlation and settings.noise_std and settings.costs.low < settings.costs.high:
        return _from_correlation(settings)
    if isinstance(settings.cases, Table) and isinstance(settings.costs, CostColumn):
        return _from_table(settings.cases, settings.cost_scale)
    return None


def _from_correlation(settings: Settings) -> Selection:
    """The noise has mean σ·ρ·z, where z is the normal score of the cost."""
    from scipy import special

    costs = settings.costs
    if (atoms := getattr(costs, "atoms", None)) is not None:
        edges = (atoms[:-1] + atoms[1:]) / 2  # A cost read from float32 may fall on either side of its atom.
    else:
        grid = np.linspace(0, 1, _SCORES + 1)[1:-1] ** 2
        edges = costs.low + (costs.high - costs.low) * grid
    shares = np.clip(np.concatenate([[0.0], costs.below(edges)[0], [1.0]]), 0, 1)
    density = np.exp(-(special.ndtri(shares) ** 2) / 2) / math.sqrt(2 * math.pi)
    widths = np.diff(shares)
    scores = np.where(widths > 1e-9, -np.diff(density) / np.maximum(widths, 1e-9), 0.0)
    means = settings.noise_std * settings.cost_correlation * scores
    variance = max(settings.noise_std**2 - float(widths @ means**2), 0.01 * settings.noise_std**2)
    return _with_bands_up_to(edges, means, variance)


def _from_table(table: Table, cost_scale: float) -> Selection | None:
    """The residuals' mean in each band of costs, if an F test says that the bands differ."""
    from scipy import special

    costs = cost_scale * table.rows["cost"]
    residuals = table.rows["ruling"] - table.rows["true_award"]
    count = min(_BANDS, len(costs) // _ROWS_IN_A_BAND)
    edges = np.unique(np.quantile(costs, np.arange(1, count) / max(count, 1), method="midpoint")) * (1 + 1e-6)
    bands = edges.searchsorted(costs)
    sizes = np.bincount(bands, minlength=len(edges) + 1)
    means = np.bincount(bands, residuals, len(sizes)) / np.maximum(sizes, 1)
    used = np.count_nonzero(sizes)
    within = float(((residuals - means[bands]) ** 2).sum()) / (len(costs) - used)
    if used < 2 or not within:
        return None
    between = float(sizes @ (means - residuals.mean()) ** 2) / (used - 1)
    if special.fdtrc(used - 1, len(costs) - used, between / within) >= _CHANCE:
        return None
    return _with_bands_up_to(edges, means, within)
