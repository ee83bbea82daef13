"""What each tag should read given the others, learned so that incidents do not bend it."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array
from tdn.fitting.dirt.series import SAMPLE, centre_and_spread
from tdn.monitoring.normal.conditional import Conditional
from tdn.monitoring.normal.gaussian import precision_of

RIDGE = 1e-3  # Of a tag's variance. No tag is explained more closely than this.
CORE = 0.75  # The share of the data that the relations are learned from.
TRIMMINGS = 3
BLOCK = 10  # Rows that are kept or trimmed together. Their mean shows a bias that a row hides.
FARTHEST = 1e3  # Standard deviations. A value counts as no farther out than this.


@dataclass
class Relations:
    centre: Array
    spread: Array  # Infinite for a tag that hardly moves, which thus takes no part.
    covariance: Array  # Of the standardised tags.

    @classmethod
    def fit(cls, values: Array) -> "Relations":
        count = len(values) // BLOCK
        blocks = values[: count * BLOCK].reshape(count, BLOCK, -1)[:: (len(values) // SAMPLE) | 1]
        rows = blocks.reshape(-1, values.shape[1])
        centre, spread = np.array([centre_and_spread(column) for column in rows.T]).T
        spread[spread <= 1e-12 * np.abs(centre)] = np.inf
        z = np.nan_to_num(_standardised(blocks, centre, spread))
        means = z.mean(axis=1)
        distances = np.abs(means).max(axis=1)
        for _ in range(TRIMMINGS):
            core = z[distances <= np.quantile(distances, CORE)].reshape(-1, len(centre))
            covariance = _covariance(core)
            deviations = means - core.mean(axis=0)
            distances = np.sum(deviations * np.linalg.solve(covariance, deviations.T).T, axis=1)
        return cls(centre, spread, covariance)

    def standardised(self, values: Array) -> Array:
        return _standardised(values, self.centre, self.spread)

    def shift(self, rows: Array) -> Array:
        """Each tag's mean over the rows, standardised. Zero for one that they lack."""
        z = self.standardised(rows)
        return np.nansum(z, axis=0) / np.maximum(np.count_nonzero(~np.isnan(z), axis=0), 1)

    def residuals(self, values: Array) -> np.ndarray:
        """(tags, rows): each tag less what the others imply. Zero where it is missing."""
        others = Conditional(precision_of(self.covariance))
        weights = others.matrix.T / others.gain[:, None]
        residuals = np.empty(values.shape[::-1], np.float32)
        for first in range(0, len(values), SAMPLE):
            z = self.standardised(values[first : first + SAMPLE])
            holes = np.isnan(z)
            if holes.any():
                _fill(z, holes, weights)
            residuals[:, first : first + SAMPLE] = np.where(holes.T, 0, weights @ z.T)
        return residuals


def _standardised(values: Array, centre: Array, spread: Array) -> Array:
    z = values - centre
    z /= spread
    return np.clip(z, -FARTHEST, FARTHEST, out=z)


def _covariance(rows: Array) -> Array:
    """With few rows for its tags, it leans towards no relation at all."""
    count, width = rows.shape
    centred = rows - rows.mean(axis=0)
    return centred.T @ centred / count + (RIDGE + (width / count) ** 2) * np.eye(width)


def _fill(z: Array, holes: np.ndarray, weights: Array, sweeps: int = 4) -> None:
    """Moves each hole towards what the other tags imply (Gauss-Seidel)."""
    z[holes] = 0
    gaps = [(j, np.flatnonzero(holes[:, j])) for j in np.flatnonzero(holes.any(axis=0))]
    for _ in range(sweeps):
        for j, rows in gaps:
            z[rows, j] -= z[rows] @ weights[j]
