"""A Kalman filter whose state is the cells of the window that are missing or distrusted.

The twin in C of `_in_numpy` is src/loops/normal/kalman.h.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring import compiled
from tdn.monitoring.stages import Expectation
from tdn.monitoring.storage.parts import Part

DOUBT = 4  # Rows of distrust that each blame adds. They bridge the pauses between alarms.
MOST_DOUBT = 30  # So a mended sensor is trusted again after this many rows.
GROSS = 6  # Standard deviations from which a value is blamed too, in a row over the threshold.
MOST_GROSS = 3  # In one row.
CARRIED = 40  # Bounds a row's cost. Older unknown cells than these keep their estimates.
_LEAST_PRECISION = 1e-12  # Rounding can take a precision to zero.


class Predictor(NamedTuple):
    """A filter turns a window of centred rows, newest first, into white noise."""

    mean: Array
    filter: Array  # (window, variables)
    first_filter: Array  # This one is for the first row of a run.


@dataclass(eq=False)
class Belief(Part, kind="belief"):
    window: Array  # The latest centred rows, newest first, with estimates in the unknown cells.
    doubt: Array  # By variable, the rows for which it is still distrusted.
    cells: Array  # The places in the window of the unknown cells, oldest first; then -1.
    information: Array  # (CARRIED, CARRIED): their precision matrix.


class _Solution(NamedTuple):
    window: Array
    cells: np.ndarray
    information: Array
    excess: Array  # Of each trusted value over what all else implies. Zero for the others.
    surprise: Array  # The same, in standard deviations and without its sign.


class KalmanFilter:
    def __init__(self, predictor: Predictor) -> None:
        self._mean, self._width = predictor.mean, len(predictor.mean)
        self._filters = np.array([predictor.filter, predictor.first_filter])
        self._grams = self._filters @ self._filters.mT
        settings = np.array([DOUBT, MOST_DOUBT, GROSS, MOST_GROSS, _LEAST_PRECISION])
        self._tables = compiled.tables(self._filters, self._grams, settings)

    def start(self) -> Belief:
        window, doubt = np.zeros(self._filters.shape[1]), np.zeros(self._width)
        return Belief(window, doubt, np.full(CARRIED, -1.0), np.zeros((CARRIED, CARRIED)))

    def condition(self, rows: Array, trusted: Mask, starts: Mask, memory: Belief) -> Expectation:
        """Each value as the rest of its row and the past imply it. Distrust lasts for some rows."""
        rows, blamed = rows - self._mean, ~trusted
        over = np.logical_or.reduce(blamed, axis=1)
        expected, unknown = np.empty(rows.shape), np.empty(rows.shape, bool)
        if compiled.loops:
            given = [np.ascontiguousarray(x) for x in (rows, starts, over, blamed)]
            belief = memory.window, memory.doubt, memory.cells, memory.information
            compiled.loops.stand_in(*given, expected, unknown, *belief, *self._tables)
        else:
            for r, row in enumerate(rows):
                expected[r], unknown[r] = self._in_numpy(row, starts[r], over[r], blamed[r], memory)
        return Expectation(expected + self._mean, ~unknown)

    def _in_numpy(
        self, row: Array, first: bool, over: bool, blamed: Mask, belief: Belief
    ) -> tuple[Array, Mask]:
        blamed = blamed.copy()
        if first:
            belief.cells[:] = -1
        for tries_left in reversed(range(MOST_GROSS + 1)):
            unknown = np.isnan(row) | blamed | (belief.doubt > 0)
            solution = self._solve(row, unknown, first, belief)
            if not (over and tries_left and solution.surprise.max() > GROSS):
                break
            blamed[solution.surprise.argmax()] = True
        belief.doubt[:] = np.clip(belief.doubt + np.where(blamed, DOUBT, -1), 0, MOST_DOUBT)
        self._remember(solution, first, belief)
        return solution.window[: self._width] - solution.excess, unknown

    def _solve(self, row: Array, unknown: Mask, first: bool, belief: Belief) -> _Solution:
        """Moves the unknown cells to where the new row and the belief make them most likely."""
        width, filter, gram = self._width, self._filters[int(first)], self._grams[int(first)]
        window = np.append(np.where(unknown, 0, row), belief.window[:-width])
        old = belief.cells[belief.cells >= 0].astype(int) + width
        cells = np.append(old, np.flatnonzero(unknown))
        information = gram[np.ix_(cells, cells)]
        information[: len(old), : len(old)] += belief.information[: len(old), : len(old)]
        window[cells] -= np.linalg.solve(information, filter[cells] @ (window @ filter))

        gradient = np.where(unknown, 0, filter[:width] @ (window @ filter))
        ties = gram[cells, :width]
        lost = np.sum(ties * np.linalg.solve(information, ties), axis=0)
        precision = np.maximum(np.diag(gram)[:width] - lost, _LEAST_PRECISION)
        surprise = np.abs(gradient) / np.sqrt(precision)
        return _Solution(window, cells, information, gradient / precision, surprise)

    def _remember(self, solution: _Solution, first: bool, belief: Belief) -> None:
        """Cells that leave the window are integrated out. A run starts as if it had been steady."""
        width, size = self._width, len(belief.window)
        if first:
            belief.window[:] = np.tile(solution.window[:width], size // width)
            return
        kept = min(int(np.count_nonzero(solution.cells < size - width)), CARRIED)
        gone = len(solution.cells) - kept
        root = np.linalg.cholesky(solution.information)[gone:, gone:]
        belief.window[:] = solution.window
        belief.cells[:kept], belief.cells[kept:] = solution.cells[gone:], -1
        belief.information[:kept, :kept] = root @ root.T
