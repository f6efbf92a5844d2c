"""Pickles that outlive an edit of the user's code, and an upgrade of this package. Stored ones name this module."""

import io
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import cloudpickle

from commonlaw_agents import make_agent
from commonlaw_agents.base import Policy
from commonlaw_bench.scoring.user_code import users_modules
from commonlaw_bench.storage.files import LEARNING_LIBRARIES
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
# These go by name even where they are installed from a clone, since a loaded agent must be of their own classes.
_LIBRARIES = {"gymnasium", *LEARNING_LIBRARIES}


def settings_from(described: dict[str, Any], is_masked: bool) -> Settings:
    return masked(Settings.parse(**described), is_masked)


def env_with(settings: Settings, *vector: Any) -> Any:
    """``vector`` is the number of slots and the autoreset mode, unless it is a single env."""
    return (CommonLawVectorEnv if vector else CommonLawEnv)(*vector, **settings.keywords())


class _Pickler(cloudpickle.Pickler):
    """An object of ours is stored as the public call that makes it, since its insides change between releases.

    An agent holds an env only to read observations with it, so the episode and the rewards are left out.
    An object that is not listed here, such as the task or a table, is stored as it is. ``tests/stored`` holds one of
    each, so a change to its class needs a migration.
    """

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CommonLawEnv):
            return env_with, (value.settings,)
        if isinstance(value, CommonLawVectorEnv):
            return env_with, (value.settings, value.num_envs, value.autoreset_mode.value)
        if type(value) in _WRAPPERS:
            return type(value), (value.env,)
        if isinstance(value, ExactValues):
            return exact_values, (value.settings,)
        if isinstance(value, ScaleFreeView):
            return ScaleFreeView, (value.settings,)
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


@contextmanager
def holding_users_code() -> Iterator[None]:
    """Make cloudpickle, which SB3 saves with too, store the user's functions and classes as code, and not by name."""
    with ExitStack() as stack:
        registered = cloudpickle.list_registry_pickle_by_value()
        for name, file in users_modules().items():
            is_own_code = file.endswith(".py") and name.partition(".")[0] not in _LIBRARIES
            if is_own_code and name not in registered and (module := sys.modules[name]).__name__ == name:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def pickled(value: Any) -> bytes:
    """Call it within ``holding_users_code``. Pickling can raise anything."""
    _Pickler(content := io.BytesIO()).dump(value)
    return content.getvalue()
