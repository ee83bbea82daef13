"""Holding out contiguous blocks of normal data. Single rows would be too like their neighbours."""

import itertools

import numpy as np

from tdn.arrays import Array, Mask

FOLDS = 5
# The share of a held-out block that stays in the fit. A tag that moves in only one block would
# otherwise be infinitely surprising there, and set every limit.
LEAK = 0.02


def blocks(rows: int) -> list[slice]:
    return [slice(a, b) for a, b in itertools.pairwise(np.linspace(0, rows, FOLDS + 1).astype(int))]


def thinned(rows: Array, starts: Mask, far: float) -> tuple[Array, Mask]:
    """Of very long data, 50 evenly spaced stretches. More rows would only take longer."""
    most = int(max(min(100_000, 5e6 / rows.shape[1]), 20 * rows.shape[1], min(20 / far, 4e5)))
    return sampled(rows, starts, most, 50)


def sampled(rows: Array, starts: Mask, most: int, stretches: int) -> tuple[Array, Mask]:
    if len(rows) <= most:
        return rows, starts
    length = most // stretches
    firsts = np.linspace(0, len(rows) - length, stretches).astype(int)
    picks = (firsts[:, None] + np.arange(length)).ravel()
    return rows[picks], starts[picks] | (np.diff(picks, prepend=-2) != 1)


class Moments:
    """The mean and covariance of all rows, of one block, or of all but one block."""

    def __init__(self, rows: Array) -> None:
        parts = [rows[block] for block in blocks(len(rows))]
        self._counts = np.array([len(part) for part in parts])
        self._sums = np.array([part.sum(0) for part in parts])
        self._products = np.array([part.T @ part for part in parts])

    def _weighted(self, weights: Array) -> tuple[Array, Array]:
        weights = weights / (weights @ self._counts)
        mean = weights @ self._sums
        return mean, np.tensordot(weights, self._products, 1) - np.outer(mean, mean)

    def without(self, fold: int | None) -> tuple[Array, Array]:
        return self._weighted(np.where(np.arange(FOLDS) == fold, LEAK, 1.0))

    def scatter(self, fold: int, centre: Array) -> Array:
        """The mean outer product of one block about `centre`."""
        mean, covariance = self._weighted(np.eye(FOLDS)[fold])
        return covariance + np.outer(mean - centre, mean - centre)


def surprise(whitener: Array, scatter: Array, projection: Array | None = None) -> float:
    """A held-out block's negative log-likelihood per row, up to a constant.

    A variance far above the expected one counts by its logarithm, so that no one tag decides.
    """
    projection = whitener if projection is None else projection
    variances = np.sum(projection * (scatter @ projection), axis=0)
    tamed = np.minimum(variances, 4) + 4 * np.log(np.maximum(variances, 4) / 4)
    return float(tamed.sum() / 2 - np.linalg.slogdet(whitener)[1])
