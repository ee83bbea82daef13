"""The turning points of one signal, a row at a time."""

from dataclasses import dataclass, field

import numpy as np

from tdn.monitoring.storage.parts import Part

SMOOTHING = 3  # The signal is the median of this many rows, so that a spike is no swing.
LEAST_SWINGS = 4  # These make two cycles.
LATE_SWINGS = 12  # Swings that did not begin with the alarms need more proof.
KEPT_SWINGS = 32
WILDEST = 1e100
ROUGHNESS = 0.2  # Noise moves by more than this share of its swings in the average row.
# Healthy wandering makes a swing now and then. An oscillation also has a standard deviation,
# over its usual cycle, of this share of the least swing.
BEGINNING_SPREAD, KEEPING_SPREAD = 0.4, 0.3
SLOW_PERIOD, SLOW_SPREAD = 60, 0.7  # Wandering is slow, so a cycle of more rows needs more.
LEAST_PATIENCE = 150  # Swings that are more rows apart than this,
PATIENCE_CYCLES = 4  # and than this many cycles, do not belong together.


@dataclass(eq=False)
class Swings(Part, kind="swings"):
    """A swing is a move by more than a least size, against the direction of the one before."""

    recent: list[float] = field(default_factory=list)
    low: float | None = None  # These are the extremes since the latest swing.
    high: float | None = None
    direction: int = 0
    needed: int = LEAST_SWINGS
    rows: int = 0  # This many have passed since the latest swing,
    path: float = 0.0  # and their changes add up to this.
    # Their readings have this count, sum and sum of squares.
    sums: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    legs: list[list[float]] = field(default_factory=list)  # Each has rows, path, size and sums.
    period: float = 0.0  # This is in rows, and is zero unless the signal oscillates.
    size: float = 0.0  # The usual swing, from trough to peak.

    def add(self, value: float, least: float) -> None:
        self.rows += 1
        if self.rows > max(LEAST_PATIENCE, PATIENCE_CYCLES * self.period):
            self.legs, self.period, self.needed = [], 0.0, LATE_SWINGS
            self._begin_leg(0, None, None)
        if not abs(value) < WILDEST:  # The reading is missing, or is garbage.
            return
        self.path += abs(value - self.recent[-1]) if self.recent else 0
        count, total, squares = self.sums
        self.sums = [count + 1, total + value, squares + value * value]
        self.recent = [*self.recent[1 - SMOOTHING :], value]
        if len(self.recent) < SMOOTHING:
            return
        level = sorted(self.recent)[SMOOTHING // 2]
        if self.low is None or self.high is None:
            self.low = self.high = level
        if self.direction <= 0 and level > self.low + least:
            self._turn(1, self.high - self.low, self.low, level, least)
        elif self.direction >= 0 and level < self.high - least:
            self._turn(-1, self.high - self.low, level, self.high, least)
        else:
            self.low, self.high = min(self.low, level), max(self.high, level)

    def _turn(self, direction: int, size: float, low: float, high: float, least: float) -> None:
        if self.direction:
            self.legs = [*self.legs[1 - KEPT_SWINGS :], [self.rows, self.path, size, *self.sums]]
        self._begin_leg(direction, low, high)
        if len(self.legs) + 1 >= self.needed:
            self._judge(least)

    def _begin_leg(self, direction: int, low: float | None, high: float | None) -> None:
        self.direction, self.low, self.high = direction, low, high
        self.rows, self.path, self.sums = 0, 0.0, [0.0, 0.0, 0.0]

    def _judge(self, least: float) -> None:
        legs = np.array(self.legs)
        rows, paths, sizes = legs.T[:3]
        periods, _, _, counts, sums, squares = (legs[1:] + legs[:-1]).T
        variance = np.median(squares / counts - (sums / counts) ** 2)
        self.size = float(np.median(sizes))
        is_smooth = paths.sum() / rows.sum() < ROUGHNESS * self.size
        period = float(np.median(periods))
        to_begin = SLOW_SPREAD if period > SLOW_PERIOD else BEGINNING_SPREAD
        is_strong = variance > ((KEEPING_SPREAD if self.period else to_begin) * least) ** 2
        is_sustained = self.period or sizes[-1] > sizes[:2].max() / 2
        self.period = period if is_smooth and is_strong and is_sustained else 0.0
