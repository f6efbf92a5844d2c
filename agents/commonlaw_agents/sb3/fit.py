"""Whether a model's spaces and wrappers are those of the env that it is to play.

What is sure to be wrong raises an error. What only the model's owner can know is returned as a *doubt*.
"""

from typing import Any

from gymnasium import spaces
from stable_baselines3.common.vec_env import VecNormalize

from commonlaw_gym.common.checks import listed
from commonlaw_gym.scale_free.view import ScaleFreeView, is_view_space
from commonlaw_gym.settings import Settings, settings_of, settings_of_slots
from commonlaw_gym.spaces import action_space, observation_space
from commonlaw_gym.wrapping import action_wrapper, layers, wrappers_that_may_matter

HOW_TO_WRAP = (
    "If it was trained under wrappers, give a function that applies them to a single env: as "
    "commonlaw_bench.Wrapped(model, wrap), which is what train returns in a challenge; to evaluate as wrap=; "
    "or to bench and suite as --wrap"
)


def view_for(model: Any, env: Any) -> ScaleFreeView | None:
    """The view to apply for a model that was trained on the scale-free one, unless the env shows other observations."""
    shown = _observed(env)
    shows_own = shown.shape == observation_space(settings_of_slots(env)[0]).shape and not is_view_space(shown)
    return ScaleFreeView(settings_of(env)) if is_view_space(model.observation_space) and shows_own else None


def check_spaces(name: str, model: Any, env: Any) -> list[str]:
    """Refuse a model, or a policy, whose spaces are not those of the env as it is wrapped. Return any doubts."""
    doubts = _check_observations(name, model, env)
    settings = settings_of_slots(env)[0]  # Slots share their spaces.
    wrapper = action_wrapper(env)
    actions = getattr(env, "single_action_space", env.action_space) if wrapper else action_space(settings)
    if model.action_space != actions:
        raise _misfit(name, "action", model.action_space, wrapper or f"mechanism={settings.mechanism!r}", actions)
    return doubts


def _check_observations(name: str, model: Any, env: Any) -> list[str]:
    settings = settings_of_slots(env)[0]
    wanted = model.observation_space
    if view := view_for(model, env):
        shown = view.space
        source = (
            f"the scale-free view with observe_cost={settings.observe_cost} "
            f"and observe_horizon={settings.observe_horizon}"
        )
    elif _observed(env) == observation_space(settings):
        shown = _observed(env)
        source = f"n_features={settings.n_features} with observe_cost={settings.observe_cost}"
    else:
        return _check_wrapped_observations(name, wanted, _observed(env))
    if wanted != shown:
        raise _misfit(name, "observation", wanted, source, shown)
    return []


def _check_wrapped_observations(name: str, wanted: Any, shown: Any) -> list[str]:
    """Two wrappers that do the same can state their bounds differently, so other bounds are only a doubt."""
    if _shapes_of(wanted) != _shapes_of(shown):
        raise _misfit(name, "observation", wanted, "the env in its wrappers", shown)
    if _bounds_of(wanted) != _bounds_of(shown):
        return [f"{name} was trained on observations in {wanted}, and would get ones in {shown}. {HOW_TO_WRAP}"]
    return []


def _misfit(name: str, kind: str, wanted: Any, source: str, given: Any) -> ValueError:
    return ValueError(
        f"{name} does not fit this env: its {kind} space is {wanted}, but {source} gives {given}. {HOW_TO_WRAP}"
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


def missing_wrappers(training_env: Any, env: Any) -> list[str]:
    """A doubt, if ``env`` lacks a wrapper of training.

    A model applies ``VecNormalize`` for itself, and ``check_spaces`` covers the wrappers that change a space.
    """
    given = {_name_of(outer) for outer, _ in layers(env)}
    needed = [
        _name_of(outer)
        for outer, inner in wrappers_that_may_matter(training_env)
        if _spaces_of(outer) == _spaces_of(inner) and not isinstance(outer, VecNormalize)
    ]
    if missing := [name for name in dict.fromkeys(needed) if name not in given]:
        return [
            f"the model was trained under {listed(missing)}, which the env to be scored lacks. Only a subclass of "
            f"RewardWrapper is known to leave observations and actions alone. {HOW_TO_WRAP}"
        ]
    return []


def _spaces_of(env: Any) -> tuple[Any, Any]:
    return env.observation_space, env.action_space


def _name_of(wrapper: Any) -> str:
    """Gymnasium's own wrappers keep their arguments. Plain numbers among them tell one use of a class from another."""
    saved = vars(wrapper).get("_saved_kwargs") or {}
    numbers = ", ".join(f"{key}={value}" for key, value in saved.items() if isinstance(value, int | float))
    return type(wrapper).__name__ + (f"({numbers})" if numbers else "")
