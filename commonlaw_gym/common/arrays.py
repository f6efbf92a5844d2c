"""Names for the kinds of NumPy array that the packages pass around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Observations = NDArray[np.float32]
Records = NDArray[Any]
Record = Any


def with_intercept(features: Floats) -> Floats:
    """Return the paper's x̃ = [x, 1] for each row."""
    return np.concatenate([features, np.ones((*features.shape[:-1], 1))], axis=-1)


def record_type(**fields: type) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def record(**values: Any) -> Records:
    """Named numbers for compiled code, as an array of one record."""
    types = {name: type(value) for name, value in values.items()}
    return np.array([tuple(values.values())], record_type(**types))
