"""Expected values on a curved plant, from the mixture of `tdn_plus`."""

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.residuals.mixture import Mixture

_CELLS_AT_ONCE = 2**18  # Keeps each step's arrays near the processor.


class Curve:
    def __init__(self, mixture: Mixture) -> None:
        self._mixture = mixture
        self._precisions = mixture.whiteners @ mixture.whiteners.mT
        self._own = np.einsum("kjj->kj", self._precisions)[:, None]
        self._constant = np.log(mixture.weights) + np.linalg.slogdet(mixture.whiteners)[1]

    def __call__(self, z: Array) -> Array:
        """Each value's mean, given the other values of its row that are not missing."""
        expected = np.empty(z.shape)
        step = max(_CELLS_AT_ONCE // self._mixture.means.size, 1)
        for first in range(0, len(z), step):
            rows, part = z[first : first + step], expected[first : first + step]
            holed = np.isnan(rows).any(axis=1)
            part[~holed] = self._of_whole_rows(rows[~holed])
            if holed.any():
                part[holed] = self._of_holed_rows(rows[holed])
        return expected

    def _of_whole_rows(self, z: Array) -> Array:
        centred = z - self._mixture.means[:, None]  # (components, rows, variables)
        pull = centred @ self._precisions
        excess = pull / self._own
        distance_of_rest = np.vecdot(pull, centred)[..., None] - pull * excess
        logs = self._constant[:, None, None] - (distance_of_rest + np.log(self._own)) / 2
        weights = np.exp(logs - logs.max(axis=0))
        return z - np.sum(weights * excess, axis=0) / weights.sum(axis=0)

    def _of_holed_rows(self, z: Array) -> Array:
        expected = np.empty(z.shape)
        for j in range(z.shape[1]):
            without = z.copy()
            without[:, j] = np.nan
            expected[:, j] = self._mixture.view(without).expected[:, j]
        return expected
