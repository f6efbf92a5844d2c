"""The paper's dynamic compelling algorithm."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from commonlaw_agents.base import Actions, Assumption
from commonlaw_agents.paper.theorems import CompellingPolicy, at_most, compelling_bound, cost_ceiling
from commonlaw_gym import Observation, Settings


class DynamicCompel(CompellingPolicy):
    """Compels case t with probability min(1, α / sqrt(t·c_max)), and so needs no horizon."""

    name = "dynamic-compel"
    is_the_papers = True
    summary = "Compels cases at random, less often as time passes."
    reads = "the case number"

    @classmethod
    def assumptions(cls, settings: Settings, deterrence: bool) -> Iterator[Assumption]:
        """Theorem 4.2."""
        yield from compelling_bound(settings)
        yield at_most("α ≤ sqrt(T)", settings.max_award, math.sqrt(settings.horizon))
        yield at_most("c_max ≤ T·α²/ln⁴T", settings.costs.high, cost_ceiling(settings))

    def chance(self, t: Any) -> Any:
        return np.minimum(1.0, self.settings.max_award / np.sqrt(t * self.settings.costs.high))

    def act(self, seen: Observation) -> Actions:
        t = seen.case_number
        return self.compel(self.rng.random(len(t)) < self.chance(t))
