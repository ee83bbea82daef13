"""Expected values on a curved plant, from the mixture of `tdn_plus`."""

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.normal.mixture import Mixture
from tdn.monitoring.stages import Expectation

_CELLS_AT_ONCE = 2**18  # Keeps each step's arrays near the processor.


class Curve:
    def __init__(self, mixture: Mixture) -> None:
        self._mixture = mixture
        self._precisions = mixture.whiteners @ mixture.whiteners.mT
        self._own = np.einsum("kjj->kj", self._precisions)[:, None]
        self._constant = np.log(mixture.weights) + np.linalg.slogdet(mixture.whiteners)[1]

    def start(self) -> None:
        """The mixture has no memory."""

    def condition(self, rows: Array, trusted: Mask, starts: Mask, memory: None) -> Expectation:
        z = np.where(trusted, rows, np.nan)
        expected = np.empty(z.shape)
        step = max(_CELLS_AT_ONCE // self._mixture.means.size, 1)
        for first in range(0, len(z), step):
            block, part = z[first : first + step], expected[first : first + step]
            holed = np.isnan(block).any(axis=1)
            part[~holed] = self._of_whole_rows(block[~holed])
            if holed.any():
                part[holed] = self._of_holed_rows(block[holed])
        return Expectation(expected, ~np.isnan(z))

    def _of_whole_rows(self, z: Array) -> Array:
        centred = z - self._mixture.means[:, None]  # (components, rows, variables)
        gradient = centred @ self._precisions
        excess = gradient / self._own
        distance_of_rest = np.vecdot(gradient, centred)[..., None] - gradient * excess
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
