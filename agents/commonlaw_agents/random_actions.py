"""The floor that any learning agent should beat."""

import numpy as np

from commonlaw_agents.base import Actions, Policy
from commonlaw_gym import Observation
from commonlaw_gym.scope import OPEN_MODEL
from commonlaw_gym.spaces import action_space


class RandomActions(Policy):
    """Draws each action uniformly from the action space."""

    name = "random"
    summary = "Acts at random."
    scope = OPEN_MODEL
    knows_model = False
    is_contender = False

    def act(self, seen: Observation) -> Actions:
        slots = len(seen.entries)
        if self.settings.mechanism == "compel":
            return self.rng.integers(2, size=slots)
        return self.rng.uniform(-1, 1, (slots, *(action_space(self.settings).shape or ()))).astype(np.float32)
