"""How much memory this process may still take. A container's limit counts, as does ``ulimit -v``."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

CGROUP_ROOT = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")

# For cgroups of version 2 and 1: the controller, then the names of the limit, the usage and the reclaimable cache.
_CGROUP_FILES = (
    ("", "memory.max", "memory.current", "inactive_file"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)
_ALWAYS_FITS = 2**20


def free_memory() -> int:
    """In bytes."""
    return max(min(psutil.virtual_memory().available, *_room_in_cgroups(), _room_in_address_space()), 0)


def require_memory(what: str, size: int) -> None:
    if size > _ALWAYS_FITS and size > (free := free_memory()):
        raise ValueError(f"{what} needs {size / 2**30:,.1f} GiB of memory, but {free / 2**30:,.1f} GiB is free")


def _room_in_cgroups() -> Iterator[int]:
    for controller, limit, usage, cache in _CGROUP_FILES:
        for folder in _cgroup_folders(controller):
            with suppress(OSError, ValueError):  # The files are absent, or the limit is the word "max".
                room = int((folder / limit).read_text()) - int((folder / usage).read_text())
                stats = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                yield room + int(stats.get(cache, 0))


def _cgroup_folders(controller: str) -> list[Path]:
    """This process's group and those above it, since any of them may set a limit."""
    own = Path()
    with suppress(OSError, ValueError):
        for _, controllers, path in (line.split(":", 2) for line in OWN_CGROUPS.read_text().splitlines()):
            if controller in controllers.split(","):
                own = Path(path.lstrip("/"))
    return [CGROUP_ROOT / controller / each for each in (own, *own.parents)]


def _room_in_address_space() -> int:
    if sys.platform != "linux":
        return sys.maxsize
    process = psutil.Process()
    limit = process.rlimit(psutil.RLIMIT_AS)[0]
    return sys.maxsize if limit == psutil.RLIM_INFINITY else int(limit - process.memory_info().vms)
