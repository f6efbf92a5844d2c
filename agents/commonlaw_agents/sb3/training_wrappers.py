"""Makes sure that a model which still has its env is scored under the wrappers of that env, as far as they matter.

A wrapper matters if it changes what the model observes, or what its actions do. One that changes only rewards, or only
keeps records, does not. A wrapper's class often tells which it is. Any other is copied onto a fresh env, and tried.
"""

import copy
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import vector, wrappers
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv, VecMonitor, VecNormalize, VecVideoRecorder

from commonlaw_agents.base import takes_masks
from commonlaw_agents.sb3.vec_env import CommonLawVecEnv
from commonlaw_gym import (
    CommonLawEnv,
    CommonLawVectorEnv,
    ScaleFreeObservation,
    Settings,
    ShapedReward,
    VectorScaleFreeObservation,
    VectorShapedReward,
)
from commonlaw_gym.common.checks import listed, warn
from commonlaw_gym.guard import own_simulation
from commonlaw_gym.settings import settings_of_slots
from commonlaw_gym.wrapper_parts.inspection import REWARD_WRAPPERS, is_harmless, layers

HOW_TO_WRAP = (
    "If it was trained under wrappers, give a function that applies them to a single env: as "
    "commonlaw_bench.Wrapped(model, wrap), which is what train returns in a challenge; to evaluate as wrap=; "
    "or to bench and suite as --wrap"
)

_APPLIED_FOR_THE_MODEL = (VecNormalize, ScaleFreeObservation, VectorScaleFreeObservation)
_RECORDERS = (Monitor, VecMonitor, VecVideoRecorder, wrappers.RecordVideo, wrappers.RecordEpisodeStatistics)
_NEVER_MATTER = (*_APPLIED_FOR_THE_MODEL, *_RECORDERS, *REWARD_WRAPPERS, ShapedReward, VectorShapedReward)
_ALWAYS_MATTER = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    vector.VectorObservationWrapper,
    vector.VectorActionWrapper,
)
_STEPS_TO_TRY = 300


def require_wrappers_of_training(model: BaseAlgorithm, env: Any) -> None:
    """``env`` is the one that it is scored on. A wrapper of another class may stand in, as it must for a vector's."""
    settings = settings_of_slots(env)[0]
    trained = _wrappers_that_matter(model.get_env(), settings, takes_masks(model))
    if not trained:
        return
    given = _wrappers_that_matter(env, settings, takes_masks(model))
    missing = [name for name in trained if name not in given]
    stand_ins = [kind for kind in given.values() if kind not in trained.values()]
    if len(missing) > len(stand_ins):
        raise ValueError(f"the model was trained under {listed(missing)}, and would be scored without. {HOW_TO_WRAP}")


def _wrappers_that_matter(env: Any, settings: Settings, with_masks: bool) -> dict[str, type]:
    """The class of each, by its name and arguments. Slots are wrapped alike, so each wrapper is judged once."""
    distinct = {_name_of(wrapper): (wrapper, inner) for wrapper, inner in layers(env)}
    return {
        name: type(wrapper)
        for name, (wrapper, inner) in distinct.items()
        if (with_masks and hasattr(type(wrapper), "action_masks")) or _matters(wrapper, inner, settings)
    }


def _name_of(wrapper: Any) -> str:
    """Gymnasium's own wrappers keep their arguments. Plain numbers among them tell one use of a class from another."""
    saved = vars(wrapper).get("_saved_kwargs") or {}
    numbers = ", ".join(f"{key}={value}" for key, value in saved.items() if isinstance(value, int | float))
    return type(wrapper).__name__ + (f"({numbers})" if numbers else "")


def _matters(wrapper: Any, inner: Any, settings: Settings) -> bool:
    if isinstance(wrapper, _NEVER_MATTER) or is_harmless(wrapper):
        return False
    has_other_spaces = (wrapper.observation_space, wrapper.action_space) != (
        inner.observation_space,
        inner.action_space,
    )
    if has_other_spaces or isinstance(wrapper, _ALWAYS_MATTER):
        return True
    try:
        return _changes_play(wrapper, inner, settings)
    except Exception as error:  # It is a user's code, away from the env that it was made for.
        warn(f"cannot tell whether the model needs its wrapper {_name_of(wrapper)} ({error!r}). {HOW_TO_WRAP}")
        return False


@own_simulation()
def _changes_play(wrapper: Any, inner: Any, settings: Settings) -> bool:
    """An observation counts the cases and the rulings, so it also shows an action that was changed or repeated."""
    bare = _fresh_like(inner, settings)
    below = _fresh_like(inner, settings)
    wrapped = _copy_onto(below, wrapper, inner)
    bare.action_space.seed(0)
    has_ended = True
    for step in range(_STEPS_TO_TRY):
        if has_ended and not np.array_equal(_reset(wrapped, step), _reset(bare, step)):
            return True
        action = bare.action_space.sample()
        if isinstance(bare, VecEnv):
            action = np.array([action] * bare.num_envs)
        observation, _, *flags, _ = wrapped.step(copy.copy(action))
        expected = bare.step(action)[0]
        has_ended = bool(np.any(flags))
        if not has_ended and not np.array_equal(observation, expected):
            return True
    return False


def _copy_onto(env: Any, wrapper: Any, inner: Any) -> Any:
    """Copy a wrapper, with ``env`` wherever it refers to ``inner``. SB3's own cannot be deep-copied as a whole."""
    twin = object.__new__(type(wrapper))
    of_its_class = vars(wrapper).get("class_attributes")
    copies = {id(wrapper): twin, id(inner): env, id(inner.unwrapped): env.unwrapped, id(of_its_class): of_its_class}
    vars(twin).update(copy.deepcopy(vars(wrapper), copies))
    return twin


def _fresh_like(env: Any, settings: Settings) -> Any:
    if isinstance(env, gym.Env):
        return CommonLawEnv(**settings.keywords())
    envs = CommonLawVectorEnv(env.num_envs, **settings.keywords())
    return CommonLawVecEnv(envs) if isinstance(env, VecEnv) else envs


def _reset(env: Any, seed: int) -> Any:
    if isinstance(env, VecEnv):
        env.seed(seed)
        return env.reset()
    return env.reset(seed=seed)[0]
