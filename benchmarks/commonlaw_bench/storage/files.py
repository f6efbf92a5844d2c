"""Writing files safely."""

import os
import secrets
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from commonlaw_gym.common.checks import CommonLawWarning


def write_atomically(path: Path, content: bytes | str) -> None:
    """A reader sees the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with temporary.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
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
        warnings.warn(f"waiting for {waiting_for}", CommonLawWarning, stacklevel=3)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
