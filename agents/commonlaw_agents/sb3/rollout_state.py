"""What SB3 has no public way to read or set. Only this file reaches in."""

from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecNormalize


def last_inputs(model: BaseAlgorithm) -> Any:
    """The observations that the policy was last given in training; None before it, or after ``set_env``."""
    return model._last_obs


def last_unnormalised_inputs(model: BaseAlgorithm) -> Any:
    """None if the model never ran under ``VecNormalize``. Off-policy algorithms set it in any case."""
    return model._last_original_obs


def continue_from(model: BaseAlgorithm, env: VecNormalize, observations: np.ndarray) -> None:
    """Make the next ``learn`` go on from these raw observations, in the middle of their episodes."""
    env.old_obs = model._last_original_obs = observations
    model._last_obs = env.normalize_obs(observations)
    model._last_episode_starts = np.zeros(env.num_envs, bool)
