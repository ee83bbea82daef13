"""What is new in each row, once the rows before it and the other variables are allowed for."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.monitoring.normal.holes import fill_for_filter, has_holes
from tdn.monitoring.statistics.averages import stretches
from tdn.monitoring.storage.parts import Part, require_shape


def windows(rows: Array, starts: Mask, past: Array) -> Array:
    """Each row, then those before it (NaN before a run). `past`, the last window, moves on."""
    width = rows.shape[1]
    if len(rows) == 1:
        past[width:] = np.nan if starts.item() else past[:-width]
        past[:width] = rows
        return past[None]
    stacked = np.empty((len(rows), len(past)))
    for stretch, fresh in stretches(starts):
        before = np.full_like(past, np.nan) if fresh else past
        series = np.concatenate([rows[stretch][::-1].ravel(), before])
        shape, strides = (len(rows[stretch]), len(past)), (width * series.itemsize, series.itemsize)
        newest_first = np.ndarray(shape, series.dtype, series, strides=strides)  # They overlap.
        stacked[stretch] = newest_first[::-1]
        past[:] = series[: len(past)]
    return stacked


class _Marginal(NamedTuple):
    """The Gaussian of a window's newest values, with the older ones integrated out."""

    precision: Array
    filter: Array  # Allows for what the newest values imply of the older ones.
    freedom: float  # The variance that is left in the white innovations.


def _marginal(precision: Array, filter: Array, known: int) -> _Marginal:
    new, old = slice(known), slice(known, None)
    regression = -np.linalg.solve(precision[old, old], precision[old, new])
    lost = np.sum(filter[old] * np.linalg.solve(precision[old, old], filter[old]))
    return _Marginal(
        precision=precision[new, new] + precision[new, old] @ regression,
        filter=filter[new] + regression.T @ filter[old],
        freedom=filter.shape[1] - float(lost),
    )


@dataclass(eq=False)
class Innovations(Part, kind="innovations"):
    """A vector autoregression, as a Gaussian over a window of rows."""

    mean: Array  # Of a window.
    filter: Array  # From a centred window to white innovations.
    level_whitener: Array
    past_whitener: Array

    def __post_init__(self) -> None:
        self.width = self.filter.shape[1]
        self.lags = len(self.mean) // self.width - 1
        require_shape(self.filter, len(self.mean), self.width)
        require_shape(self.level_whitener, self.width, self.width)
        require_shape(self.past_whitener, *[self.lags * self.width] * 2)
        self._offset = self._project(self.mean[None])
        precision = self.filter @ self.filter.T
        precision[self.width :, self.width :] += self.past_whitener @ self.past_whitener.T
        # By the number of earlier rows in the window. They are made now, as the first rows of a
        # live run would otherwise each wait for a large solve.
        sizes = range(self.width, len(self.mean) + 1, self.width)
        self._marginals = [_marginal(precision, self.filter, size) for size in sizes]

    def levels(self) -> Gaussian:
        """The distribution of a single row."""
        return Gaussian(self.mean[: self.width], self.level_whitener)

    def response(self) -> Array:
        """The matrix from a lasting shift to the white innovations that it leaves."""
        return self.filter.reshape(-1, self.width, self.width).sum(axis=0)

    def precision_of_mean(self, rows: int) -> Array:
        """The precision of the mean of that many rows. Rows that are alike count for less."""
        response = self.response()
        return self.levels().precision + (rows - 1) * response @ response.T

    def _project(self, stacked: Array) -> Array:
        white = np.empty((len(stacked), 2, self.width))
        np.matmul(stacked, self.filter, out=white[:, 0])
        np.matmul(stacked[:, : self.width], self.level_whitener, out=white[:, 1])
        return white

    def __call__(self, stacked: Array) -> tuple[Array, Array | None]:
        """White innovations and levels, (rows, 2, variables). With holes, also the degrees of
        freedom left to each row."""
        if len(stacked) == 1:
            return self._of_one(stacked)
        white = self._project(stacked)
        white -= self._offset
        if not has_holes(white):
            return white, None
        rows = np.flatnonzero(np.isnan(white[:, 0, 0]))
        centred = stacked[rows] - self.mean
        filled, lost = fill_for_filter(centred, self._marginals[-1].precision, self.filter)
        white[rows] = self._project(filled)
        freedom = np.full(len(white), float(self.width))
        freedom[rows] -= lost
        return white, freedom

    def _of_one(self, window: Array) -> tuple[Array, Array | None]:
        """The same for a live row, in as few calls to NumPy as will do."""
        centred, filter, freedom = window[0] - self.mean, self.filter, None
        if math.isnan(centred.dot(centred)):
            precision, filter, left = self._marginals[self._earlier_rows(centred)]
            filled, lost = fill_for_filter(centred[None, : len(filter)], precision, filter)
            centred, freedom = filled[0], left - lost
        white = np.empty((1, 2, self.width))
        centred.dot(filter, white[0, 0])
        centred[: self.width].dot(self.level_whitener, white[0, 1])
        return white, freedom

    def _earlier_rows(self, window: Array) -> int:
        """How far back the window has any value."""
        if not math.isnan(window[-1]):
            return self.lags
        present = np.flatnonzero(~np.isnan(window))
        return int(present[-1]) // self.width if len(present) else 0
