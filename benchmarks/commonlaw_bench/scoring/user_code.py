"""Code that a user names as ``module:name``, for an agent or a wrapper."""

import hashlib
import importlib
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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
_DIGEST = "__commonlaw_digest__"


def _import(spec: str) -> tuple[Any, str]:
    module_name, colon, attribute = spec.partition(":")
    if not colon:
        raise ValueError(f"your own code is named as module:name, such as mine:act for act in mine.py; got {spec!r}")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise ValueError(f"cannot import {module_name!r} for {spec!r}: {error}") from error
    found = getattr(module, attribute, None)
    if not callable(found) and not hasattr(found, "predict"):
        raise ValueError(f"{module_name} has no function {attribute!r}.{check.suggestion(attribute, dir(module))}")
    if _DIGEST not in vars(module):
        source = Path(file).read_bytes() if (file := getattr(module, "__file__", None)) else b""
        setattr(module, _DIGEST, hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest())
    return found, getattr(module, _DIGEST)
