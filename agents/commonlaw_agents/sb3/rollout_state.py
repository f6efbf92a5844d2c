"""What SB3 and PyTorch have no public way to read or set. Only this file reaches in."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecNormalize
from torch.distributions import Distribution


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


def twin_for_playing(model: BaseAlgorithm) -> Any:
    """It shares the model's weights, and has its own mode, noise and keys, which ``predict`` changes."""
    twin: Any = copy.copy(model)
    twin.policy = _twin_of(model.policy)
    twin.policy.set_training_mode(False)
    twin.policy.set_training_mode = _keep_mode  # Walking the layers again would take a fifth of each `predict`.
    return twin


def _twin_of(module: Any) -> Any:
    twin = copy.copy(module)
    vars(twin)["_modules"] = {name: None if part is None else _twin_of(part) for name, part in module._modules.items()}
    if hasattr(module, "action_dist"):
        twin.action_dist = copy.copy(module.action_dist)
    return twin


def _keep_mode(mode: bool) -> None:
    """A twin only plays."""


@contextmanager
def unchecked_distributions() -> Iterator[None]:
    """PyTorch's checks of their arguments are slow, and the actions are checked afterwards anyway."""
    were_checked = Distribution._validate_args
    Distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        Distribution.set_default_validate_args(were_checked)
