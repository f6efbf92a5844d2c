"""Makes sure that a model is scored on the inputs that it was trained on.

An SB3 model does not record its wrappers. But it keeps the last observations of its training, and those show
whether they were the env's own.
"""

import warnings
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm

from commonlaw_agents.sb3.normalisation import Normalisation, Statistics
from commonlaw_agents.sb3.rollout_state import last_inputs, last_unnormalised_inputs
from commonlaw_agents.sb3.training_wrappers import HOW_TO_WRAP
from commonlaw_gym.common.checks import CommonLawWarning
from commonlaw_gym.settings import settings_of, settings_of_slots
from commonlaw_gym.spaces import action_space, are_own_observations, observation_space
from commonlaw_gym.wrapper_parts.inspection import action_wrapper, observation_wrapper
from commonlaw_gym.wrapper_parts.view_step import ScaleFreeView, is_view_space

_HOW_TO_LOAD = (
    "Save them beside its zip, with VecNormalize.save('vecnormalize.pkl'), and load it with "
    "commonlaw_agents.sb3.load_model; or load it with the env that VecNormalize.load returns"
)


def view_for(model: Any, env: Any) -> ScaleFreeView | None:
    """The view to apply for a model that was trained on the scale-free one, unless the env shows that already."""
    needs_view = is_view_space(model.observation_space) and not _changes_observations(env)
    return ScaleFreeView(settings_of(env)) if needs_view else None


def require_spaces(name: str, model: Any, env: Any) -> None:
    """Refuse a model, or a policy, whose spaces are not those of the env as it is wrapped."""
    settings = settings_of_slots(env)[0]  # Slots share their spaces.
    observations = observation_space(settings)
    source = f"n_features={settings.n_features} with "
    source += f"observe_cost={settings.observe_cost}"
    if wrapper := _changes_observations(env):
        observations = getattr(env, "single_observation_space", env.observation_space)
        source = wrapper
    elif view := view_for(model, env):
        shown = f"observe_cost={settings.observe_cost} and observe_horizon={settings.observe_horizon}"
        observations = view.space
        source = f"the scale-free view with {shown}"
    if not _same_space(model.observation_space, observations, in_any_order=bool(wrapper)):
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
        warnings.warn(
            f"{name} no longer shows whether it was trained under VecNormalize, and is scored as if it was not. "
            "Load it without env=, or with commonlaw_agents.sb3.load_model, to have that checked",
            CommonLawWarning,
            stacklevel=2,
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
    if mean.shape not in ((), model.observation_space.shape):
        raise ValueError(
            f"{found.source} holds statistics of shape {mean.shape}, but {name} takes observations of shape "
            f"{model.observation_space.shape}"
        )
    inputs = last_inputs(model)
    if found.is_guess and inputs is not None and _are_unchanged(inputs * scale + mean, model, env) is False:
        warnings.warn(
            f"{name} is scored with the statistics in {found.source}, which are not those of the moment when it "
            "was saved. If they come from another run, the score is wrong",
            CommonLawWarning,
            stacklevel=2,
        )


def _are_unchanged(inputs: Any, model: BaseAlgorithm, env: Any) -> bool | None:
    """Whether inputs are as the env, or the scale-free view, gives them; None if that cannot be told."""
    settings = settings_of_slots(env)[0]
    if inputs is not None and is_view_space(model.observation_space):
        return ScaleFreeView(settings).could_give(inputs)
    return None if inputs is None or _changes_observations(env) else are_own_observations(inputs, settings)


def _changes_observations(env: Any) -> str | None:
    """``VecNormalize`` does not count: an agent takes the observations that go into it."""
    wrapper = observation_wrapper(env)
    return None if wrapper == "VecNormalize" else wrapper


def _same_space(ours: Any, theirs: Any, in_any_order: bool) -> bool:
    """SB3's ``VecFrameStack`` stacks frames as Gymnasium does, but lists their bounds in another order."""
    if in_any_order and isinstance(ours, spaces.Box) and isinstance(theirs, spaces.Box) and ours.shape == theirs.shape:
        return np.allclose(_sorted_bounds(ours), _sorted_bounds(theirs))
    return bool(ours == theirs)


def _sorted_bounds(space: spaces.Box) -> np.ndarray:
    return np.sort([space.low.ravel(), space.high.ravel()])
