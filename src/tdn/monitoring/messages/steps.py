"""Steps on a tag that wanders. Such a step alarms for one row only, though the tag stays there."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.storage.parts import Part

CALM_ROWS, CALM = 30, 0.3  # For this many rows before, the tag kept within this share of the step.
LARGE = 4  # A step of this many healthy jumps may also follow a drift, if that was smooth.
LASTING_ROWS, LASTING = 5, 0.8  # For this many rows after, it keeps this share of the step.


@dataclass(eq=False)
class Step(Part, kind="step"):
    """A jump that may turn out to last."""

    tag: int
    time: int
    ratio: float
    before: float
    size: float
    rows: int = 0

    @classmethod
    def found(
        cls, tag: int, time: int, ratio: float, readings: Array, is_large: bool
    ) -> "Step | None":
        """`readings` are the tag's latest, up to the one that jumped."""
        before, size = float(readings[-2]), float(readings[-1] - readings[-2])
        earlier = readings[-CALM_ROWS - 1 : -1]
        moves = np.diff(earlier) if is_large else earlier - before
        is_calm = len(earlier) == CALM_ROWS and not (np.abs(moves) > CALM * abs(size)).any()
        return cls(tag, time, ratio, before, size) if is_calm else None

    def holds_at(self, reading: float) -> bool:
        """Counts one more row."""
        self.rows += 1
        return (reading - self.before) / self.size > LASTING

    @property
    def has_lasted(self) -> bool:
        return self.rows >= LASTING_ROWS
