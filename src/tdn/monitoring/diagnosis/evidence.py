"""The rows that an event is diagnosed from. There are never more than a fixed number."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.storage.parts import Part

LEAD_ROWS = 96  # Before the first alarm: the plant as it was, and a fault that crept in.
MOST_ROWS = 416  # From the first alarm on. A longer event is judged by its beginning.


@dataclass(eq=False)
class Evidence(Part, kind="evidence"):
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

    def part(self, rows: slice | Mask) -> "Evidence":
        """A copy, so that it does not keep a long table in memory."""
        return Evidence(*(column[rows].copy() for column in self._columns()))

    def then(self, later: "Evidence", keep: int | None = None) -> "Evidence":
        """These rows, or the last `keep` of them, and then the later ones."""
        first = 0 if keep is None else max(len(self) - keep, 0)
        pairs = zip(self._columns(), later._columns(), strict=True)
        return Evidence(*[np.concatenate((old[first:], new)) for old, new in pairs])
