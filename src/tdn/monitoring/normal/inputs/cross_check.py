"""Judging tags by each other while an input is missing or beyond its known range.

The input's unknown error moves all tags together, in ways that the normal data shows. So the other
tags tell how much of one tag's departure that error explains, and the rest is the tag's own.
"""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.normal.inputs.terms import SPAN, Expansion, Terms
from tdn.monitoring.normal.scaling import Scaling
from tdn.monitoring.storage.parts import Part, require_shape

CLEAR = 3.5  # Standard deviations, doubts included, at which a tag's own departure counts.
INCREDIBLE = 3 * SPAN  # A reading that is this far beyond its range says nothing of the input.
UNSEEN_BEND = 0.05  # Of a tag's slope: how much it may change beyond the range, for that tag alone.
HOPELESS = 100  # With an input's error of this size, rounding would decide.


@dataclass(eq=False)
class CrossCheck(Part, kind="input cross-check"):
    patterns: Array  # (inputs, patterns, tags): the tags' usual errors while an input is held.
    slope_errors: Array  # (inputs, tags): the standard error of each tag's slope on each input.

    def __post_init__(self) -> None:
        require_shape(self.slope_errors, len(self.patterns), self.patterns.shape[-1])

    def culprits(
        self,
        z: Array,
        expansion: Expansion,
        terms: Terms,
        coefficients: Array,
        scaling: Scaling,
        offsets: list[Array],
    ) -> tuple[Indices, Indices, Array]:
        """The rows in which a tag stands clear of the rest, that tag, and its corrected value.

        `offsets` are those of the known states. The tag must stand clear in each of them.
        """
        width = len(terms.columns)
        inputs, doubts = expansion.terms[:, :width], expansion.doubts[:, :width]
        rows = np.flatnonzero(doubts.any(axis=1) & (doubts.max(axis=1) < HOPELESS))
        inputs, z = inputs[rows], z[rows]
        beyond = terms.beyond(inputs)
        sizes = _input_errors(terms, expansion.doubts[rows], beyond)
        columns, spread = scaling.varying, scaling.spread[scaling.varying]
        shared = sizes[:, :, None, None] * (self.patterns[..., columns] / spread)
        shared = shared.reshape(len(rows), width * self.patterns.shape[1], len(columns))
        own = (inputs**2 * (beyond > 0)) @ self.slope_errors**2
        own += beyond**2 @ (UNSEEN_BEND * terms.slopes(coefficients)) ** 2
        own += (terms.bends(inputs, beyond) @ np.abs(coefficients[terms.curved])) ** 2
        weights = ~np.isnan(z) / (1 + own[:, columns] / spread**2)

        departures, precision = _unexplained(z[:, None] - np.array(offsets), shared, weights)
        clearness = np.abs(departures) * np.sqrt(precision)[:, None]
        each = np.arange(len(rows))
        state = clearness.max(axis=2).argmin(axis=1)
        tag = clearness[each, state].argmax(axis=1)
        corrected = departures[each, state, tag] + np.array(offsets)[state, tag]
        is_clear: Mask = clearness[each, state, tag] > CLEAR
        return rows[is_clear], tag[is_clear], corrected[is_clear]


def _input_errors(terms: Terms, doubts: Array, beyond: Array) -> Array:
    """How wrong each input may be. One that is just beyond its range is likely to be right."""
    sizes = doubts[:, : len(terms.columns)].copy()
    from_age = sizes - beyond
    lagged = doubts[:, terms.lagged.reshape(-1, terms.declared)].max(axis=1)
    sizes[:, : terms.declared] = np.maximum(sizes[:, : terms.declared], lagged)
    disbelief = np.where(beyond > 0, np.minimum(sizes / INCREDIBLE, 1), 1)
    return np.maximum(from_age, sizes * disbelief)


def _unexplained(z: Array, shared: Array, weights: Array) -> tuple[Array, Array]:
    """Each tag less what the others imply for it, and the inverse of that difference's variance.

    `z` is (rows, states, tags). A row's covariance is `diag(1 / weights) + shared.T @ shared`,
    which is inverted by Woodbury's identity. A missing tag has no weight.
    """
    z = np.nan_to_num(z)
    weighted = shared * weights[:, None]
    solved = np.linalg.solve(np.eye(shared.shape[1]) + weighted @ shared.swapaxes(1, 2), weighted)
    precision = np.maximum(weights - (weighted * solved).sum(axis=1), 0)
    pull = z * weights[:, None] - z @ weighted.swapaxes(1, 2) @ solved
    return pull / np.where(precision > 0, precision, np.inf)[:, None], precision
