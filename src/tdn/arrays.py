"""Names for the array types that the packages pass to each other."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]
Times = NDArray[np.datetime64]


def largest(values: Array) -> Array:
    """`values.max(-1)`, but quicker where the last axis is short."""
    edges = np.arange(0, values.size, values.shape[-1])
    return np.maximum.reduceat(values.ravel(), edges).reshape(values.shape[:-1])
