"""Files that users keep: written atomically, and marked with their format and its version."""

import hashlib
import json
import os
import platform
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from commonlaw_bench.storage.upgrades import upgraded
from commonlaw_gym.common.checks import warn


def as_bytes(content: bytes | str) -> bytes:
    return content.encode(errors="backslashreplace") if isinstance(content, str) else content


def write_atomically(path: Path, content: bytes | str) -> None:
    """A reader sees the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with temporary.open("wb") as file:
            file.write(as_bytes(content))
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:  # That of a full disk names no file.
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


def require_folder(path: Path) -> None:
    """Fail now, not after the work, if nothing can be written under ``path``."""
    existing = next(place for place in (path, *path.absolute().parents) if place.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise ValueError(f"cannot write to {path}: {existing} is not a writable folder")


@contextmanager
def locked(folder: Path, name: str, waiting_for: str = "") -> Iterator[None]:
    """Keep other processes out of something in ``folder``. The system frees the lock if its holder is killed."""
    (folder / "locks").mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / "locks" / name)
    try:
        lock.acquire(timeout=1 if waiting_for else -1)
    except Timeout:
        warn(f"waiting for {waiting_for}")
        lock.acquire()
    except (OSError, NotImplementedError) as error:  # Some network file systems have no locks.
        warn(f"cannot lock {folder} ({error}), so do not let two commands write there at once")
    try:
        yield
    finally:
        lock.release()


# Raise a format's version when its meaning changes. `docs/architecture.md` says how older ones are read.
FORMAT_VERSIONS = {
    "bench": 7,
    "statics": 5,
    "reproduce": 2,
    "suite": 6,
    "challenge": 5,
    "kept-run": 1,
    "kept-agent": 1,
    "run": 3,
    "curve": 2,
    "checkpoint": 2,
    "piece": 2,
    "hyperparams": 2,
}


def document(kind: str, **content: Any) -> dict[str, Any]:
    return {"format": f"commonlaw-{kind}", "version": FORMAT_VERSIONS[kind], **content}


def as_json(content: dict[str, Any]) -> str:
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


def write_document(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, as_json(content))


def checked(content: Any, source: Any, *kinds: str) -> dict[str, Any]:
    """Return a stored document of one of these kinds, as it was stored."""
    kind = str(content.get("format")).removeprefix("commonlaw-") if isinstance(content, dict) else None
    if kind not in kinds:
        raise ValueError(f"{source} is not a commonlaw {' or '.join(kinds)} file")
    if content.get("version") not in range(1, FORMAT_VERSIONS[kind] + 1):
        raise ValueError(
            f"{source} has format version {content.get('version')!r}, and this release reads up to "
            f"{FORMAT_VERSIONS[kind]}: upgrade commonlaw-gym"
        )
    return content


def read_document(path: Path, *kinds: str) -> dict[str, Any]:
    """With today's fields, whichever release wrote it."""
    return upgraded(read_as_stored(path, *kinds))


def read_as_stored(path: Path, *kinds: str) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from error
    return checked(content, path, *kinds)


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=int).encode()).hexdigest()[:32]


# The distribution of each learning library, by the name that it is imported under.
LEARNING_LIBRARIES = {
    **{name: name for name in ("torch", "jax", "flax", "optax", "tensorflow", "keras", "optuna")},
    **{name: name for name in ("tianshou", "torchrl", "ray", "d3rlpy", "skrl", "rejax", "agilerl")},
    "stable_baselines3": "stable-baselines3",
    "sb3_contrib": "sb3-contrib",
    "sbx": "sbx-rl",
    "sklearn": "scikit-learn",
}


def versions(*extra: str) -> dict[str, str]:
    """Those of the simulator's packages, of any ``extra`` ones, and of the learning libraries that are loaded."""
    packages = ("commonlaw-gym", "gymnasium", "numba", "numpy", *extra)
    found = {"python": platform.python_version(), **{name: metadata.version(name) for name in packages}}
    for name, distribution in LEARNING_LIBRARIES.items():
        if (module := sys.modules.get(name)) is not None:
            found.setdefault(distribution, str(getattr(module, "__version__", "unknown")))
    return found
