"""The rows that an event is diagnosed from. There are never more than a fixed number."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.storage.parts import Part

LEAD_ROWS = 96  # Before the first alarm: the plant as it was, and a fault that crept in.
MOST_ROWS = 416  # From the first alarm on. A longer event is judged by its beginning.


@dataclass(eq=False)
class EventRows(Part, kind="evidence"):
    """Consecutive rows that have data."""

    values: Array  # All of the monitor's tags, in engineering units.
    alarm: Mask
    top: Indices
    starts: Mask  # The rows that follow a gap or a stop.
    watched: Mask  # The rows that have a score.

    def __len__(self) -> int:
        return len(self.alarm)

    def _columns(self) -> tuple[np.ndarray, ...]:
        return self.values, self.alarm, self.top, self.starts, self.watched

    @property
    def run_starts(self) -> Mask:
        """The starts, for a calculation that knows nothing of earlier rows."""
        return self.starts | (np.arange(len(self)) == 0)

    def part(self, rows: slice | Mask) -> "EventRows":
        """A copy, so that it does not keep a long table in memory."""
        return EventRows(*(column[rows].copy() for column in self._columns()))

    def then(self, later: "EventRows", keep: int | None = None) -> "EventRows":
        """These rows, or the last `keep` of them, and then the later ones."""
        first = 0 if keep is None else max(len(self) - keep, 0)
        pairs = zip(self._columns(), later._columns(), strict=True)
        return EventRows(*[np.concatenate((old[first:], new)) for old, new in pairs])
