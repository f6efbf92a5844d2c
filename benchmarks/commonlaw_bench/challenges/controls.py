"""The dullest entries that could earn a score. Where one does well, the score does not show credit assignment.

Run one as in ``commonlaw challenge --algo commonlaw_bench.challenges.controls:a2c_on_costs``.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper

from commonlaw_gym import decode_observation


class CourtCostsAlone(VectorWrapper):
    """Pays minus the court cost of a case that is compelled, and nothing else."""

    def reset(self, **options: Any) -> Any:
        self._observations, info = self.env.reset(**options)
        return self._observations, info

    def step(self, actions: Any) -> Any:
        costs = decode_observation(self._observations, self.env).cost
        self._observations, _, *rest = self.env.step(actions)
        return self._observations, -(costs * actions), *rest


def a2c_on_costs(task: Any, seed: int) -> Any:
    """The baseline ``a2c``, except that it never sees an error."""
    from commonlaw_bench.challenges.baselines import a2c_on

    return a2c_on(CourtCostsAlone(task.make_vec(64)), task.budget, seed)


def threshold_search(task: Any, seed: int) -> Callable[[Any], Any]:
    """Hear cases until there are so many rulings. It tries 16 random limits, and keeps the one with the best return."""
    envs = task.make_vec(16)
    column = envs.observation_names.index("precedents")
    limits = np.random.default_rng(seed).uniform(0, 0.3, 16)
    returns = np.zeros(16)
    observations, _ = envs.reset(seed=seed)
    for _ in range(task.budget // 16):
        observations, rewards, *_ = envs.step(observations[:, column] < limits)
        returns += rewards
    return lambda observations: observations[:, column] < limits[returns.argmax()]
