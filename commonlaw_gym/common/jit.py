"""How loops are compiled with Numba, and cached.

Compiled functions must allocate nothing. There is no fast-math, so results do not depend on the vector width.
"""

import hashlib
import inspect
import re
import sys
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Generic, NoReturn, TypeVar, cast

import numba
from numba.extending import register_jitable

from commonlaw_gym.common.checks import warn

F = TypeVar("F", bound=Callable[..., Any])
State = TypeVar("State")

_GYM = Path(__file__).parents[1]
# Compiled code anywhere may call into these folders, but only into the files that have compiled code.
_SHARED_FOLDERS = (_GYM, _GYM / "common", _GYM / "maths")
_COMPILES = re.compile(r"^@(compiled|helper|inlined|shared)$|^(import|from) numba", re.MULTILINE)
_OPTIONS = {"error_model": "numpy"}


class Pinned(Generic[State]):
    """A tuple of arrays, in the form in which compiled code takes it most quickly. Its arrays must stay the same."""


class _PlainNumba:
    """Stands in for ``numba_private``, with Numba's public interface alone."""

    OPTIONS: dict[str, Any] = {}  # noqa: RUF012
    ENTRY_OPTIONS = INLINE_OPTIONS = OPTIONS
    compile_helper = staticmethod(numba.njit)

    @staticmethod
    def Pinned(state: Any) -> Any:
        return state

    unpin = staticmethod(register_jitable(lambda pinned: pinned))


def _compile_entry(function: Any, backend: Any) -> Any:
    # Numba notices edits only in the function's own file. The name carries the files that it may call.
    function.__qualname__ += "_" + _digest_of_sources(Path(inspect.getfile(function)).parent)
    if backend is _PlainNumba:
        function.__qualname__ += "_plain"
    try:
        return numba.njit(function, cache=True, **_OPTIONS, **backend.ENTRY_OPTIONS)
    except RuntimeError:  # No folder is writable.
        return numba.njit(function, **_OPTIONS, **backend.ENTRY_OPTIONS)


def _is_cached(entry: Any) -> bool:
    folder = entry.stats.cache_path
    return bool(folder) and any(Path(folder).glob(f"*.{entry.py_func.__qualname__}-*.nbi"))


def sources_of(folder: Path) -> list[Path]:
    """The files whose edits can change the compiled code of this folder."""
    others = [path for each in _SHARED_FOLDERS for path in sorted(each.glob("*.py"))]
    return sorted(folder.glob("*.py")) + [path for path in others if _COMPILES.search(path.read_text("utf-8"))]


@cache
def _digest_of_sources(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources_of(folder))).hexdigest()[:10]


def _choose_backend() -> Any:
    if numba.config.DISABLE_JIT:
        return _PlainNumba
    try:
        from commonlaw_gym.common import numba_private

        if not numba.__version__.startswith(numba_private.TRIED_ON):
            numba_private.try_out(_compile_entry(numba_private.trial, numba_private))
    except Exception as error:
        warn(
            f"commonlaw-gym cannot use its shortcuts in Numba {numba.__version__} ({type(error).__name__}). "
            "Results are the same, but compiling and small steps take several times as long"
        )
        return _PlainNumba
    return numba_private


_backend = _choose_backend()

# In compiled code, this returns the state that was pinned.
unpin: Callable[[Pinned[State]], State] = _backend.unpin


def pin(state: State) -> Pinned[State]:
    return _backend.Pinned(state)


def inlined(function: F) -> F:
    """Compile a function of the hot path into its callers."""
    return _backend.compile_helper(function, **_OPTIONS, **_backend.INLINE_OPTIONS)


def helper(function: F) -> F:
    """Compile a function that only compiled code calls."""
    return _backend.compile_helper(function, **_OPTIONS)


def shared(function: F) -> F:
    """Leave a function to Python, and let compiled code call it too."""
    return register_jitable(**_OPTIONS, **_backend.OPTIONS, **_backend.INLINE_OPTIONS)(function)


def compiled(function: F) -> F:
    """Compile a function that Python calls, at its first call. It is cached on disk if anywhere is writable."""
    return cast(F, _refuse_without_jit) if numba.config.DISABLE_JIT else _compile_entry(function, _backend)


def bind(function: F, *example: Any) -> F:
    """Return the machine code of a compiled function for arguments of exactly the example's types.

    It skips Numba's type dispatch, which takes longer than a step, so the caller vouches for the types.
    """
    if numba.config.DISABLE_JIT:
        _refuse_without_jit()
    return cast(Any, function).compile(tuple(map(numba.typeof, example)))


class BindsLazily:
    """For a class that keeps what ``bind`` returns in cached properties. A copy or a pickle leaves those out."""

    def __getstate__(self) -> dict[str, Any]:
        cached = [name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)]
        return {name: value for name, value in vars(self).items() if name not in cached}


def _refuse_without_jit(*_: Any) -> NoReturn:
    raise ValueError("commonlaw-gym runs only as compiled code, which NUMBA_DISABLE_JIT=1 forbids. Unset that variable")


@cache
def say_if_compiling(entry: Any) -> None:
    """Explain the wait, if the cache lacks this compiled function."""
    if not numba.config.DISABLE_JIT and sys.stderr is not None and not _is_cached(entry):
        print("commonlaw-gym: compiling the simulator. Later runs load it from a cache.", file=sys.stderr, flush=True)
