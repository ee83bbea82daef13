"""Tags that never moved in the normal data. No model knows how far they may go."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.storage.parts import Part, require_shape

BRIEF = 10  # Rows for which a move alarms.
REARM = 1000  # Rows that a tag must stay at a known level before its next move is news.


@dataclass(eq=False)
class Excursions(Part, kind="excursions"):
    """By constant tag, the row numbers of its latest time away from its known levels."""

    first: Array
    last: Array
    rows: int = 0  # Seen so far.


class Moves(NamedTuple):
    """By row and constant tag."""

    away: Mask
    alarming: Mask


@dataclass(eq=False)
class Constants(Part, kind="constants"):
    columns: Indices
    low: Array  # (known levels, columns). A level is a range, since an accepted one may vary.
    high: Array

    def __post_init__(self) -> None:
        require_shape(self.low, len(self.high), len(self.columns))
        require_shape(self.high, *self.low.shape)
        self._below = (self.low - _rounding(self.low))[:, None]
        self._above = (self.high + _rounding(self.high))[:, None]

    @classmethod
    def at(cls, columns: Indices, levels: Array) -> "Constants":
        return cls(columns, levels[None, columns], levels[None, columns])

    def start(self) -> Excursions:
        never = np.full(len(self.columns), -2.0 * REARM)
        return Excursions(never, never.copy())

    def away(self, values: Array) -> Mask:
        readings = values.take(self.columns, axis=1)
        return np.logical_and.reduce((readings < self._below) | (readings > self._above))

    def moves(self, values: Array, memory: Excursions) -> Moves | None:
        """None if all are at known levels. The memory outlasts gaps: a move is news only once."""
        first_row, memory.rows = memory.rows, memory.rows + len(values)
        away = self.away(values)
        if not away.any():
            return None
        alarming = np.zeros_like(away)
        for j in np.flatnonzero(away.any(axis=0)):
            rows = np.flatnonzero(away[:, j])
            numbers = first_row + rows
            news = np.diff(numbers, prepend=memory.last[j]) > REARM
            began = np.maximum.accumulate(np.where(news, numbers, memory.first[j]))
            alarming[rows, j] = numbers - began < BRIEF
            memory.first[j], memory.last[j] = began[-1], numbers[-1]
        return Moves(away, alarming)

    def widened(self, values: Array) -> "Constants":
        """With the levels in these rows known too."""
        away = self.away(values)
        if not away.any():
            return self
        readings = np.where(away, values[:, self.columns], np.nan)
        moved = away.any(axis=0)
        low = np.where(moved, np.fmin.reduce(readings), self.low[0])
        high = np.where(moved, np.fmax.reduce(readings), self.high[0])
        return Constants(self.columns, np.vstack([self.low, low]), np.vstack([self.high, high]))


def _rounding(levels: Array) -> Array:
    """What passing through single precision may do to a reading."""
    return 1e-6 * np.abs(levels) + 1e-12
