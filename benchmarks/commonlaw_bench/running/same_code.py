"""Whether a cluster's worker has the same modules of the user's as this process."""

import hashlib
import importlib.util
import os
from functools import cache
from pathlib import Path

from commonlaw_bench.scoring.user_code import users_modules
from commonlaw_gym.common.checks import listed


def local_modules() -> dict[str, str]:
    """The digest of each of the user's modules that is loaded."""
    return {name: _digest_of(file) for name, file in users_modules().items() if os.path.isfile(file)}


@cache
def _digest_of(file: str) -> str:
    """A module stays loaded as it was first imported, so its digest is taken once too."""
    return hashlib.sha256(Path(file).read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def require_same_modules(theirs: dict[str, str]) -> None:
    """Given a worker's ``local_modules``. One that cannot be found here is not compared."""
    if names := [name for name, digest in theirs.items() if (file := _file_of(name)) and _digest_of(file) != digest]:
        raise ValueError(
            f"a worker ran another version of your module {listed(names)} than this command has. Give every worker "
            "the same files, and restart the workers after an edit"
        )


def _file_of(module: str) -> str | None:
    try:
        spec = importlib.util.find_spec(module)
    except Exception:  # This imports the packages above it, which can raise anything.
        return None
    return spec.origin if spec and spec.origin and os.path.isfile(spec.origin) else None
