"""Which tags are modelled, and how they are brought to zero mean and unit variance.

The twin in C of `Scaling.scale` is src/loops/normal/scaling.h.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices
from tdn.monitoring import compiled
from tdn.monitoring.storage.parts import Part, require_shape

_DOUBLE = np.dtype(float)


@dataclass(eq=False)
class Scaling(Part, kind="scaling"):
    """A tag that no model sees has a spread of zero: a constant, a counter, an input."""

    mean: Array
    spread: Array

    def __post_init__(self) -> None:
        require_shape(self.spread, len(self.mean))
        self.varying: Indices = np.flatnonzero(self.spread > 0)
        self.constant: Indices = np.flatnonzero(self.spread == 0)
        self._mean, self._spread = self.mean[self.varying], self.spread[self.varying]
        # An error code such as 1e308 must give a large score, not an overflow.
        self._most = 1e9 * self._spread
        self._tables = compiled.tables(self._mean, self._spread, self._most)

    @classmethod
    def fit(cls, values: Array) -> "Scaling":
        """A tag without any value counts as constant, at zero."""
        low, high = np.nan_to_num([np.fmin.reduce(values), np.fmax.reduce(values)])
        still = high - low <= 1e-12 * np.maximum(np.abs(low), np.abs(high))
        # These two make copies, so a large table is done a few columns at a time.
        parts = np.array_split(values, min(1 + values.size // 10**7, values.shape[1]), axis=1)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            mean, spread = (
                np.concatenate([f(x, axis=0) for x in parts]) for f in (np.nanmean, np.nanstd)
            )
        return cls(np.where(still, low, mean), np.where(still, 0.0, spread))

    def scale(self, values: Array) -> Array:
        if len(self.constant):
            values = values.take(self.varying, axis=1)
        if compiled.loops and values.flags.c_contiguous and values.dtype is _DOUBLE:
            compiled.loops.scale(values, z := np.empty(values.shape), *self._tables)
            return z
        z = values - self._mean
        np.minimum(np.maximum(z, -self._most, out=z), self._most, out=z)
        z /= self._spread
        return z

    def unscale(self, sizes: Array) -> Array:
        """Differences in engineering units, with zeros for the tags that are not modelled."""
        if not len(self.constant):
            return sizes * self._spread
        result = np.zeros((len(sizes), len(self.mean)))
        if len(sizes) == 1:  # One index is several times quicker than two.
            result[0][self.varying] = sizes[0] * self._spread
        else:
            result[:, self.varying] = sizes * self._spread
        return result
