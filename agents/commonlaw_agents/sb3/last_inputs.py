"""Which statistics a model needs, judged by the last observations of its training.

An SB3 model does not record its wrappers. But it keeps those observations, and they show whether they were the env's
own. Loading a model with ``env=`` discards them.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm

from commonlaw_agents.sb3.fit import HOW_TO_WRAP
from commonlaw_agents.sb3.normalisation import Normalisation, Statistics
from commonlaw_agents.sb3.rollout_state import last_inputs, last_unnormalised_inputs
from commonlaw_gym.scale_free.view import ScaleFreeView, is_view_space
from commonlaw_gym.settings import settings_of_slots
from commonlaw_gym.spaces import are_own_observations
from commonlaw_gym.wrapping import wrappers_that_may_matter

_HOW_TO_LOAD = (
    "Save them beside its zip, with VecNormalize.save('vecnormalize.pkl'), and load it with "
    "commonlaw_agents.sb3.load_model; or load it with the env that VecNormalize.load returns"
)


class Choice(NamedTuple):
    normalisation: Normalisation | None
    doubts: list[str]


def choose_normalisation(name: str, model: BaseAlgorithm, env: Any, found: Statistics | None) -> Choice:
    """Apply the statistics that were ``found``, unless the model shows that it was trained without any."""
    normalised = was_normalised(model, env)
    if normalised is False:
        if _are_the_envs_own(last_inputs(model), model, env) is False:
            raise ValueError(f"{name} was trained on other observations than the env's own. {HOW_TO_WRAP}")
        return Choice(None, [])
    if found is not None:
        return Choice(found.normalisation, _check_statistics(name, model, found, env))
    if normalised:
        raise ValueError(
            f"{name} was trained on normalised observations, and is wrong without their statistics. {_HOW_TO_LOAD}"
        )
    doubt = (
        f"{name} no longer shows whether it was trained on normalised observations, as happens when it is loaded with "
        f"env=. If it was, it is wrong without their statistics. {_HOW_TO_LOAD}"
    )
    return Choice(None, [doubt] if model.num_timesteps else [])


def was_normalised(model: BaseAlgorithm, env: Any) -> bool | None:
    """Whether ``VecNormalize`` changed the model's observations in training; None if the model does not show it."""
    inputs = last_inputs(model)
    if not model.num_timesteps:
        return None
    if last_unnormalised_inputs(model) is None:
        return False
    if (are_own := _are_the_envs_own(inputs, model, env)) is not None:
        return not are_own
    space = model.observation_space
    if inputs is not None and isinstance(space, spaces.Box) and space.is_bounded():
        return not all(map(space.contains, inputs))
    return None


def _check_statistics(name: str, model: BaseAlgorithm, found: Statistics, env: Any) -> list[str]:
    """The right statistics turn the model's last inputs back into the env's own observations."""
    mean, scale = (np.asarray(found.normalisation[key]) for key in ("mean", "scale"))
    if math.prod(model.observation_space.shape or ()) % mean.size:  # They may be those of one frame in a stack.
        raise ValueError(
            f"{found.source} holds statistics of shape {mean.shape}, but {name} takes observations of shape "
            f"{model.observation_space.shape}"
        )
    inputs = last_inputs(model)
    can_be_checked = found.is_guess and inputs is not None and mean.shape in ((), inputs.shape[1:])
    if can_be_checked and _are_the_envs_own(inputs * scale + mean, model, env) is False:
        return [
            f"the statistics in {found.source} are not those of the moment when {name} was saved, so they may be "
            "another model's. Name the file to use, with statistics=FILE"
        ]
    return []


def _are_the_envs_own(inputs: Any, model: BaseAlgorithm, env: Any) -> bool | None:
    """Whether inputs are as the env, or the scale-free view, gives them; None if that cannot be told."""
    settings = settings_of_slots(env)[0]
    if inputs is None:
        return None
    if is_view_space(model.observation_space):
        return ScaleFreeView(settings).could_give(inputs)
    has_wrappers = any(not hasattr(outer, "norm_obs") for outer, _ in wrappers_that_may_matter(env))
    return None if has_wrappers else are_own_observations(inputs, settings)
