"""The paper's subsidy sampling algorithm."""

import math
from typing import Any

import numpy as np

from commonlaw_agents.base import Actions, Policy
from commonlaw_gym import Observation


class SubsidySampling(Policy):
    """Draws a subsidy that brings a case of cost c to court with probability min(1, k / sqrt(t·c)).

    It never reads the cost.
    """

    name = "subsidy-sampling"
    mechanisms = ("both", "subsidy")

    def scale(self, t: Any) -> Any:
        """k: α, but at most 1 in a first phase. Deterrence needs that phase whatever c_min is."""
        top, cheapest = self.settings.max_award, self.settings.costs.low
        first_phase = top**2 / min(cheapest, 1.0) * (1 + 1e-12) if cheapest else math.inf
        return np.where(t <= first_phase, min(1.0, top), top)

    def act(self, seen: Observation) -> Actions:
        t, costs = seen.case_number, self.settings.costs
        # The dearest case to draw in, by inverse transform: P(dearest ≥ c) = min(1, k / sqrt(t·c)).
        dearest = (self.scale(t) / (1.0 - self.rng.random(len(t)))) ** 2 / t
        return self.offer((dearest >= costs.low) * (np.minimum(dearest, costs.high) - 2 * seen.error_bound))
