"""The paper's explore-then-commit algorithm."""

import math
from collections.abc import Iterator

import numpy as np

from commonlaw_agents.base import Actions, Assumption, require_horizon
from commonlaw_agents.paper.theorems import CompellingPolicy, compelling_bound
from commonlaw_gym import Observation, Settings
from commonlaw_gym.common import checks as check


class ExploreThenCommit(CompellingPolicy):
    """Compels the first ``rulings`` cases: by default ⌈α·sqrt(T / c_max)⌉."""

    name = "explore-then-commit"
    is_the_papers = True
    memoryless = True
    summary = "Compels the first cases, and then stops."
    reads = "the case number and the horizon"
    baseline_rank = 1

    def __init__(self, settings: Settings, rng: np.random.Generator, rulings: int | None = None) -> None:
        super().__init__(settings, rng)
        self.knows_model = rulings is None  # The default comes from the paper's theorem.
        if rulings is None:
            require_horizon(settings, self.name, ", unless you set its option rulings")
            # Rounding must not push a whole number up to the next.
            rulings = math.ceil(settings.max_award * math.sqrt(settings.horizon / settings.costs.high) * (1 - 1e-12))
        self.rulings = check.integer("rulings", rulings, 0)

    @classmethod
    def assumptions(cls, settings: Settings, deterrence: bool) -> Iterator[Assumption]:
        """Theorem 4.1."""
        return compelling_bound(settings)

    def chance(self, t: int) -> float:
        return float(t <= self.rulings)

    def act(self, seen: Observation) -> Actions:
        return self.compel(seen.elapsed < self.rulings)
