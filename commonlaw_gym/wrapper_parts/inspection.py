"""Checks that no wrapper changes what a built-in agent, or the reward shaping, relies on."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
from gymnasium import vector, wrappers

# These keep the meaning of an observation or an action, though they may change its space.
_HARMLESS = (
    *(wrappers.FlattenObservation, wrappers.vector.FlattenObservation),
    *(wrappers.DtypeObservation, wrappers.vector.DtypeObservation),
    *(wrappers.ClipAction, wrappers.vector.ClipAction),
)
_OBSERVATION_WRAPPERS = (gym.ObservationWrapper, vector.VectorObservationWrapper)
REWARD_WRAPPERS = (
    *(gym.RewardWrapper, vector.VectorRewardWrapper),
    *(wrappers.NormalizeReward, wrappers.vector.NormalizeReward),
)


def layers(env: Any) -> Iterator[tuple[Any, Any]]:
    """Each wrapper of a Gymnasium env, a vector env or an SB3 ``VecEnv``, outermost first, with what it wraps."""
    own = vars(env) if hasattr(env, "__dict__") else {}  # SB3's wrappers forward the attributes that they lack.
    if (inner := own.get("venv", own.get("env"))) is not None:
        if isinstance(env, gym.Wrapper | vector.VectorWrapper) or "venv" in own:
            yield env, inner
        yield from layers(inner)
    else:
        for slot in own.get("envs") or own.get("members") or ():
            yield from layers(slot)


def observation_wrapper(env: Any) -> str | None:
    """The name of a wrapper that changes the observations, if there is one."""
    for outer, inner in layers(env):
        changes = isinstance(outer, _OBSERVATION_WRAPPERS) or vars(outer).get("norm_obs")
        if (changes or outer.observation_space != inner.observation_space) and not is_harmless(outer):
            return type(outer).__name__
    return None


def action_wrapper(env: Any) -> str | None:
    """The name of a wrapper that takes actions from another space, if there is one."""
    for outer, inner in layers(env):
        if outer.action_space != inner.action_space and not is_harmless(outer):
            return type(outer).__name__
    return None


def reward_wrapper(env: Any, *more: type) -> str | None:
    """The name of a wrapper that changes the rewards, if there is one. ``more`` are further classes that do."""
    return next((type(outer).__name__ for outer, _ in layers(env) if isinstance(outer, REWARD_WRAPPERS + more)), None)


def is_harmless(wrapper: Any) -> bool:
    if isinstance(wrapper, wrappers.DtypeObservation | wrappers.vector.DtypeObservation):
        return wrapper.observation_space.dtype in ("float32", "float64")
    return isinstance(wrapper, _HARMLESS)
