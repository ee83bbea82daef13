"""What is new in each row, once the rows before it and the other variables are allowed for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.statistics.averages import stretches
from tdn.monitoring.statistics.holes import fill, has_holes, lost_variance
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
        newest_first = np.lib.stride_tricks.sliding_window_view(series, len(past))[:-1:width]
        stacked[stretch] = newest_first[::-1]
        past[:] = series[: len(past)]
    return stacked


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

    @cached_property
    def _gram(self) -> Array:
        return self.filter @ self.filter.T

    @cached_property
    def _precision(self) -> Array:
        precision = self._gram.copy()
        precision[self.width :, self.width :] += self.past_whitener @ self.past_whitener.T
        return precision

    def _project(self, stacked: Array) -> Array:
        white = np.empty((len(stacked), 2, self.width))
        np.matmul(stacked, self.filter, out=white[:, 0])
        np.matmul(stacked[:, : self.width], self.level_whitener, out=white[:, 1])
        return white

    def __call__(self, stacked: Array) -> tuple[Array, Array | None]:
        """White innovations and levels, (rows, 2, variables). With holes, also the degrees of
        freedom left to each row."""
        white = self._project(stacked)
        white -= self._offset
        if not has_holes(white):
            return white, None
        rows = np.flatnonzero(np.isnan(white[:, 0, 0]))
        centred, freedom = stacked[rows] - self.mean, np.full(len(white), float(self.width))
        freedom[rows] -= lost_variance(np.isnan(centred), self._precision, self._gram)
        white[rows] = self._project(fill(centred, self._precision))
        return white, freedom
