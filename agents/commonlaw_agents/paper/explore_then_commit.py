"""The paper's explore-then-commit algorithm."""

import math

import numpy as np

from commonlaw_agents.base import Actions, Policy, require_horizon
from commonlaw_gym import Observation, Settings
from commonlaw_gym.common import checks as check


class ExploreThenCommit(Policy):
    """Compels the first ``rulings`` cases: by default ⌈α·sqrt(T / c_max)⌉."""

    name = "explore-then-commit"
    mechanisms = ("both", "compel")

    def __init__(self, settings: Settings, rng: np.random.Generator, rulings: int | None = None) -> None:
        super().__init__(settings, rng)
        if rulings is None:
            require_horizon(settings, self.name, ", unless you set its option rulings")
            # Rounding must not push a whole number up to the next.
            rulings = math.ceil(settings.max_award * math.sqrt(settings.horizon / settings.costs.high) * (1 - 1e-12))
        self.rulings = check.integer("rulings", rulings, 0)

    def chance(self, t: int) -> float:
        """The probability that case number ``t`` is compelled."""
        return float(t <= self.rulings)

    def act(self, seen: Observation) -> Actions:
        return self.compel(seen.elapsed < self.rulings)
