"""A mean and a covariance: T2, and the best guess for what is missing from a row."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.normal.holes import fill, has_holes
from tdn.monitoring.storage.parts import Part, require_shape

# The least eigenvalue of a correlation matrix. Working on correlations keeps T2 unchanged when a
# variable is rescaled; the floor keeps it finite when variables are collinear.
EIGENVALUE_FLOOR = 1e-8
_LEAST_SPREAD = (
    1e-12  # Of the largest spread. Anything less is rounding, and must not be scaled up.
)
# These two bound the time that holes add to a fit.
_EM_ROUNDS = 12
_EM_ROWS = 20_000


def covariance(centred: Array) -> Array:
    """The maximum-likelihood covariance of centred rows, which may have holes."""
    if not has_holes(centred):
        return centred.T @ centred / len(centred)
    return _covariance_with_holes(centred)


def _covariance_with_holes(centred: Array) -> Array:
    """Expectation-maximisation (Dempster, Laird and Rubin, 1977) about a mean of zero."""
    holed = np.isnan(centred).any(axis=1)
    complete, partial = centred[~holed], centred[holed]
    complete_scatter = complete.T @ complete
    sample = partial[:: math.ceil(len(partial) / _EM_ROWS)]
    weight = len(partial) / len(sample)  # The rows that each sampled row stands for.
    filled = np.nan_to_num(sample)
    estimate = (complete_scatter + weight * filled.T @ filled) / len(centred)
    for _ in range(_EM_ROUNDS):
        doubt = np.zeros_like(estimate)
        filled = fill(sample, precision_of(estimate), doubt)
        expected_scatter = filled.T @ filled + doubt
        estimate = (complete_scatter + weight * expected_scatter) / len(centred)
    return estimate


def variance_through(matrix: Array, covariance: Array) -> Array:
    """Of each column of `rows @ matrix`."""
    return np.sum(matrix * (covariance @ matrix), axis=0)


def whitening(matrix: Array, floor: float = EIGENVALUE_FLOOR) -> Array:
    """`W` such that `rows @ W` has unit covariance and each column stays closest to its own.

    This is ZCA-cor (Kessy, Lewin and Strimmer, 2018).
    """
    correlation, spread = _standardised(matrix)
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    eigenvectors *= np.maximum(eigenvalues, floor) ** -0.25
    return eigenvectors @ eigenvectors.T / spread[:, None]


def precision_of(matrix: Array) -> Array:
    """`W @ W.T` for the `W` of `whitening`. Cholesky's factor gives it in a fraction of the time,
    unless an eigenvalue may be under the floor. The trace of the inverse rules that out."""
    correlation, spread = _standardised(matrix)
    with suppress(np.linalg.LinAlgError):
        root = np.linalg.inv(np.linalg.cholesky(correlation, upper=True))
        if np.vdot(root, root) < 1 / EIGENVALUE_FLOOR:
            root /= spread[:, None]
            return root @ root.T
    root = whitening(matrix)
    return root @ root.T


def _standardised(matrix: Array) -> tuple[Array, Array]:
    """The correlations and the standard deviations."""
    spread = np.sqrt(np.diag(matrix))
    spread = np.maximum(spread, _LEAST_SPREAD * spread.max() or 1.0)
    return matrix / np.outer(spread, spread), spread


@dataclass(eq=False)
class Gaussian(Part, kind="gaussian"):
    mean: Array
    whitener: Array

    def __post_init__(self) -> None:
        require_shape(self.whitener, len(self.mean), len(self.mean))
        self.precision: Array = self.whitener @ self.whitener.T

    @classmethod
    def fit(cls, rows: Array) -> "Gaussian":
        mean = np.nanmean(rows, axis=0)
        return cls(mean, whitening(covariance(rows - mean)))

    def deviations(self, rows: Array) -> Array:
        """Centred rows, with each hole filled by its expectation given the rest of its row."""
        centred = rows - self.mean
        return fill(centred, self.precision) if has_holes(centred) else centred

    def drawn(self, rows: Array, rng: np.random.Generator) -> Array:
        """Rows with each hole filled by a random draw, given the rest of its row."""
        noise = rng.standard_normal(rows.shape) @ np.linalg.inv(self.whitener)
        return np.where(np.isnan(rows), self.deviations(rows - noise) + noise + self.mean, rows)

    def t2(self, rows: Array) -> Array:
        """Hotelling's T2. With holes it is the T2 of the values that are there."""
        white = self.deviations(rows) @ self.whitener
        return np.einsum("ij,ij->i", white, white)
