"""Explaining a shift by as few faulty variables as will do.

A shift `x` is given by its pull, `precision @ x`, in which a fault on one variable stands out most.
To set a variable free is to give it the fault that best explains the shift, by generalised least
squares, and to take that fault's part out of the pull. The twin in C is
src/loops/estimation/tracking.h.
"""

import numpy as np

from tdn.arrays import Array, Indices, Mask, largest
from tdn.monitoring.stages import Estimate
from tdn.monitoring.statistics.gaussian import whitening

INTERVAL = 1.96  # Standard deviations in half of a 95 % interval.
_LEAST_SHARE = 1e-12  # Keeps the sizes finite when two variables are collinear.


class Isolator:
    """Blames one variable if that leaves the rest normal, else two, else all that have moved.

    The spreads are (scales, variables), and `significance` is in standard deviations.
    """

    def __init__(
        self, covariance: Array, pull_spread: Array, level_spread: Array, significance: Array
    ) -> None:
        whitener = whitening(covariance)
        root = np.linalg.inv(whitener)
        self.precision = whitener @ whitener.T
        self._unpull = root.T @ root  # From a pull back to its shift.
        self._own = np.diag(self.precision).copy()  # The pull of a unit fault on its own variable.
        self._inverse_root = self._own**-0.5  # From a pull to standard deviations.
        # By scale:
        self._gain = 1 / (significance * pull_spread)  # Brings a pull at its limit to 1.
        self._margins = INTERVAL * pull_spread / self._own
        self._level_margins = INTERVAL * level_spread
        # Row j of each is for variable j set free:
        self._shift = self.precision / self._own[:, None]  # Taken from each pull, per unit of j's.
        squared_correlation = self._shift * self._shift.T
        self._left = np.maximum(1 - squared_correlation, _LEAST_SHARE)  # Of each pull's variance.
        np.fill_diagonal(self._left, np.inf)  # A free variable is never blamed again.
        self._left_gain = self._left**-0.5
        self.tables = (
            *(self.precision, self._unpull, self._own, self._inverse_root),
            *(self._gain, self._margins, self._level_margins),
            *(self._shift, self._left, self._left_gain),
        )

    def __call__(self, pull: Array, scale: Indices) -> Estimate:
        gain = self._gain[scale]
        suspicion = np.abs(pull) * self._inverse_root
        estimate = Estimate(np.zeros(pull.shape), suspicion, self._margins[scale])
        rows = np.flatnonzero(~_looks_normal(pull, gain))
        if len(rows):
            rows, runner_up = self._blame_one(estimate, rows, pull[rows], gain[rows])
        if len(rows):
            rows = self._blame_two(estimate, rows, pull[rows], gain[rows], runner_up)
        if len(rows):
            self._blame_all(estimate, rows, pull[rows], scale[rows])
        return estimate

    def _set_free(self, pull: Array, variable: Indices) -> Array:
        return pull - _pick(pull, variable)[:, None] * self._shift[variable]

    def _worst(self, rest: Array, free: Indices) -> Indices:
        """The most suspect variable, once another is set free."""
        return (np.abs(rest) * self._left_gain[free] * self._inverse_root).argmax(axis=1)

    def _blame_one(
        self, estimate: Estimate, rows: Indices, pull: Array, gain: Array
    ) -> tuple[Indices, Indices]:
        """Gives the rows that one fault does not explain, and the next suspect of each."""
        first = estimate.suspicion[rows].argmax(axis=1)
        size = _pick(pull, first) / self._own[first]
        rest = self._set_free(pull, first)
        explained = _looks_normal(rest * self._left_gain[first], gain)
        estimate.faults[rows[explained], first[explained]] = size[explained]
        return rows[~explained], self._worst(rest, first)[~explained]

    def _blame_two(
        self, estimate: Estimate, rows: Indices, pull: Array, gain: Array, second: Indices
    ) -> Indices:
        """Gives the rows that two faults do not explain."""
        assert estimate.margins is not None
        # The best single variable need not be one of the best pair, so it is chosen again.
        rest = self._set_free(pull, second)
        first = self._worst(rest, second)
        share = self._left[second, first]
        link = self._shift[second, first]
        first_size = _pick(rest, first) / (self._own[first] * share)
        second_size = _pick(pull, second) / self._own[second] - first_size * link
        pull_of_first = self.precision[first] - link[:, None] * self.precision[second]
        rest -= first_size[:, None] * pull_of_first
        explained = _looks_normal(rest * self._left_gain[second], gain)

        paired = rows[explained]
        highest = largest(estimate.suspicion[paired])
        for variable, size in [(first, first_size), (second, second_size)]:
            cells = paired, variable[explained]
            estimate.faults[cells] = size[explained]
            estimate.suspicion[cells] = highest + np.abs(size[explained])  # The pair ranks first.
            estimate.margins[cells] /= np.sqrt(share[explained])
        return rows[~explained]

    def _blame_all(self, estimate: Estimate, rows: Indices, pull: Array, scale: Indices) -> None:
        """Every variable that has left its interval, or else the one that is nearest to it."""
        assert estimate.margins is not None
        shift = pull @ self._unpull
        margins = self._level_margins[scale]
        moved = np.abs(shift) / margins
        enough = np.minimum(largest(moved), 1)
        estimate.faults[rows] = np.where(moved >= enough[:, None], shift, 0)
        estimate.suspicion[rows] = moved
        estimate.margins[rows] = margins


def _looks_normal(pull: Array, gain: Array) -> Mask:
    return largest(np.abs(pull) * gain) <= 1


def _pick(rows: Array, columns: Indices) -> Array:
    """One value from each row."""
    return rows[np.arange(len(rows)), columns]
