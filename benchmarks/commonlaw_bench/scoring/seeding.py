"""Seeding the global generators that a user's code may draw from, those of a library that it has yet to import too."""

import importlib.util
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from typing import Any

import numpy as np


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed Python's, NumPy's and PyTorch's, and put them back afterwards."""
    with _restoring_generators(), ExitStack() as stack:

        def seed_torch(torch: Any) -> None:
            stack.callback(torch.set_rng_state, torch.get_rng_state())
            torch.default_generator.manual_seed(seed)

        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        with once_imported("torch", seed_torch):
            yield


@contextmanager
def _restoring_generators() -> Iterator[None]:
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


@contextmanager
def once_imported(name: str, prepare: Callable[[Any], None]) -> Iterator[None]:
    """Call ``prepare`` with a module: now if it is loaded, or else as soon as the block imports it."""
    if (module := sys.modules.get(name)) is not None:
        prepare(module)
        yield
        return
    hook = _ImportHook(name, prepare)
    sys.meta_path.insert(0, hook)
    try:
        yield
    finally:
        sys.meta_path.remove(hook)


class _ImportHook:
    """Lets the other finders find the module, and adds a step to its loading."""

    def __init__(self, name: str, prepare: Callable[[Any], None]) -> None:
        self._name = name
        self._prepare = prepare
        self._is_searching = False

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name != self._name or self._is_searching:
            return None
        self._is_searching = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self._is_searching = False
        if spec is None:
            return None
        load = spec.loader.exec_module

        def load_and_prepare(module: Any) -> None:
            with _restoring_generators():  # Only the first job of a process imports it, and all must draw alike.
                load(module)
            if self in sys.meta_path:
                self._prepare(module)

        spec.loader.exec_module = load_and_prepare
        return spec
