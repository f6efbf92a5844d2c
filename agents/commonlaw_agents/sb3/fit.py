"""Makes sure that a model is scored on the inputs that it was trained on.

An SB3 model does not record its wrappers. But it keeps the last observations of its training, and those show
whether they were the env's own.
"""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm

from commonlaw_agents.sb3.normalisation import Normalisation, Statistics
from commonlaw_agents.sb3.rollout_state import last_inputs, last_unnormalised_inputs
from commonlaw_agents.sb3.training_wrappers import HOW_TO_WRAP, wrappers_that_may_matter
from commonlaw_gym.common.checks import warn
from commonlaw_gym.settings import Settings, settings_of, settings_of_slots
from commonlaw_gym.spaces import action_space, are_own_observations, observation_space
from commonlaw_gym.wrapper_parts.inspection import action_wrapper
from commonlaw_gym.wrapper_parts.view_step import ScaleFreeView, is_view_space

_HOW_TO_LOAD = (
    "Save them beside its zip, with VecNormalize.save('vecnormalize.pkl'), and load it with "
    "commonlaw_agents.sb3.load_model; or load it with the env that VecNormalize.load returns"
)


def view_for(model: Any, env: Any) -> ScaleFreeView | None:
    """The view to apply for a model that was trained on the scale-free one, unless the env shows other observations."""
    settings = settings_of_slots(env)[0]
    needs_view = is_view_space(model.observation_space) and _observed(env).shape == observation_space(settings).shape
    return ScaleFreeView(settings_of(env)) if needs_view and not is_view_space(_observed(env)) else None


def require_spaces(name: str, model: Any, env: Any) -> None:
    """Refuse a model, or a policy, whose spaces are not those of the env as it is wrapped.

    Two wrappers that do the same can give their bounds differently. So if the given ones change the space, and only
    its bounds differ from the model's, that gets a warning.
    """
    settings = settings_of_slots(env)[0]  # Slots share their spaces.
    observations = observation_space(settings)
    source = f"n_features={settings.n_features} with observe_cost={settings.observe_cost}"
    fits = model.observation_space == observations
    if view := view_for(model, env):
        observations = view.space
        shown = f"observe_cost={settings.observe_cost} and observe_horizon={settings.observe_horizon}"
        source = f"the scale-free view with {shown}"
        fits = model.observation_space == observations
    elif _observed(env) != observations:
        observations = _observed(env)
        source = "the env in its wrappers"
        fits = _shapes_of(model.observation_space) == _shapes_of(observations)
        if fits and _bounds_of(model.observation_space) != _bounds_of(observations):
            warn(
                f"{name} was trained on observations in {model.observation_space}, and is scored on ones in "
                f"{observations}. If a wrapper of its training is missing, the score is wrong"
            )
    if not fits:
        raise ValueError(
            f"{name} does not fit this env: its observation space is {model.observation_space}, but "
            f"{source} gives {observations}. {HOW_TO_WRAP}"
        )
    actions = action_space(settings)
    source = f"mechanism={settings.mechanism!r}"
    if wrapper := action_wrapper(env):
        actions = getattr(env, "single_action_space", env.action_space)
        source = wrapper
    if model.action_space != actions:
        raise ValueError(
            f"{name} does not fit this env: its action space is {model.action_space}, but "
            f"{source} gives {actions}. {HOW_TO_WRAP}"
        )


def _observed(env: Any) -> Any:
    """The space of one slot's observations. Settings may stand for an env."""
    if isinstance(env, Settings):
        return observation_space(env)
    return getattr(env, "single_observation_space", env.observation_space)


def _shapes_of(space: Any) -> Any:
    return {key: part.shape for key, part in space.items()} if isinstance(space, spaces.Dict) else space.shape


def _bounds_of(space: Any) -> Any:
    """In no order, since two ways to stack frames order them differently."""
    if isinstance(space, spaces.Dict):
        return {key: _bounds_of(part) for key, part in space.items()}
    return sorted(zip(space.low.flat, space.high.flat, strict=True)) if isinstance(space, spaces.Box) else space


def choose_normalisation(name: str, model: BaseAlgorithm, env: Any, found: Statistics | None) -> Normalisation | None:
    """Return the statistics to apply: those that were ``found``, if the model was trained under ``VecNormalize``."""
    normalised = was_normalised(model, env)
    if normalised is False:
        if _are_unchanged(last_inputs(model), model, env) is False:
            raise ValueError(f"{name} was trained on other observations than the env's own. {HOW_TO_WRAP}")
        return None
    if found is not None:
        _check_statistics(name, model, found, env)
        return found.normalisation
    if normalised:
        raise ValueError(
            f"{name} was trained on normalised observations, and is wrong without their statistics. {_HOW_TO_LOAD}"
        )
    if model.num_timesteps:
        warn(
            f"{name} no longer shows whether it was trained under VecNormalize, and is scored as if it was not. "
            "Load it without env=, or with commonlaw_agents.sb3.load_model, to have that checked"
        )
    return None


def was_normalised(model: BaseAlgorithm, env: Any) -> bool | None:
    """Whether ``VecNormalize`` changed the model's observations in training; None if the model does not show it."""
    inputs = last_inputs(model)
    originals = last_unnormalised_inputs(model)
    if not model.num_timesteps:
        return None
    if originals is None:
        return False
    if (unchanged := _are_unchanged(inputs, model, env)) is not None:
        return not unchanged
    space = model.observation_space
    if inputs is not None and isinstance(space, spaces.Box) and space.is_bounded():
        return not all(map(space.contains, inputs))
    return None if isinstance(model, OffPolicyAlgorithm) else True


def _check_statistics(name: str, model: BaseAlgorithm, found: Statistics, env: Any) -> None:
    mean, scale = (np.asarray(found.normalisation[key]) for key in ("mean", "scale"))
    if math.prod(model.observation_space.shape or ()) % mean.size:  # They may be those of one frame in a stack.
        raise ValueError(
            f"{found.source} holds statistics of shape {mean.shape}, but {name} takes observations of shape "
            f"{model.observation_space.shape}"
        )
    inputs = last_inputs(model)
    can_be_checked = found.is_guess and inputs is not None and mean.shape in ((), inputs.shape[1:])
    if can_be_checked and _are_unchanged(inputs * scale + mean, model, env) is False:
        warn(
            f"{name} is scored with the statistics in {found.source}, which are not those of the moment when it "
            "was saved. If they come from another run, the score is wrong"
        )


def _are_unchanged(inputs: Any, model: BaseAlgorithm, env: Any) -> bool | None:
    """Whether inputs are as the env, or the scale-free view, gives them; None if that cannot be told."""
    settings = settings_of_slots(env)[0]
    if inputs is not None and is_view_space(model.observation_space):
        return ScaleFreeView(settings).could_give(inputs)
    return None if inputs is None or wrappers_that_may_matter(env) else are_own_observations(inputs, settings)
