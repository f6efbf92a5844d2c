"""The paper's dynamic compelling algorithm."""

from typing import Any

import numpy as np

from commonlaw_agents.base import Actions, Policy
from commonlaw_gym import Observation


class DynamicCompel(Policy):
    """Compels case t with probability min(1, α / sqrt(t·c_max)), and so needs no horizon."""

    name = "dynamic-compel"
    mechanisms = ("both", "compel")

    def chance(self, t: Any) -> Any:
        """The probability that case number ``t`` is compelled."""
        return np.minimum(1.0, self.settings.max_award / np.sqrt(t * self.settings.costs.high))

    def act(self, seen: Observation) -> Actions:
        t = seen.case_number
        return self.compel(self.rng.random(len(t)) < self.chance(t))
