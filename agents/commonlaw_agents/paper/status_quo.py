"""The paper's optional court appearances."""

from collections.abc import Iterator

import numpy as np

from commonlaw_agents.base import Actions, Assumption
from commonlaw_agents.paper.theorems import RegretPolicy
from commonlaw_gym import Observation, Settings
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.components.cases import Ball
from commonlaw_gym.scope import OPEN_MODEL


class StatusQuo(RegretPolicy):
    """Never intervenes, so learning stalls once court is not worth its cost to anyone."""

    name = "status-quo"
    memoryless = True
    summary = "Never intervenes: people go to court only if it pays them."
    scope = OPEN_MODEL
    knows_model = False
    baseline_rank = 3

    @classmethod
    def assumptions(cls, settings: Settings, deterrence: bool) -> Iterator[Assumption]:
        """Theorem 3.1."""
        yield Assumption("c_min > 0", settings.costs.low > 0)
        cases_are_alike = isinstance(settings.cases, Ball) and settings.n_features == 0
        one_bound = settings.error_bound == "uniform" or cases_are_alike or settings.mechanism == "compel"
        yield Assumption("one error bound for all cases (error_bound='uniform')", one_bound)

    def expected_hearing(self, t: int, reach: Floats) -> tuple[Floats, Floats]:
        return self.settings.costs.at(t).below(reach)

    def act(self, seen: Observation) -> Actions:
        nothing = np.zeros_like(seen.error_bound)
        return self.compel(nothing > 0) if self.settings.mechanism == "compel" else self.offer(nothing)
