"""The dullest entries that could earn a score. Where one does well, the score shows less than it seems to.

Run one by its name, as in ``commonlaw challenge --tasks credit-v2 --algo never-hears``.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import VectorRewardWrapper

from commonlaw_gym import decode_observation
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.spaces import decode_count


class CourtCostsAlone(VectorRewardWrapper):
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

    return a2c_on(CourtCostsAlone(task.make_vec(64)), task, seed)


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


def never_hears(task: Any, seed: int) -> Callable[[Any], Any]:
    """Let the first case of 1,024 episodes settle. Then hear four cases in each area of law where the loss was high.

    High is over four times the median area's loss, or else the highest.
    """
    envs = task.make_vec(1024)
    losses = -_mean_reward_by_area(envs, 1, seed, chance_of_hearing=0.0)
    is_high = (losses > 4 * np.median(losses)) | (losses == losses.max())
    return _hearing(4 * is_high, envs)


def best_average(task: Any, seed: int) -> Callable[[Any], Any]:
    """Hear a tenth of the cases at random. Then hear two cases in the area of law whose mean reward was best.

    It wins ``credit-v2``, though it never asks which action a reward came from.
    """
    envs = task.make_vec(128, "SameStep")
    rewards = _mean_reward_by_area(envs, task.budget // 128, seed, chance_of_hearing=0.1)
    return _hearing(2 * (rewards == rewards.max()), envs)


def blind(task: Any, seed: int) -> str:
    """On ``rate``, the best that a search found among the agents that draw every action from one distribution."""
    return "random-subsidy:low=1:high=1.85"


def countdown(task: Any, seed: int) -> Callable[[Any], Any]:
    """Offer 2 − 3·n^(−1/4) while n cases are left. It wins ``rate`` without a step of training, or a look at a case."""
    env = task.make()
    if "remaining" not in env.observation_names or env.action_space.shape != (2,):
        raise ValueError("this control needs a task like rate, which shows the horizon and has both kinds of action")
    column = env.observation_names.index("remaining")

    def act(observations: Any) -> Any:
        offers = 2 - 3 * decode_count(observations[:, column].astype(float)) ** -0.25
        return np.stack([np.full(len(offers), -1.0), offers / 5], axis=1)

    return act


def _mean_reward_by_area(envs: Any, steps: int, seed: int, chance_of_hearing: float) -> Floats:
    rng = np.random.default_rng(seed)
    observations, _ = envs.reset(seed=seed)
    if decode_observation(observations, envs).area is None:
        raise ValueError("this control needs a task with areas of law, such as those of credit-v2")
    areas = sum(name.startswith("feature_") for name in envs.observation_names)
    totals = np.zeros(areas)
    cases = np.zeros(areas)
    for _ in range(steps):
        marks = observations[:, :areas]
        observations, rewards, *_ = envs.step(rng.random(envs.num_envs) < chance_of_hearing)
        totals += rewards @ marks
        cases += marks.sum(0)
    return totals / np.maximum(cases, 1)


def _hearing(rulings: Any, envs: Any) -> Callable[[Any], Any]:
    """The agent that hears the first so many cases of each area of law."""

    def act(observations: Any) -> Any:
        seen: Any = decode_observation(observations, envs)
        return (seen.precedents_by_area < rulings)[np.arange(len(observations)), seen.area]

    return act
