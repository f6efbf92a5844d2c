"""Pickles that outlive an edit of the user's code, and an upgrade of this package. Stored ones name this module."""

import io
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle

from commonlaw_agents import make_agent
from commonlaw_agents.base import Policy
from commonlaw_bench.theory.values import ExactValues, exact_values
from commonlaw_gym import (
    CommonLawEnv,
    CommonLawVectorEnv,
    ScaleFreeObservation,
    Settings,
    ShapedReward,
    VectorScaleFreeObservation,
    VectorShapedReward,
)
from commonlaw_gym.scale_free.view import ScaleFreeView
from commonlaw_gym.setting_table import masked, unmasked

_WRAPPERS = (ScaleFreeObservation, VectorScaleFreeObservation, ShapedReward, VectorShapedReward)


def settings_from(described: dict[str, Any], is_masked: bool) -> Settings:
    return masked(Settings.parse(**described), is_masked)


def env_with(settings: Settings, *vector: Any) -> Any:
    """``vector`` is the number of slots and the autoreset mode, unless it is a single env."""
    return (CommonLawVectorEnv if vector else CommonLawEnv)(*vector, **settings.keywords())


class _Pickler(cloudpickle.Pickler):
    """An object of ours is stored as the public call that makes it, since its insides change between releases.

    An agent holds an env only to read observations with it, so the episode and the rewards are left out.
    An object that no public call makes, such as the task or a table, is stored as it is. ``tests/stored`` holds one of
    each, so a change to its class needs a migration.
    """

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CommonLawEnv):
            return env_with, (value.settings,)
        if isinstance(value, CommonLawVectorEnv):
            return env_with, (value.settings, value.num_envs, value.autoreset_mode.value)
        if type(value) in _WRAPPERS:
            return type(value), (value.env,)
        if isinstance(value, ExactValues | ScaleFreeView):
            return (exact_values if isinstance(value, ExactValues) else ScaleFreeView), (value.settings,)
        if isinstance(value, Settings) and _is_whole(described := unmasked(value).describe()):
            return settings_from, (described, value.describe() != described)
        if isinstance(value, Policy) and value.options is not None:
            return partial(make_agent, **value.options), (value.name, value.settings), {"rng": value.rng}
        return super().reducer_override(value)


def _is_whole(described: dict[str, Any]) -> bool:
    """Whether settings can be made again from their JSON form, which a table or a plug-in lacks."""
    try:
        return Settings.parse(**described).describe() == described
    except ValueError:
        return False


def pickled(value: Any, module: str | None) -> bytes:
    """The user's ``module``, and those beside it, go into the pickle as code. Pickling can raise anything."""
    folder = _folder_of(sys.modules.get(module or ""))
    registered = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for name, each in sys.modules.copy().items():
            if folder and _folder_of(each) == folder and name == each.__name__ and name not in registered:
                cloudpickle.register_pickle_by_value(each)
                stack.callback(cloudpickle.unregister_pickle_by_value, each)
        _Pickler(content := io.BytesIO()).dump(value)
    return content.getvalue()


def _folder_of(module: Any) -> Path | None:
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file).parent if isinstance(file, str) else None
