"""Normal operation as a mixture of Gaussians, and what it says of each value in a row.

The twin in C of `Mixture._view` is src/loops/normal/mixture.h.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Indices, largest
from tdn.monitoring import compiled
from tdn.monitoring.normal.holes import groups, has_holes
from tdn.monitoring.storage.parts import Part, require_shape

_LEAST_PRECISION = 1e-12  # Rounding can take a precision to zero once others are integrated out.
_LEAST_LOG_SHARE = -100  # Smaller shares would be denormal numbers, which are slow.


class View(NamedTuple):
    """Rows as the mixture sees them. Missing values are integrated out."""

    likelihood: Array  # (rows,): its logarithm.
    distance: Array  # (rows,): T2 from the components that are responsible for the row.
    expected: Array  # The row with its holes filled.
    deviation: Array  # From the nearby operating points. For one component, from its mean.
    # The rest compare each value with what the other values of its row imply:
    surprise: Array  # Minus its log density.
    size: Array  # How far above it is.
    variance: Array  # How well the others fix it.


class _Marginal(NamedTuple):
    """The components without the variables that the rows lack. Components are the last axis."""

    gradient: Array  # (rows, variables, components): precision @ (row - mean).
    own: Array  # The diagonal of each precision.
    constant: Array  # The log density at each mean, with the component's weight.


@dataclass(eq=False)
class Mixture(Part, kind="mixture"):
    weights: Array
    means: Array  # (components, variables)
    whiteners: Array  # (components, variables, variables)
    noise: Array  # The variance that each variable has of its own, in every component.

    def __post_init__(self) -> None:
        count, width = self.means.shape
        require_shape(self.weights, count)
        require_shape(self.whiteners, count, width, width)
        precisions = self.whiteners @ self.whiteners.mT
        roots = np.linalg.inv(self.whiteners)
        self._constant = np.log(self.weights) + np.linalg.slogdet(self.whiteners)[1]
        # Components are the last axis of everything, as sums over them are the main cost.
        self._precisions = np.ascontiguousarray(precisions.transpose(1, 2, 0))
        self._own = np.einsum("jjk->jk", self._precisions).copy()
        self._means = self.means.T.copy()
        self._offsets = np.einsum("jk,jik->ik", self._means, self._precisions)
        # A deviation is the gradient divided by a blend of the local and the mean precision. That
        # keeps the stiff directions of each component, and never more than doubles a fault.
        mean_precision = np.tensordot(self.weights, precisions, 1)
        blend = np.linalg.inv((precisions + mean_precision) / 2)
        self._blend = blend.swapaxes(0, 1).reshape(-1, width)
        self._covariances = (roots.mT @ roots).transpose(1, 2, 0).copy()
        lines = (self._own, self._means, self._offsets, self._constant)
        self._tables = compiled.tables(self._precisions, self._covariances, *lines)

    def view(self, z: Array) -> View:
        if compiled.loops:
            return self._compiled_view(np.ascontiguousarray(z))
        if not has_holes(z):
            return self._view(z, np.zeros((1, 0), int))
        holes = np.isnan(z)
        filled = np.where(holes, 0.0, z)
        parts = list(groups(holes))
        if len(whole := np.flatnonzero(~holes.any(axis=1))):
            parts.append((whole, np.zeros((1, 0), int)))
        view = View(np.empty(len(z)), np.empty(len(z)), *np.empty((5, *z.shape)))
        for rows, columns in parts:
            for array, part in zip(view, self._view(filled[rows], columns), strict=True):
                array[rows] = part
        return view

    def _compiled_view(self, z: Array) -> View:
        rows, width = z.shape
        gradient = np.where(np.isnan(z), 0.0, z).dot(self._precisions.reshape(width, -1))
        of_rows, of_values = np.empty((2, rows)), np.empty((4, rows, width))
        compiled.loops.view(z, gradient.reshape(rows, width, -1), of_rows, of_values, *self._tables)
        return View(of_rows[0], of_rows[1], of_values[0], gradient.dot(self._blend), *of_values[1:])

    def _view(self, z: Array, holes: Indices) -> View:
        """`z` has zeros in its holes, whose columns are as `groups` gives them."""
        gradient, own, constant = self._integrate_out(z, holes)
        distances = np.einsum("njk,njk->nk", gradient, z[:, :, None] - self._means)
        logs = constant - distances / 2
        likelihood, shares = _softmax(logs)
        weighted_gradient = (gradient * shares[:, None]).reshape(len(z), -1)
        expected = z.copy()
        for j in holes.T:
            shift = np.vecdot(weighted_gradient, self._covariances[j].reshape(len(j), -1))
            expected[np.arange(len(z)), j] = np.vecdot(shares, self._means[j]) + shift
        of_the_rest, size, variance = _leave_out(gradient, own, logs)
        return View(
            likelihood=likelihood,
            distance=np.vecdot(shares, distances),
            expected=expected,
            deviation=weighted_gradient @ self._blend,
            surprise=of_the_rest - likelihood[:, None],
            size=size,
            variance=variance,
        )

    def _integrate_out(self, z: Array, holes: Indices) -> _Marginal:
        """One variable after another, each as a step of Cholesky's method."""
        rows, width = z.shape
        gradient = (z @ self._precisions.reshape(width, -1)).reshape(
            rows, width, -1
        ) - self._offsets
        own, constant = self._own, self._constant
        each_row, each_pattern = np.arange(rows), np.arange(len(holes))
        sweeps: list[Array] = []
        for j in holes.T:
            sweep = self._precisions[j]
            for earlier in sweeps:
                sweep -= earlier * earlier[each_pattern, j, None]
            root = np.sqrt(np.maximum(sweep[each_pattern, j, None], _LEAST_PRECISION))
            sweep /= root
            sweeps.append(sweep)
            gradient -= sweep * (gradient[each_row, j, None] / root)
            own = np.maximum(own - sweep * sweep, _LEAST_PRECISION)
            constant = constant - np.log(root[:, 0])
        gradient[each_row[:, None], holes] = 0
        return _Marginal(gradient, own, constant)


def _leave_out(gradient: Array, own: Array, logs: Array) -> tuple[Array, Array, Array]:
    """For each value: the log-likelihood of the rest of its row, and the mean and variance of how
    far it is above what they imply."""
    sizes = gradient / own
    logs_of_rest = logs[:, None] + (gradient * sizes - np.log(own)) / 2
    penalty = np.log1p(sizes * sizes)  # Large corrections count for less.
    likelihood, shares = _softmax(logs_of_rest - penalty)
    size = np.vecdot(shares, sizes)
    variance = np.vecdot(shares, np.square(sizes - size[..., None]) + 1 / own)
    return likelihood, size, variance


def _softmax(logs: Array) -> tuple[Array, Array]:
    """The logarithm of the sum of exponentials over the last axis, and each term's share."""
    top = largest(logs)
    shares = np.exp(np.maximum(logs - top[..., None], _LEAST_LOG_SHARE))
    total = shares @ np.ones(logs.shape[-1])
    shares /= total[..., None]
    return top + np.log(total), shares
