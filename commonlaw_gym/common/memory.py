"""A quick refusal of work that the machine's memory cannot hold."""

import psutil

_ALWAYS_FITS = 2**20


def require_memory(what: str, size: int) -> None:
    if size > _ALWAYS_FITS and size > (free := psutil.virtual_memory().available):
        raise ValueError(f"{what} needs {size / 2**30:,.1f} GiB of memory, but {free / 2**30:,.1f} GiB is free")
