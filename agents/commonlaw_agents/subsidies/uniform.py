"""An offer that is drawn afresh for every case."""

import numpy as np

from commonlaw_agents.base import Actions
from commonlaw_agents.subsidies.offers import Subsidy, in_money
from commonlaw_gym import Observation, Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats


class RandomSubsidy(Subsidy):
    """Offers each case an amount drawn uniformly from ``low`` to ``high``, which by default is the least cost."""

    name = "random-subsidy"
    summary = "Offers every case a random amount, by default up to the least cost of going to court."
    money_options = ("low", "high")
    knows_model = False

    def __init__(
        self, settings: Settings, rng: np.random.Generator, low: float = 0.0, high: float | None = None
    ) -> None:
        super().__init__(settings, rng)
        top = settings.costs.low if high is None else check.number("high", high)
        if self.within_costs("low", low) > top:
            default = ", which by default is the least cost" if high is None else ""
            raise ValueError(f"low={in_money(low, settings)} must not be above high={in_money(top, settings)}{default}")
        self.high = self.within_costs("high", top)
        self.low = min(float(low), self.high)

    def act(self, seen: Observation) -> Actions:
        return self.offer(self.rng.uniform(self.low, self.high, len(seen.entries)))

    def expected_hearing(self, t: int, reach: Floats) -> tuple[Floats, Floats]:
        width = self.high - self.low
        if width <= 1e-6 * self.high:  # The difference below would be mostly rounding.
            return self.hearing_at(self.high, t, reach)
        heard, price = (self._integrals(self.high, t, reach) - self._integrals(self.low, t, reach)) / width
        return np.clip(heard, 0, 1), price

    def _integrals(self, offer: float, t: int, reach: Floats) -> Floats:
        """The chance of a hearing and its expected price, each integrated over all the offers up to this one."""
        costs = self.settings.costs.at(t)
        limit = np.maximum(reach + offer, 1e-300)
        share, spent = costs.below(limit)
        squares = costs.above(np.array([1e-300]), 2) - costs.above(limit, 2)  # E[c²; c ≤ limit]
        heard = limit * share - spent
        paid = (limit**2 * share - squares) / 2 - reach * heard
        return np.array([heard, limit * spent - squares + self.settings.subsidy_weight * paid])
