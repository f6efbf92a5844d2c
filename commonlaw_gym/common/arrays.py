"""Names for the kinds of NumPy array that the packages pass around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


def with_intercept(features: Floats) -> Floats:
    """Return the paper's x̃ = [x, 1] for each row."""
    return np.concatenate([features, np.ones((*features.shape[:-1], 1))], axis=-1)
