"""A user's code: what they name as ``module:name``, and which of the loaded modules are theirs."""

import importlib
import os
import sys
import sysconfig
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from commonlaw_bench.scoring.threads import one_thread_for_jax
from commonlaw_gym.common import checks as check

_NOT_USERS = ("commonlaw_gym", "commonlaw_agents", "commonlaw_bench", "__main__", "__mp_main__")


def users_modules() -> dict[str, str]:
    """The file of each loaded module that is neither installed nor ours. A running script is left out."""
    standard = sysconfig.get_path("stdlib")
    files = {name: vars(each).get("__file__") for name, each in sys.modules.copy().items() if type(each) is ModuleType}
    return {
        name: file
        for name, file in files.items()
        if isinstance(file, str) and not (name.startswith(_NOT_USERS) or file.startswith(standard))
        if {"site-packages", "dist-packages"}.isdisjoint(file.split(os.sep))
    }


@dataclass(frozen=True)
class UserCode:
    """It travels to a worker by name."""

    spec: str

    @classmethod
    def find(cls, spec: str) -> "UserCode":
        """Fail now if there is no such code."""
        cls(spec).load()
        return cls(spec)

    def load(self) -> Any:
        spec = self.spec
        module_name, colon, attribute = spec.partition(":")
        if not colon:
            raise ValueError(
                f"your own code is named as module:name, such as mine:act for act in mine.py; got {spec!r}"
            )
        if os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
        try:
            with one_thread_for_jax():  # The module may compute as it loads, and a job may run in this process.
                module = importlib.import_module(module_name)
        except Exception as error:
            raise ValueError(f"cannot import {module_name!r} for {spec!r}: {error}") from error
        found = getattr(module, attribute, None)
        if not callable(found) and not hasattr(found, "predict"):
            raise ValueError(f"{module_name} has no function {attribute!r}.{check.suggestion(attribute, dir(module))}")
        return found

    def __call__(self, *arguments: Any) -> Any:
        return self.load()(*arguments)
