"""The steps of preparing normal rows that are needed only where modes are declared."""

from dataclasses import replace

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.fitting.normal_rows import NormalRows
from tdn.monitoring.normal.modes.fit import (
    LEAST_ROWS,
    FittedModes,
    find_modes,
    fit_modes,
    with_gains_of,
)
from tdn.monitoring.normal.modes.sequence import UNKNOWN, ModeMemory
from tdn.monitoring.normal.modes.slopes import fit_slopes
from tdn.tables.runs import Split
from tdn.tables.tags import listing


class ByMode:
    """The modes of `rows`. Every call takes these same rows, perhaps with other values."""

    def __init__(self, split: Split, rows: NormalRows) -> None:
        columns = np.array([split.tags.index(tag) for tag in split.modes], np.int64)
        self._inputs = np.array([split.tags.index(tag) for tag in split.inputs], np.int64)
        self.sequence = find_modes(rows.values, columns, split.tags, split.labels)
        self.position = self.sequence.locate(rows.values, rows.starts, ModeMemory())

    def fit(self, values: Array, columns: Indices) -> FittedModes:
        fitted = fit_modes(self.sequence, values, self.position, columns)
        departures, numbers = values - fitted.shift - fitted.modes.usual, self.position.number
        count, tags = len(self.sequence.names), np.setdiff1d(columns, self._inputs)
        if (slopes := fit_slopes(departures, numbers, count, self._inputs, tags)) is None:
            return fitted
        effect, doubt = slopes.effect(departures, numbers)
        shift = np.where(doubt > 0, np.nan, fitted.shift + effect)
        return fitted._replace(modes=replace(fitted.modes, slopes=slopes), shift=shift)

    def with_gains(self, fitted: FittedModes, residuals: Array) -> FittedModes:
        return with_gains_of(fitted, residuals, self.position)

    def levelled(self, values: Array, columns: Indices) -> Array:
        """The values at one level and one spread, whatever their mode."""
        fitted = self.fit(values, columns)
        return at_one_spread(values - fitted.shift, fitted)

    def explained(self, cells: Mask) -> Mask:
        """Those of these cells, (rows, any), that fill most of their mode in their column."""
        explained = np.zeros(cells.shape, bool)
        for number in range(len(self.sequence.names)):
            if (rows := self.position.number == number).any():
                explained[rows] = cells[rows] & (cells[rows].mean(axis=0) > 0.5)
        return explained

    def notes(self, fitted: FittedModes) -> list[str]:
        names, numbers = self.sequence.names, self.position.number
        counts = np.bincount(numbers[numbers != UNKNOWN], minlength=len(names))
        each = [f"{name} ({count:,} rows)" for name, count in zip(names, counts, strict=True)]
        notes = [f"Modes, each with its own normal: {listing(each)}."]
        if timed := fitted.modes.timed_names():
            notes.append(f"Expected values follow the time since these began: {listing(timed)}.")
        if unknown := np.count_nonzero(numbers == UNKNOWN):
            notes.append(
                f"Left out, as their mode is missing or has under {LEAST_ROWS} rows: "
                f"{unknown:,} rows."
            )
        return notes


def at_one_spread(levelled: Array, fitted: FittedModes) -> Array:
    usual = fitted.modes.usual
    return np.where(fitted.gain == 1, levelled, usual + (levelled - usual) / fitted.gain)
