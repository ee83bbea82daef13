"""Explaining a shift by as few faulty variables as will do.

A shift `x` is given by the gradient of its T2, `precision @ x`. That is each variable's conditional
residual but for a factor, so a fault on one variable stands out most in it.
To set a variable free is to give it the fault that best explains the shift, by generalised least
squares, and to take that fault's part out of the gradient. The twin in C is
src/loops/explain/tracking.h.
"""

import numpy as np

from tdn.arrays import Array, Indices, Mask, largest
from tdn.monitoring.normal.gaussian import precision_of
from tdn.monitoring.stages import Estimate

INTERVAL = 1.96  # Standard deviations in half of a 95 % interval.
_LEAST_SHARE = 1e-12  # Keeps the sizes finite when two variables are collinear.


class Isolator:
    """Blames one variable if that leaves the rest normal, else two, else all that have moved.

    The spreads are (scales, variables), and `significance` is in standard deviations.
    """

    def __init__(
        self, covariance: Array, gradient_spread: Array, level_spread: Array, significance: Array
    ) -> None:
        self.precision = precision_of(covariance)
        # From a gradient back to its shift.
        self._to_shift = np.asarray(np.linalg.inv(self.precision), np.float64)
        # The gradient of a unit fault on its own variable.
        self._own = np.diag(self.precision).copy()
        self._inverse_root = self._own**-0.5  # From a gradient to standard deviations.
        # By scale:
        self._gain = 1 / (significance * gradient_spread)  # Brings a gradient at its limit to 1.
        self._margins = INTERVAL * gradient_spread / self._own
        self._level_margins = INTERVAL * level_spread
        # Row j of each is for variable j set free: what is taken from each gradient per unit of
        # j's, and the share of each gradient's variance that is left.
        self._shift = self.precision / self._own[:, None]
        self._left = np.maximum(1 - self._shift * self._shift.T, _LEAST_SHARE)
        np.fill_diagonal(self._left, np.inf)  # A free variable is never blamed again.
        self._left_gain = self._left**-0.5
        self.tables = (
            *(self.precision, self._to_shift, self._own, self._inverse_root),
            *(self._gain, self._margins, self._level_margins),
            *(self._shift, self._left, self._left_gain),
        )

    def __call__(self, gradient: Array, scale: Indices) -> Estimate:
        gain = self._gain[scale]
        suspicion = np.abs(gradient) * self._inverse_root
        estimate = Estimate(np.zeros(gradient.shape), suspicion, self._margins[scale])
        rows = np.flatnonzero(~_looks_normal(gradient, gain))
        if len(rows):
            rows, runner_up = self._blame_one(estimate, rows, gradient[rows], gain[rows])
        if len(rows):
            rows = self._blame_two(estimate, rows, gradient[rows], gain[rows], runner_up)
        if len(rows):
            self._blame_all(estimate, rows, gradient[rows], scale[rows])
        return estimate

    def _set_free(self, gradient: Array, variable: Indices) -> Array:
        return gradient - _pick(gradient, variable)[:, None] * self._shift[variable]

    def _worst(self, rest: Array, free: Indices) -> Indices:
        """The most suspect variable, once another is set free."""
        return (np.abs(rest) * self._left_gain[free] * self._inverse_root).argmax(axis=1)

    def _blame_one(
        self, estimate: Estimate, rows: Indices, gradient: Array, gain: Array
    ) -> tuple[Indices, Indices]:
        """Gives the rows that one fault does not explain, and the next suspect of each."""
        first = estimate.suspicion[rows].argmax(axis=1)
        size = _pick(gradient, first) / self._own[first]
        rest = self._set_free(gradient, first)
        explained = _looks_normal(rest * self._left_gain[first], gain)
        estimate.faults[rows[explained], first[explained]] = size[explained]
        return rows[~explained], self._worst(rest, first)[~explained]

    def _blame_two(
        self, estimate: Estimate, rows: Indices, gradient: Array, gain: Array, second: Indices
    ) -> Indices:
        """Gives the rows that two faults do not explain."""
        assert estimate.margins is not None
        # The best single variable need not be one of the best pair, so it is chosen again.
        rest = self._set_free(gradient, second)
        first = self._worst(rest, second)
        share = self._left[second, first]
        link = self._shift[second, first]
        first_size = _pick(rest, first) / (self._own[first] * share)
        second_size = _pick(gradient, second) / self._own[second] - first_size * link
        gradient_of_first = self.precision[first] - link[:, None] * self.precision[second]
        rest -= first_size[:, None] * gradient_of_first
        explained = _looks_normal(rest * self._left_gain[second], gain)

        paired = rows[explained]
        highest = largest(estimate.suspicion[paired])
        for variable, size in [(first, first_size), (second, second_size)]:
            cells = paired, variable[explained]
            estimate.faults[cells] = size[explained]
            estimate.suspicion[cells] = highest + np.abs(size[explained])  # The pair ranks first.
            estimate.margins[cells] /= np.sqrt(share[explained])
        return rows[~explained]

    def _blame_all(
        self, estimate: Estimate, rows: Indices, gradient: Array, scale: Indices
    ) -> None:
        """Every variable that has left its interval, or else the one that is nearest to it."""
        assert estimate.margins is not None
        shift = gradient @ self._to_shift
        margins = self._level_margins[scale]
        moved = np.abs(shift) / margins
        enough = np.minimum(largest(moved), 1)
        estimate.faults[rows] = np.where(moved >= enough[:, None], shift, 0)
        estimate.suspicion[rows] = moved
        estimate.margins[rows] = margins


def _looks_normal(gradient: Array, gain: Array) -> Mask:
    return largest(np.abs(gradient) * gain) <= 1


def _pick(rows: Array, columns: Indices) -> Array:
    """One value from each row."""
    return rows[np.arange(len(rows)), columns]
