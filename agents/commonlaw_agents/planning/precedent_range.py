"""The numbers of precedents that backward induction must consider at each case number."""

import numpy as np

from commonlaw_gym.common.arrays import Floats, Integers
from commonlaw_gym.components.costs import Costs, CostSequence


def likely_precedents(horizon: int, errors: Floats, reach: Floats, costs: Costs) -> tuple[Integers, Integers]:
    """Before case t, a sensible policy holds ``low[t - 1] ≤ m < high[t - 1]``, bar a negligible chance.

    It holds at least what comes to court unasked. It holds at most what it would get by paying, for each ruling,
    the fall in error on every case plus the cost of a visit that might have come anyway.
    """
    fall = np.maximum.accumulate((errors[:-1] - errors[1:])[::-1])[::-1]
    fewest, slack = _follow(horizon, reach[:-1], costs)
    low = np.minimum.accumulate(np.maximum(fewest - slack, 0)[::-1])[::-1]
    high = sum(_follow(horizon, horizon * fall + np.maximum(reach[:-1], 0), costs)) + 2
    return low, np.minimum(high, np.arange(1, horizon + 1))


def _follow(horizon: int, price: Floats, costs: Costs) -> tuple[Integers, Integers]:
    """The typical precedents before each case if those up to ``price[m]`` are heard, and ten standard deviations."""
    if isinstance(costs, CostSequence):
        counts, prices = [0], price.tolist()
        for cost in np.resize(costs.values, horizon - 1).tolist():
            counts.append(counts[-1] + (cost <= prices[counts[-1]]))
        return np.array(counts), np.zeros(horizon, np.int64)
    chance = costs.below(price)[0]
    typical = np.cumsum(1 / np.maximum(chance, 1e-30)).searchsorted(np.arange(horizon), "right")
    variance = np.cumsum(np.maximum(1 - chance, 0))[np.minimum(typical, horizon - 1)]
    return typical, np.ceil(10 * np.sqrt(variance) + 40 * (variance > 0)).astype(np.int64)
