"""A sensor that is stuck: a tag that always moves keeps repeating a plausible value.

The twin in C of `_follow` is src/loops/checks/stuck.h.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring import compiled
from tdn.monitoring.stages import Change, Evidence, ReadingCheck, Verdict
from tdn.monitoring.statistics.floors import interpolated
from tdn.monitoring.storage.parts import Part, require_shape

RARE = 2  # This many of a tag's longest runs of one value may have been faults.
LONGEST_USUAL = (
    20  # A tag that repeats a value for more rows than this is flat or logged on change.
)
MARGIN, LEAST_ROWS = 4, 8  # Stuck is this many times its usual run, and this many rows.


@dataclass(eq=False)
class Repeats(Part, kind="resting"):
    """Each array has an entry for each tag that can be stuck."""

    value: Array  # The last that was not missing.
    earlier: Array  # The one that it had before.
    repeats: Array


@dataclass(eq=False)
class StuckSensors(ReadingCheck, kind="rests"):
    columns: Indices
    limits: Array  # Repeats of one value.
    low: Array  # At either end of its range, a tag that repeats is saturated.
    high: Array
    grids: Array  # A power of ten. Rounded to it, a healthy tag would repeat too.

    def __post_init__(self) -> None:
        for line in (self.limits, self.low, self.high, self.grids):
            require_shape(line, len(self.columns))

    @classmethod
    def fit(cls, values: Array, starts: Mask, columns: Indices) -> "StuckSensors | None":
        """None if none of these columns always moves."""
        readings = values if len(columns) == values.shape[1] else values[:, columns]
        longest, changes = np.array([_usual_behaviour(column) for column in readings.T]).T
        moving = (longest <= LONGEST_USUAL) & (changes > 0) & ~interpolated(readings, starts)
        if not moving.any():
            return None
        return cls(
            columns=columns[moving],
            limits=np.maximum(MARGIN * longest[moving], LEAST_ROWS),
            low=np.fmin.reduce(readings)[moving],
            high=np.fmax.reduce(readings)[moving],
            grids=10 ** np.ceil(np.log10(1.5 * changes[moving])),
        )

    def start(self) -> Repeats:
        unknown = np.full(len(self.columns), np.nan)
        return Repeats(unknown, unknown.copy(), np.zeros(len(self.columns)))

    def examine(self, evidence: Evidence, memory: Repeats) -> Verdict | None:
        """The memory outlasts gaps: a tag that always moves is not the same after one either."""
        repeats = self._stuck(evidence.readings, memory)
        return None if repeats is None else Verdict.blaming(repeats)

    def _stuck(self, values: Array, memory: Repeats) -> Array | None:
        """By row and tag, how often a stuck value has been repeated, or 0. None if none is."""
        readings = np.ascontiguousarray(values.take(self.columns, axis=1), float)
        if compiled.loops:
            repeats, earlier = np.empty(readings.shape), np.empty(readings.shape)
            fields = memory.value, memory.earlier, memory.repeats
            any_long = compiled.loops.count_repeats(
                readings, repeats, earlier, *fields, self.limits
            )
        else:
            follow = _follow_one if len(readings) == 1 else _follow
            repeats, earlier = follow(readings, memory)
            any_long = (repeats >= self.limits).any()
        if not any_long:
            return None
        long = repeats >= self.limits
        plausible = (self.low < readings) & (readings < self.high)
        rounded = self._on_grid(readings) & (self._on_grid(earlier) | np.isnan(earlier))
        stuck = long & plausible & ~rounded
        return np.where(stuck, repeats, 0) if stuck.any() else None

    def accepting(self, evidence: Evidence, change: Change) -> "StuckSensors":
        """The copy takes the tags that are stuck in these rows to be flat."""
        stuck = self._stuck(evidence.readings, self.start())
        if stuck is None:
            return self
        return dataclasses.replace(self, limits=np.where(stuck.any(axis=0), np.inf, self.limits))

    def _on_grid(self, readings: Array) -> Mask:
        steps = readings / self.grids
        return np.abs(steps - np.round(steps)) < 1e-4


def _usual_behaviour(column: Array) -> tuple[float, float]:
    """The rows of a tag's longest usual run of one value, and its typical change."""
    known = column[~np.isnan(column)]
    steps = np.diff(known)
    moves = np.flatnonzero(steps)
    if len(moves) <= LONGEST_USUAL:
        return np.inf, 0.0
    lengths = np.diff(moves, prepend=-1, append=len(steps))
    levels = known[np.append(moves, len(steps))]
    inside = np.sort(lengths[(known.min() < levels) & (levels < known.max())])
    # Runs that fill much of the data are usual, however few they are.
    rare = RARE if inside[-RARE:].sum() < len(known) / 10 else 0
    longest = inside[-1 - rare] if len(inside) > rare else np.inf
    return float(longest), float(np.median(np.abs(steps[moves])))


def _follow_one(reading: Array, memory: Repeats) -> tuple[Array, Array]:
    """`_follow` for a live row, in fewer calls."""
    same = reading[0] == memory.value
    moved = ~np.isnan(reading[0]) & ~same
    np.copyto(memory.earlier, memory.value, where=moved)
    np.copyto(memory.value, reading[0], where=moved)
    memory.repeats[moved] = 0
    memory.repeats += same
    return memory.repeats[None], memory.earlier[None]


def _follow(readings: Array, memory: Repeats) -> tuple[Array, Array]:
    """By row and tag: how often the value has been repeated, and the one that came before it."""
    before = np.vstack([memory.value, readings[:-1]])
    repeats, earlier = np.zeros(readings.shape), before
    # Most tags move on every row, and then the row before is all that matters.
    always_moved = (np.abs(readings - before) > 0).all(axis=0)
    last = readings[-1].copy()
    for j in np.flatnonzero(~always_moved):
        present = ~np.isnan(readings[:, j])
        series = np.append(memory.value[j], readings[present, j])
        places = np.arange(len(series))
        moved = np.append(False, series[1:] != series[:-1])
        began = np.maximum.accumulate(places * moved)  # 0 while the run in memory goes on.
        counts = places - began + memory.repeats[j] * (began == 0)
        previous = np.where(began > 0, series[began - 1], memory.earlier[j])
        latest = present.cumsum()  # A hole keeps what the last value had.
        repeats[:, j], earlier[:, j], last[j] = counts[latest], previous[latest], series[-1]
    memory.value, memory.earlier, memory.repeats = last, earlier[-1].copy(), repeats[-1].copy()
    return repeats, earlier
