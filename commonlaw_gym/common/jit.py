"""How loops are compiled with Numba, and cached.

Compiled functions allocate nothing, so they are compiled without reference counting, which would
otherwise cost more than the dynamics. There is no fast-math: results do not depend on the vector width.
"""

import gc
import hashlib
import inspect
import pickletools
import sys
from collections import deque
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler import Compiler
from numba.extending import register_jitable

from commonlaw_gym.common.linking import HelperCompiler, without_literals

F = TypeVar("F", bound=Callable[..., Any])

_KERNEL = "commonlaw_gym.kernel"
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_HELPER_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": HelperCompiler}


def inlined(function: F) -> F:
    """Compile a function of the hot path into its callers."""
    return cast(F, without_literals(numba.njit(forceinline=True, **_HELPER_OPTIONS)(function)))


def helper(function: F) -> F:
    """Compile a function that only compiled code calls."""
    return cast(F, without_literals(numba.njit(**_HELPER_OPTIONS)(function)))


def shared(function: F) -> F:
    """Leave a function to Python, and let compiled code call it too."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def compiled(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk if anywhere is writable."""
    # Numba notices edits only in the function's own file. The name carries the files that it may call.
    function.__qualname__ += "_" + _digest_of_sources(Path(inspect.getfile(function)).parent)
    try:
        dispatcher = numba.njit(cache=True, pipeline_class=_EntryCompiler, **_OPTIONS)(function)
        if not numba.config.DISABLE_JIT:
            _discard_if_damaged(list(Path(dispatcher.stats.cache_path).glob(f"*.{function.__qualname__}-*.nb[ic]")))
    except (RuntimeError, OSError):
        dispatcher = numba.njit(pipeline_class=_EntryCompiler, **_OPTIONS)(function)
    return cast(F, dispatcher)


class _EntryCompiler(Compiler):
    """It runs only if the cache lacks the function."""

    def compile_extra(self, function: Any) -> Any:
        if function.__module__.startswith(_KERNEL):
            _say_that_it_compiles()
        collects = gc.isenabled()
        gc.disable()  # Numba makes millions of small objects, and searching them for garbage takes a tenth of the time.
        try:
            return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()


@cache
def _say_that_it_compiles() -> None:
    if sys.stderr is not None:
        print("commonlaw-gym: compiling the simulator. Later runs load it from a cache.", file=sys.stderr, flush=True)


def _discard_if_damaged(files: list[Path]) -> None:
    """A full disk or a crash can cut a cache file short, and Numba would then fail at every start."""
    if not all(map(_is_whole, files)):
        for file in files:
            file.unlink(missing_ok=True)


def _is_whole(file: Path) -> bool:
    """An index holds two pickles, and a data file one. They are parsed here, not loaded."""
    try:
        with file.open("rb") as stream:
            for _ in range(2 if file.suffix == ".nbi" else 1):
                deque(pickletools.genops(stream), maxlen=0)
    except (ValueError, OverflowError, MemoryError):
        return False
    return True


@cache
def _digest_of_sources(folder: Path) -> str:
    paths = [*sorted(folder.glob("*.py")), *sorted(Path(__file__).parent.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:10]


def bind(function: F, *example: Any) -> F:
    """Return the machine code of ``function`` for arguments of exactly the example's types.

    It skips Numba's type dispatch, which takes longer than a step, so the caller vouches for the types.
    """
    if numba.config.DISABLE_JIT:
        return function
    return cast(F, cast(Any, function).compile(tuple(map(numba.typeof, example))))
