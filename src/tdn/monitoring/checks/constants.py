"""Tags that never moved in the normal data. No model knows how far they may go."""

from dataclasses import dataclass, replace

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.normal.holes import has_holes
from tdn.monitoring.stages import Change, Evidence, ReadingCheck, Verdict
from tdn.monitoring.storage.parts import Part, require_shape

BRIEF = 10
REARM = 1000  # Rows that a tag must stay at a known level before its next move is news.


@dataclass(eq=False)
class Excursions(Part, kind="excursions"):
    """By constant tag, the row numbers of its latest time away from its known levels."""

    first: Array
    last: Array
    rows: int = 0  # Seen so far.


@dataclass(eq=False)
class Constants(ReadingCheck, kind="constants"):
    columns: Indices
    low: Array  # (known levels, columns). A level is a range, since an accepted one may vary.
    high: Array
    alarm_rows: float = BRIEF  # A move alarms for this many rows, and is unfamiliar after that.

    role = "watched for a move"
    warning = (
        "was constant in the normal data and has moved, which alarms. If that is normal, accept "
        "those rows, fit on a longer period or exclude the tag."
    )

    def __post_init__(self) -> None:
        require_shape(self.low, len(self.high), len(self.columns))
        require_shape(self.high, *self.low.shape)
        self._below = (self.low - _rounding(self.low))[:, None]
        self._above = (self.high + _rounding(self.high))[:, None]

    @classmethod
    def at(cls, columns: Indices, levels: Array, alarm_rows: float = BRIEF) -> "Constants":
        return cls(columns, levels[None, columns], levels[None, columns], alarm_rows)

    def start(self) -> Excursions:
        never = np.full(len(self.columns), -2.0 * REARM)
        return Excursions(never, never.copy())

    def away(self, values: Array) -> Mask:
        readings = values.take(self.columns, axis=1)
        return np.logical_and.reduce((readings < self._below) | (readings > self._above))

    def examine(self, evidence: Evidence, memory: Excursions) -> Verdict | None:
        """The memory outlasts gaps, so that a move is news only once."""
        values = evidence.readings
        first_row, memory.rows = memory.rows, memory.rows + len(values)
        away = self.away(values)
        if not (away.any() or has_holes(values)):
            return None
        alarming = np.zeros_like(away)
        for j in np.flatnonzero(away.any(axis=0)):
            rows = np.flatnonzero(away[:, j])
            numbers = first_row + rows
            news = np.diff(numbers, prepend=memory.last[j]) > REARM
            began = np.maximum.accumulate(np.where(news, numbers, memory.first[j]))
            alarming[rows, j] = numbers - began < self.alarm_rows
            memory.first[j], memory.last[j] = began[-1], numbers[-1]
        sizes = values[:, self.columns] - self.low[0]
        faults = np.where(away | np.isnan(sizes), sizes, 0)
        return Verdict.blaming(alarming, faults=faults, unfamiliar=away.any(axis=1))

    def accepting(self, evidence: Evidence, change: Change) -> "Constants":
        values = evidence.readings
        away = self.away(values)
        if not away.any():
            return self
        readings = np.where(away, values[:, self.columns], np.nan)
        moved = away.any(axis=0)
        low = np.where(moved, np.fmin.reduce(readings), self.low[0])
        high = np.where(moved, np.fmax.reduce(readings), self.high[0])
        return replace(self, low=np.vstack([self.low, low]), high=np.vstack([self.high, high]))


def _rounding(levels: Array) -> Array:
    """What passing through single precision may do to a reading."""
    return 1e-6 * np.abs(levels) + 1e-12
