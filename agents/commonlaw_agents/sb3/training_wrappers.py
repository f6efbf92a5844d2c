"""Says so where a model that still has its env is scored without a wrapper of that env.

What a wrapper does cannot be known from outside. So this only warns.
"""

from typing import Any

from gymnasium import wrappers
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecCheckNan, VecMonitor, VecNormalize, VecVideoRecorder

from commonlaw_gym import ShapedReward, VectorShapedReward
from commonlaw_gym.common.checks import listed, warn
from commonlaw_gym.wrapper_parts.inspection import REWARD_WRAPPERS, is_harmless, layers

HOW_TO_WRAP = (
    "If it was trained under wrappers, give a function that applies them to a single env: as "
    "commonlaw_bench.Wrapped(model, wrap), which is what train returns in a challenge; to evaluate as wrap=; "
    "or to bench and suite as --wrap"
)

# A model applies the first for itself. The others change only rewards, end episodes, or keep records.
_NEVER_NEEDED = (
    *(VecNormalize, *REWARD_WRAPPERS, ShapedReward, VectorShapedReward, wrappers.TimeLimit),
    *(Monitor, VecMonitor, VecCheckNan, VecVideoRecorder, wrappers.RecordVideo),
    *(wrappers.RecordEpisodeStatistics, wrappers.vector.RecordEpisodeStatistics),
)


def wrappers_that_may_matter(env: Any) -> list[tuple[Any, Any]]:
    """Each with what it wraps."""
    return [
        (outer, inner) for outer, inner in layers(env) if not (isinstance(outer, _NEVER_NEEDED) or is_harmless(outer))
    ]


def warn_of_missing_wrappers(model: BaseAlgorithm, env: Any) -> None:
    """The wrappers that change a space are left out, since ``require_spaces`` has held ``env`` against those."""
    given = {_name_of(outer) for outer, _ in layers(env)}
    trained = wrappers_that_may_matter(model.get_env())
    unchecked = [_name_of(outer) for outer, inner in trained if _spaces_of(outer) == _spaces_of(inner)]
    if missing := [name for name in dict.fromkeys(unchecked) if name not in given]:
        warn(
            f"the model was trained under {listed(missing)}, and is scored without. That is right only if no "
            f"observation, action or mask depends on it. {HOW_TO_WRAP}"
        )


def _spaces_of(env: Any) -> tuple[Any, Any]:
    return env.observation_space, env.action_space


def _name_of(wrapper: Any) -> str:
    """Gymnasium's own wrappers keep their arguments. Plain numbers among them tell one use of a class from another."""
    saved = vars(wrapper).get("_saved_kwargs") or {}
    numbers = ", ".join(f"{key}={value}" for key, value in saved.items() if isinstance(value, int | float))
    return type(wrapper).__name__ + (f"({numbers})" if numbers else "")
