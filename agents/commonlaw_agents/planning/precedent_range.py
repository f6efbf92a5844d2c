"""The numbers of precedents that backward induction must consider at each case number.

Of the T²/2 states (t, m), a sensible policy reaches only a narrow range of m at each t. Solving just those is what
makes long horizons feasible.
"""

import numpy as np

from commonlaw_gym.common.arrays import Floats, Integers
from commonlaw_gym.components.costs import Costs, CostSequence, Fixed


def likely_precedents(
    horizon: int, errors: Floats, reach: Floats, costs: Costs, share: float = 1.0, own_gain: float = 0.0
) -> tuple[Integers, Integers]:
    """Before case t, a sensible policy holds ``low[t - 1] ≤ m < high[t - 1]``, bar a negligible chance.

    ``share`` is the chance that a case belongs to the area of law whose precedents these are. Where settlements
    ignore the law, ``own_gain`` is the most that a hearing gains on its own case.
    """
    fewest = _fewest(horizon, reach, costs) if share == 1 else np.zeros(horizon, np.int64)
    return fewest, _most(horizon, errors, np.maximum(reach, own_gain), costs, share)


def _fewest(horizon: int, reach: Floats, costs: Costs) -> Integers:
    """A policy holds at least the rulings of the cases that come to court unasked."""
    typical, margin = _precedents_at_price(horizon, reach[:-1], costs)
    # A state may last for good, so what is kept at one case number must be kept at the earlier ones too.
    return _from_here_on(np.minimum, np.maximum(typical - margin, 0))


def _most(horizon: int, errors: Floats, reach: Floats, costs: Costs, share: float) -> Integers:
    """A ruling is worth at most its fall in error on every case, plus what its own case is worth hearing at anyway."""
    # A ruling that helps little can be worth buying on the way to one that helps more.
    fall = _from_here_on(np.maximum, errors[:-1] - errors[1:])
    price = (1 + share * (horizon - 1)) * fall + np.maximum(reach[:-1], 0)
    if share < 1 and isinstance(costs, CostSequence):  # Which costs meet this area is not known, so take the lowest.
        costs = Fixed(costs.low)
    typical, margin = _precedents_at_price(horizon, price, costs, share)
    one_ruling_more = typical + margin + 1
    return np.minimum(one_ruling_more + 1, np.arange(1, horizon + 1))


def _from_here_on(extreme: np.ufunc, values: np.ndarray) -> np.ndarray:
    """Replace each value with the minimum, or the maximum, of itself and all later ones."""
    return extreme.accumulate(values[::-1])[::-1]


def _precedents_at_price(horizon: int, price: Floats, costs: Costs, share: float = 1.0) -> tuple[Integers, Integers]:
    """The typical precedents before each case if cases that cost up to ``price[m]`` are heard, and a margin."""
    if isinstance(costs, CostSequence):
        counts = [0]
        prices = price.tolist()
        for cost in np.resize(costs.values, horizon - 1).tolist():
            counts.append(counts[-1] + (cost <= prices[counts[-1]]))
        return np.array(counts), np.zeros(horizon, np.int64)
    chance = share * costs.below(price)[0]
    expected_wait = 1 / np.maximum(chance, 1e-30)
    typical = np.cumsum(expected_wait).searchsorted(np.arange(horizon), "right")
    variance = np.cumsum(np.maximum(1 - chance, 0))[np.minimum(typical, horizon - 1)]
    return typical, _margin(variance)


def _margin(variance: Floats) -> Integers:
    """How far a count of this variance strays with a chance of about e⁻⁵⁰.

    Bernstein's inequality asks for ten standard deviations plus 100/3, rounded up here. The constant matters when
    the variance is small, since a count's tail is then much longer than a normal one.
    """
    return np.ceil(10 * np.sqrt(variance) + np.where(variance > 0, 40, 0)).astype(np.int64)
