"""Windows of consecutive rows, for a model that sees more than one row."""

from dataclasses import dataclass, replace

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.errors import TdnError
from tdn.monitoring.normal.gaussian import Gaussian


@dataclass(frozen=True)
class Windows:
    """An item is (window, variables), or one row if `window` is None."""

    rows: Array
    ends: Indices  # The last row of each window.
    window: int | None

    @classmethod
    def of(cls, z: Array, starts: Mask, window: int | None, normal: Gaussian) -> "Windows":
        """Every window that lies within one run and has no empty row. Holes are filled in."""
        holes, numbers = np.isnan(z), np.arange(len(z))
        firsts = np.where(holes.all(axis=1), numbers + 1, np.where(starts, numbers, 0))
        lengths = numbers + 1 - np.maximum.accumulate(firsts)
        if holes.any():
            z = np.where(holes, normal.deviations(z) + normal.mean, z)
        return cls(z, np.flatnonzero(lengths >= (window or 1)), window)

    def required(self, name: str) -> "Windows":
        if not len(self):
            raise TdnError(
                f"window is {self.window}, and the {name} data has no run of that many "
                "consecutive rows. Lower window."
            )
        return self

    def ending_at(self, ends: Indices) -> "Windows":
        return replace(self, ends=ends)

    def spread(self, count: int) -> Array:
        """At most `count` of them, evenly spaced."""
        return self[np.linspace(0, len(self) - 1, min(count, len(self))).astype(int)]

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, picks: Indices | int) -> Array:
        ends = self.ends[picks]
        if self.window is None:
            return self.rows[ends]
        return self.rows[np.add.outer(ends, np.arange(1 - self.window, 1))]
