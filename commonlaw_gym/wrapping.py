"""What wraps an env, and whether it can change what an agent sees or does."""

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
_REWARD_WRAPPERS = (
    *(gym.RewardWrapper, vector.VectorRewardWrapper),
    *(wrappers.NormalizeReward, wrappers.vector.NormalizeReward),
)
# These change only rewards or `info`, end episodes, or keep records. They go by name, so that no library is imported.
_BYSTANDERS = {
    "commonlaw_gym": ("ShapedReward", "VectorShapedReward", "FixedInfoKeys"),
    "stable_baselines3": ("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder"),
    "gymnasium": (
        *("TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "DictInfoToList"),
        *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"),
    ),
}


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
        if (changes or outer.observation_space != inner.observation_space) and not _is_harmless(outer):
            return type(outer).__name__
    return None


def action_wrapper(env: Any) -> str | None:
    """The name of a wrapper that takes actions from another space, if there is one."""
    for outer, inner in layers(env):
        if outer.action_space != inner.action_space and not _is_harmless(outer):
            return type(outer).__name__
    return None


def reward_wrapper(env: Any, *more: type) -> str | None:
    """The name of a wrapper that changes the rewards, if there is one. ``more`` are further classes that do."""
    return next((type(outer).__name__ for outer, _ in layers(env) if isinstance(outer, _REWARD_WRAPPERS + more)), None)


def wrappers_that_may_matter(env: Any) -> list[tuple[Any, Any]]:
    """Those that are not known to leave observations and actions alone, each with what it wraps."""
    return [(outer, inner) for outer, inner in layers(env) if not (_is_bystander(outer) or _is_harmless(outer))]


def _is_bystander(wrapper: Any) -> bool:
    kind = type(wrapper)
    is_listed = kind.__name__ in _BYSTANDERS.get(kind.__module__.partition(".")[0], ())
    return is_listed or isinstance(wrapper, _REWARD_WRAPPERS) or vars(wrapper).get("norm_obs") is False


def _is_harmless(wrapper: Any) -> bool:
    if isinstance(wrapper, wrappers.DtypeObservation | wrappers.vector.DtypeObservation):
        return wrapper.observation_space.dtype in ("float32", "float64")
    return isinstance(wrapper, _HARMLESS)
