"""Code that a user names as ``module:name``, and whether two processes run the same code."""

import hashlib
import importlib
import importlib.util
import os
import site
import sys
import sysconfig
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from commonlaw_bench.scoring.threads import one_thread_for_jax
from commonlaw_gym.common import checks as check


@dataclass(frozen=True)
class UserCode:
    """It travels to a worker by name, with the digest of its module's source."""

    spec: str
    digest: str

    @classmethod
    def find(cls, spec: str) -> "UserCode":
        return cls(spec, _import(spec)[1])

    def load(self) -> Any:
        found, digest = _import(self.spec)
        if digest != self.digest:
            raise ValueError(
                f"the module of {self.spec} differs from the one that this command started with. "
                "Give every worker the same file, and restart the workers after an edit"
            )
        return found

    def __call__(self, *arguments: Any) -> Any:
        return self.load()(*arguments)


# A module stays loaded as it was first imported, so its digest is taken once too.
_digests: WeakKeyDictionary[ModuleType, str | None] = WeakKeyDictionary()
_NOT_USERS = ("commonlaw_gym", "commonlaw_agents", "commonlaw_bench", "__main__", "__mp_main__")


def _import(spec: str) -> tuple[Any, str]:
    module_name, colon, attribute = spec.partition(":")
    if not colon:
        raise ValueError(f"your own code is named as module:name, such as mine:act for act in mine.py; got {spec!r}")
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
    return found, digest_of_module(module_name) or ""


def digest_of_module(name: str) -> str | None:
    """Of the source that this process runs under that name, or would run if it imported it. None if it has none."""
    if isinstance(module := sys.modules.get(name), ModuleType):
        if module not in _digests:
            _digests[module] = _digest_of_file(vars(module).get("__file__"))
        return _digests[module]
    try:
        spec = importlib.util.find_spec(name)
    except Exception:  # This imports the packages above it, which can raise anything.
        return None
    return _digest_of_file(spec.origin if spec else None)


def _digest_of_file(file: Any) -> str | None:
    if not isinstance(file, str) or not os.path.isfile(file):
        return None
    return hashlib.sha256(Path(file).read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def local_modules(since: float) -> dict[str, str | None]:
    """The digest of each loaded module that is neither installed nor ours.

    A module that was first loaded after the time ``since``, and whose file has changed since then, has no known source.
    """
    installed = tuple({*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")})
    found = {}
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        if name.startswith(_NOT_USERS) or not isinstance(file, str) or file.startswith(installed):
            continue
        if os.path.isfile(file) and not _is_installed_elsewhere(name.partition(".")[0]):
            if module not in _digests and since < os.path.getmtime(file) <= time.time():
                _digests[module] = "edited while it ran"
            found[name] = digest_of_module(name)
    return found


@cache
def _is_installed_elsewhere(package: str) -> bool:
    """Whether pip put it in some folder of the path, as libraries that come from ``PYTHONPATH`` are."""
    file = getattr(sys.modules.get(package), "__file__", None)
    if not isinstance(file, str):
        return False
    own = Path(file).parent if Path(file).stem == "__init__" else Path(file)
    return own.name in _names_installed_in(own.parent)


@cache
def _names_installed_in(folder: Path) -> set[str]:
    lines = (line for record in folder.glob("*.dist-info/RECORD") for line in record.read_text("utf-8").splitlines())
    return {line.partition(",")[0].partition("/")[0] for line in lines}


def other_modules(theirs: dict[str, str | None]) -> list[str]:
    """Those of another process's ``local_modules`` that differ here."""
    return [name for name, digest in theirs.items() if digest_of_module(name) not in (digest, None)]
