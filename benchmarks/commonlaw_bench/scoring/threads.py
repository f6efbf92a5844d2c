"""Holding libraries to one thread. Sums then have one order, and idle threads do not spin on a busy machine."""

import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController, threadpool_limits

JAX_THREADS = "PJRT_NPROC"  # JAX reads this variable once, when it first computes.

_imported_while_held: set[str] = set()


@contextmanager
def one_thread() -> Iterator[None]:
    """It reaches the libraries that are loaded by now, and JAX if yet unused. Only JAX cannot be put back."""
    with ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        with threadpool_limits(1), one_thread_for_jax():
            yield


@contextmanager
def one_thread_for_jax() -> Iterator[None]:
    is_set = JAX_THREADS in os.environ
    loaded_before = sys.modules.keys() & {"jax"}
    os.environ.setdefault(JAX_THREADS, "1")
    try:
        yield
    finally:
        _imported_while_held.update(sys.modules.keys() & {"jax"} - loaded_before)
        if not is_set:
            os.environ.pop(JAX_THREADS, None)


def jax_may_have_more_threads() -> bool:
    """Whether this process imported JAX before it could be held to one."""
    return "jax" in sys.modules and "jax" not in _imported_while_held and os.environ.get(JAX_THREADS) != "1"


def one_thread_for_blas() -> AbstractContextManager[Any]:
    """This alone is quick enough for every evaluation."""
    return _blas().limit(limits=1)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
