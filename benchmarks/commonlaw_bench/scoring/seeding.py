"""Seeding the global generators that a user's code may draw from."""

import importlib.util
import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np


def load_torch() -> None:
    """A user's code may import PyTorch at any time, and it can be seeded only once it is loaded."""
    if "torch" not in sys.modules and importlib.util.find_spec("torch"):
        importlib.import_module("torch")


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed Python's, NumPy's and, if it is loaded, PyTorch's. Put them back afterwards."""
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        random.seed(seed)
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        np.random.seed(seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_rng_state, torch.get_rng_state())
            torch.default_generator.manual_seed(seed)
        yield
