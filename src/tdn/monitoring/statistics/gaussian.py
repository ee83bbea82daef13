"""A mean and a covariance: T2, and the best guess for what is missing from a row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.statistics.holes import fill, has_holes
from tdn.monitoring.storage.parts import Part, require_shape

# The least eigenvalue of a correlation matrix. Working on correlations keeps T2 unchanged when a
# variable is rescaled; the floor keeps it finite when variables are collinear.
EIGENVALUE_FLOOR = 1e-8


def covariance(centred: Array) -> Array:
    """The maximum-likelihood covariance of centred rows, which may have holes."""
    if not has_holes(centred):
        return centred.T @ centred / len(centred)
    return _covariance_with_holes(centred)


def _covariance_with_holes(centred: Array, rounds: int = 12, most_rows: int = 20_000) -> Array:
    """Expectation-maximisation (Dempster, Laird and Rubin, 1977) about a mean of zero."""
    holed = np.isnan(centred).any(axis=1)
    complete, partial = centred[~holed], centred[holed]
    sample = partial[:: -(-len(partial) // most_rows)]
    scatter, weight = complete.T @ complete, len(partial) / len(sample)
    filled = np.nan_to_num(sample)
    estimate = (scatter + weight * filled.T @ filled) / len(centred)
    for _ in range(rounds):
        whitener = whitening(estimate)
        doubt = np.zeros_like(estimate)
        filled = fill(sample, whitener @ whitener.T, doubt)
        estimate = (scatter + weight * (filled.T @ filled + doubt)) / len(centred)
    return estimate


def whitening(matrix: Array, floor: float = EIGENVALUE_FLOOR) -> Array:
    """`W` such that `rows @ W` has unit covariance and each column stays closest to its own."""
    spread = np.sqrt(np.diag(matrix))
    spread = np.maximum(spread, 1e-12 * spread.max() or 1.0)
    values, vectors = np.linalg.eigh(matrix / np.outer(spread, spread))
    return (vectors / np.sqrt(np.maximum(values, floor))) @ vectors.T / spread[:, None]


@dataclass(eq=False)
class Gaussian(Part, kind="gaussian"):
    mean: Array
    whitener: Array

    def __post_init__(self) -> None:
        require_shape(self.whitener, len(self.mean), len(self.mean))

    @classmethod
    def fit(cls, rows: Array) -> "Gaussian":
        mean = np.nanmean(rows, axis=0)
        return cls(mean, whitening(covariance(rows - mean)))

    @cached_property
    def precision(self) -> Array:
        return self.whitener @ self.whitener.T

    def deviations(self, rows: Array) -> Array:
        """Centred rows, with each hole filled by its expectation given the rest of its row."""
        centred = rows - self.mean
        return fill(centred, self.precision) if has_holes(centred) else centred

    def t2(self, rows: Array) -> Array:
        """Hotelling's T2. With holes it is the T2 of the values that are there."""
        white = self.deviations(rows) @ self.whitener
        return np.einsum("ij,ij->i", white, white)
