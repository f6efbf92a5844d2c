"""The paper's optional court appearances."""

import numpy as np

from commonlaw_agents.base import Actions, Policy
from commonlaw_gym import Observation


class StatusQuo(Policy):
    """Never intervenes, so learning stalls once court is not worth its cost to anyone."""

    name = "status-quo"

    def act(self, seen: Observation) -> Actions:
        nothing = np.zeros_like(seen.settlement)
        return self.compel(nothing > 0) if self.settings.mechanism == "compel" else self.offer(nothing)
