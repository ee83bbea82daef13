"""Normal operation as a mixture of Gaussians, and what it says of each value in a row.

The twin in C of `Mixture._view` is src/loops/residuals/mixture.h.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Indices, largest
from tdn.monitoring import compiled
from tdn.monitoring.statistics.holes import groups, has_holes
from tdn.monitoring.storage.parts import Part, require_shape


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
        precisions, roots = self.whiteners @ self.whiteners.mT, np.linalg.inv(self.whiteners)
        self._constant = np.log(self.weights) + np.linalg.slogdet(self.whiteners)[1]
        # Components are the last axis of everything, as sums over them are the main cost.
        self._precisions = np.ascontiguousarray(precisions.transpose(1, 2, 0))
        self._own = np.einsum("jjk->jk", self._precisions).copy()
        self._means = self.means.T.copy()
        self._offsets = np.einsum("jk,jik->ik", self._means, self._precisions)
        # A deviation is the pull divided by a blend of the local and the mean precision. That
        # keeps the stiff directions of each component, and never more than doubles a fault.
        blend = np.linalg.inv((precisions + np.tensordot(self.weights, precisions, 1)) / 2)
        self._blend = blend.swapaxes(0, 1).reshape(-1, width)
        self._covariances = (roots.mT @ roots).transpose(1, 2, 0).copy()
        self._log_own = np.log(self._own)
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
        pull = np.where(np.isnan(z), 0.0, z).dot(self._precisions.reshape(width, -1))
        of_rows, of_values = np.empty((2, rows)), np.empty((4, rows, width))
        compiled.loops.view(z, pull.reshape(rows, width, -1), of_rows, of_values, *self._tables)
        return View(of_rows[0], of_rows[1], of_values[0], pull.dot(self._blend), *of_values[1:])

    def _view(self, z: Array, holes: Indices) -> View:
        rows, width = z.shape
        pull = (z @ self._precisions.reshape(width, -1)).reshape(rows, width, -1) - self._offsets
        own, log_own, constant = self._own, self._log_own, self._constant
        each = np.arange(rows)
        sweeps: list[Array] = []
        for j in holes.T:  # Integrate one variable out, as in a step of Cholesky's method.
            lines, sweep = np.arange(len(j)), self._precisions[j]
            for earlier in sweeps:
                sweep -= earlier * earlier[lines, j, None]
            root = np.sqrt(np.maximum(sweep[lines, j, None], 1e-12))
            sweeps.append(sweep := sweep / root)
            pull -= sweep * (pull[each, j, None] / root)
            own, constant = own - sweep * sweep, constant - np.log(root[:, 0])
        if sweeps:
            pull[each[:, None], holes] = 0
            log_own = np.log(own := np.maximum(own, 1e-12))
        distances = np.einsum("njk,njk->nk", pull, z[:, :, None] - self._means)
        logs = constant - distances / 2
        likelihood, shares = _softmax(logs)
        weighted, expected = (pull * shares[:, None]).reshape(rows, -1), z.copy()
        for j in holes.T:
            shift = np.vecdot(weighted, self._covariances[j].reshape(len(j), -1))
            expected[each, j] = np.vecdot(shares, self._means[j]) + shift
        sizes = pull / own
        # What is left once one more value is integrated out. Large corrections count for less.
        free = logs[:, None] + (pull * sizes - log_own) / 2 - np.log1p(sizes * sizes)
        without, parts = _softmax(free)
        size = np.vecdot(parts, sizes)
        sizes -= size[..., None]
        return View(
            likelihood,
            np.vecdot(shares, distances),
            expected,
            weighted @ self._blend,
            without - likelihood[:, None],
            size,
            np.vecdot(parts, sizes * sizes + 1 / own),
        )


def _softmax(logs: Array) -> tuple[Array, Array]:
    """The logarithm of the sum of exponentials over the last axis, and each term's share."""
    top = largest(logs)
    shares = np.exp(np.maximum(logs - top[..., None], -100))  # Less would be slow denormals.
    total = shares @ np.ones(logs.shape[-1])
    shares /= total[..., None]
    return top + np.log(total), shares
