"""Explaining a shift by as few faulty variables as will do.

A shift `x` is given by its pull, `precision @ x`, in which a fault on one variable stands out most.
"""

import numpy as np

from tdn.arrays import Array, Indices, largest
from tdn.monitoring.stages import Estimate
from tdn.monitoring.statistics.gaussian import whitening

INTERVAL = 1.96


class Isolator:
    """Blames one variable if that leaves the rest normal, else two, else all that have moved.

    The spreads are (scales, variables), and `significance` is in standard deviations.
    """

    def __init__(
        self, covariance: Array, pull_spread: Array, level_spread: Array, significance: Array
    ) -> None:
        whitener = whitening(covariance)
        inverse = np.linalg.inv(whitener)
        self.precision, self._unpull = whitener @ whitener.T, inverse.T @ inverse
        self._own = np.diag(self.precision).copy()
        self._inverse_root = self._own**-0.5
        self._gain = 1 / (significance * pull_spread)
        self._margins = INTERVAL * pull_spread / self._own
        self._level_margins = INTERVAL * level_spread
        # Row j of each: what the pulls and their variances become once variable j is set free.
        self._shift = self.precision / self._own[:, None]
        self._left = np.maximum(1 - self._shift * self._shift.T, 1e-12)
        np.fill_diagonal(self._left, np.inf)
        self._left_gain = self._left**-0.5
        self.tables = (
            *(self.precision, self._unpull, self._own, self._inverse_root),
            *(self._gain, self._margins, self._level_margins),
            *(self._shift, self._left, self._left_gain),
        )

    def __call__(self, pull: Array, scale: Indices) -> Estimate:
        sizes, gain = np.abs(pull), self._gain[scale]
        faults, suspicion = np.zeros(pull.shape), sizes * self._inverse_root
        estimate = Estimate(faults, suspicion, margins := self._margins[scale])
        rows = np.flatnonzero(largest(sizes * gain) > 1)
        if not len(rows):
            return estimate
        pull, gain, first = pull[rows], gain[rows], suspicion[rows].argmax(1)
        each = np.arange(len(rows))
        rest = np.abs(pull - pull[each, first, None] * self._shift[first]) * self._left_gain[first]
        alone = largest(rest * gain) <= 1
        faults[rows, first] = alone * pull[each, first] / self._own[first]

        rows, pull, gain, rest = rows[~alone], pull[~alone], gain[~alone], rest[~alone]
        each, second = each[: len(rows)], (rest * self._inverse_root).argmax(1)
        # The best single variable need not be one of the best pair, so it is chosen again.
        shift, left = self._shift[second], self._left_gain[second]
        rest = pull - pull[each, second, None] * shift
        first = (np.abs(rest) * left * self._inverse_root).argmax(1)
        share, link = self._left[second, first], shift[each, first]
        one = rest[each, first] / (self._own[first] * share)
        two = pull[each, second] / self._own[second] - one * link
        rest -= one[:, None] * (self.precision[first] - link[:, None] * self.precision[second])
        paired = largest(np.abs(rest) * left * gain) <= 1
        pairs, highest = rows[paired], largest(suspicion[rows[paired]])
        for j, size in [(first[paired], one[paired]), (second[paired], two[paired])]:
            faults[pairs, j], suspicion[pairs, j] = size, highest + np.abs(size)
            margins[pairs, j] /= np.sqrt(share[paired])

        rows, levels = rows[~paired], pull[~paired] @ self._unpull
        margins[rows] = self._level_margins[scale[rows]]
        suspicion[rows] = moved = np.abs(levels) / margins[rows]
        faults[rows] = levels * (moved >= np.minimum(largest(moved), 1)[:, None])
        return estimate
