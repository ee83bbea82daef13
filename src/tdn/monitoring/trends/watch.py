"""Gathers a stream's rows into blocks, and says which trends are open at each row."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.normal.scaling import Scaling
from tdn.monitoring.storage.parts import Part
from tdn.monitoring.trends.model import TrendModel, block_means
from tdn.monitoring.trends.tracker import Blocks, Tracker, TrackerMemory
from tdn.monitoring.trends.trend import Trend

# By row, None or a tuple: the open trends, strongest first, and then those that end in that row.
# Rows share a tuple for as long as nothing in it changes.
Trends = NDArray[np.object_]


@dataclass(eq=False)
class TrendMemory(Part, kind="trend memory"):
    """It outlasts stops and gaps, and its size does not grow."""

    scaled: Array  # The first `count` lines of these two hold the rows of the unfinished block.
    readings: Array
    count: int = 0
    slot: int | None = None  # The latest row that was taken fell in this slot of time.
    tracker: TrackerMemory = field(default_factory=TrackerMemory)

    def __post_init__(self) -> None:
        self.open: tuple[Trend, ...] | None = tuple(self.tracker.trends) or None


class TrendWatch:
    """Each call moves `memory` on to its last row."""

    def __init__(self, model: TrendModel, scaling: Scaling) -> None:
        self._model, self._scaling = model, scaling
        self._tracker = Tracker(model, scaling.varying, scaling.spread[scaling.varying])

    def start(self) -> TrendMemory:
        rows = self._model.block_rows
        return TrendMemory(
            np.zeros((rows, self._model.width)), np.zeros((rows, len(self._scaling.mean)))
        )

    def follow(
        self, scaled: Array, readings: Array, times: Indices, is_timed: bool, memory: TrendMemory
    ) -> Trends | None:
        """None if no trend is open in any of these rows. `times` are row numbers if not timed."""
        taken = self._taken(times, is_timed, memory)
        trends = None if memory.open is None else _filled(len(times), memory.open)
        rows, count = self._model.block_rows, memory.count
        if count + len(taken) < rows:  # A few live rows seldom end a block.
            memory.count += len(taken)
            memory.scaled[count : memory.count] = scaled[taken]
            memory.readings[count : memory.count] = readings[taken]
            return trends
        scaled = np.concatenate([memory.scaled[:count], scaled[taken]])
        readings = np.concatenate([memory.readings[:count], readings[taken]])
        whole, memory.count = len(scaled) // rows * rows, len(scaled) % rows
        memory.scaled[: memory.count], memory.readings[: memory.count] = (
            scaled[whole:],
            readings[whole:],
        )
        ends = taken[rows - 1 - count :: rows]
        blocks = self._blocks(times[ends], scaled[:whole], readings[:whole])
        for number, found in self._tracker.follow(blocks, memory.tracker):
            trends = _filled(len(times), None) if trends is None else trends
            first, last = ends[number], ends[number + 1] if number + 1 < len(ends) else len(times)
            memory.open = tuple(memory.tracker.trends) or None
            trends[first : last if memory.open else None].fill(memory.open)
            if len(found) > len(memory.tracker.trends):
                trends[first] = tuple(found)
        return trends

    def follow_among(
        self,
        scored: Mask,
        scaled: Array,
        readings: Array,
        times: Indices,
        is_timed: bool,
        memory: TrendMemory,
    ) -> Trends | None:
        """The same, where a row without a score leaves the open trends as they are."""
        before, found = memory.open, None
        if scored.any():
            found = self.follow(scaled[scored], readings[scored], times[scored], is_timed, memory)
        if found is None:
            return None if before is None else _filled(len(times), before)
        trends = _filled(len(times), before)
        trends[scored] = found
        for first, last in np.flatnonzero(np.diff(~scored, prepend=False, append=False)).reshape(
            -1, 2
        ):
            if first:
                latest = trends[first - 1] or ()
                trends[first:last].fill(tuple(x for x in latest if x.end is None) or None)
        return trends

    def follow_row(
        self, scaled: Array, reading: Array, time: int, is_timed: bool, memory: TrendMemory
    ) -> Trends | None:
        """The same for a live row, which seldom ends a block."""
        model = self._model
        slot = time // (model.slot if is_timed else model.stride)
        if slot != memory.slot:
            count = memory.count
            memory.scaled[count], memory.readings[count] = scaled, reading
            memory.slot, memory.count = slot, count + 1
            if memory.count == model.block_rows:
                return self._end_block(time, memory)
        return None if memory.open is None else _filled(1, memory.open)

    def _end_block(self, time: int, memory: TrendMemory) -> Trends | None:
        """The live row at `time` has filled the block."""
        blocks = self._blocks(np.array([time]), memory.scaled, memory.readings)
        memory.count, shown = 0, memory.open
        for _, found in self._tracker.follow(blocks, memory.tracker):
            memory.open = tuple(memory.tracker.trends) or None
            shown = tuple(found) if len(found) > len(memory.tracker.trends) else memory.open
        return None if shown is None else _filled(1, shown)

    def _blocks(self, times: Indices, scaled: Array, readings: Array) -> Blocks:
        """Of rows that fill one block for each of `times`."""
        rows, varying = self._model.block_rows, self._scaling.varying
        cut = readings.reshape(len(times), rows, -1)
        highest, lowest = np.fmax.reduce(cut, axis=1), np.fmin.reduce(cut, axis=1)
        means = block_means(scaled, rows)
        return Blocks(times, means, highest.take(varying, axis=1), lowest.take(varying, axis=1))

    def _taken(self, times: Indices, is_timed: bool, memory: TrendMemory) -> Indices:
        """The first row of each slot, so that a block spans as long however fast rows come."""
        slots = times // (self._model.slot if is_timed else self._model.stride)
        is_new = np.empty(len(slots), bool)
        is_new[0], is_new[1:] = memory.slot != slots.item(0), slots[1:] != slots[:-1]
        memory.slot = slots.item(-1)
        return is_new.nonzero()[0]


def _filled(rows: int, trends: tuple[Trend, ...] | None) -> Trends:
    column = np.empty(rows, object)
    column.fill(trends)
    return column


def changes_in(trends: Trends | None) -> list[int]:
    """The first row, and each that holds another tuple than the row before it."""
    if trends is None:
        return []
    marks = np.fromiter(map(id, trends), np.int64, len(trends))
    return np.flatnonzero(np.diff(marks, prepend=0)).tolist()


def strongest_tags(trends: Trends | None, rows: int) -> Indices:
    """By row, the position of the tag with the strongest open trend, or -1."""
    tags, changes = np.full(rows, -1), changes_in(trends)
    for first, last in zip(changes, [*changes[1:], rows], strict=False):
        if trends is not None and trends[first] and trends[first][0].end is None:
            tags[first:last] = trends[first][0].tag
    return tags
