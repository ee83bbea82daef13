"""Where a row that arrives stands among the rows that came before it.

Times alone cannot tell a replay from a clock that was put back. So a timeline keeps marks, the time
and a checksum of some earlier rows: a replay meets them again, and a clock put back does not.
"""

import bisect
import copy
import enum
import operator
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.storage.parts import Part
from tdn.readers.times.zones import second_pass
from tdn.tables.table import GAP, SECOND, usual_step

DENSE = 16  # The latest rows that all have a mark. Further back, marks thin out with age.
PATIENCE = 10  # Rows in order behind the clock, before the clock can count as put back.
BACKLOG = 500  # Usual steps. Rows further behind than this will not catch up soon.
PACE_STEPS = 5  # The latest steps, from which a feed's own pace is judged.
COARSE_ROWS = 2  # Rows that share a time yet differ this often have a coarse clock, as in a file.

Mark = tuple[int, int, int]  # A row's number, time and checksum.
_time_of = operator.itemgetter(1)


class Place(enum.Enum):
    NEXT = enum.auto()
    AFTER_GAP = enum.auto()
    AFTER_WILD_TIME = enum.auto()  # It follows the last row but one: the last was far ahead.
    CLOCK_PUT_BACK = enum.auto()
    REPEATED = enum.auto()
    LATE = enum.auto()


SKIPPED = {Place.REPEATED: "repeated", Place.LATE: "late"}


def checksum(row: Array) -> int:
    return zlib.crc32(row.tobytes())


def longest_step(period: float | None) -> float:
    """In nanoseconds. A longer one is a gap."""
    return GAP * SECOND * period if period else np.inf


@dataclass(eq=False)
class Streak(Part, kind="streak"):
    """Rows in time order, all behind the clock, none of which is known to be a replay."""

    first: int
    last: int
    rows: int


@dataclass(eq=False)
class Timeline(Part, kind="timeline"):
    marks: list[Mark] = field(default_factory=list)  # In time order. The last is the newest row.
    rows: int = 0
    repeated: int = 0
    late: int = 0
    last_clash: int = 0  # `rows` when a row last had the newest time and other values.
    streak: Streak | None = None

    def __deepcopy__(self, _: Any) -> "Timeline":
        twin = copy.copy(self)  # Marks and streaks are replaced, never changed.
        twin.marks = list(self.marks)
        return twin

    def place(self, time: int, check: int, period: float | None, longest: float) -> Place:
        """Count the row, and take it as the newest unless it is repeated or late."""
        step = time - self.marks[-1][1] if self.marks else 1
        if step > 0:
            place = Place.NEXT if step <= longest else Place.AFTER_GAP
        else:
            place = self._behind(time, check, period) if step else self._same_time(check)
            self.repeated += place is Place.REPEATED
            self.late += place is Place.LATE
            if place in SKIPPED:
                return place
            del self.marks[bisect.bisect_right(self.marks, time, key=_time_of) :]
        self.add(time, check)
        return place

    def add(self, time: int, check: int) -> None:
        """Take a row as the newest."""
        self.marks.append((self.rows, time, check))
        self.rows += 1
        self.streak = None
        if not self.rows % 256:
            self._thin()

    def go_on(self, times: Indices, values: Array) -> None:
        """Take rows that are each later than the one before."""
        if len(times) > 2 * DENSE:
            return self.extend(times, values)
        for time, row in zip(times.tolist(), values, strict=True):
            self.add(time, checksum(row))

    def extend(self, times: Indices, values: Array) -> None:
        """Take rows that are in their right order already."""
        numbers = self.rows + np.arange(len(times))
        self.rows += len(times)
        self.streak = None
        steps_back = np.flatnonzero(np.diff(times) < 0)
        first = steps_back[-1] + 1 if len(steps_back) else 0
        del self.marks[bisect.bisect_right(self.marks, int(times[first]), key=_time_of) :]
        for at in first + np.flatnonzero(_keeps_mark(numbers[first:], self.rows)):
            self.marks.append((int(numbers[at]), int(times[at]), checksum(values[at])))
        self._thin()

    def latest_times(self, count: int = DENSE) -> Indices:
        return np.array([time for _, time, _ in self.marks[-count:]], np.int64)

    def _thin(self) -> None:
        kept = [mark for mark in self.marks[1:] if _keeps_mark(mark[0], self.rows)]
        self.marks[1:] = kept

    def _same_time(self, check: int) -> Place:
        if self._is_marked(self.marks[-1][1], check):
            return Place.REPEATED
        coarse = self.rows - self.last_clash <= COARSE_ROWS and self.streak is None
        self.last_clash, self.streak = self.rows, None
        return Place.NEXT if coarse else Place.REPEATED

    def _behind(self, time: int, check: int, period: float | None) -> Place:
        if self._is_marked(time, check):
            self.streak = None
            return Place.REPEATED
        newest = self.marks[-1][1]
        before = self.marks[-2][1] if len(self.marks) > 1 else newest
        step = round(period * SECOND) if period else usual_step(self.latest_times()) or 0
        if newest - before > GAP * step and 0 < time - before < newest - time:
            return Place.AFTER_WILD_TIME
        if self.streak is not None and time >= self.streak.last:
            self.streak = Streak(self.streak.first, time, self.streak.rows + 1)
        else:
            self.streak = Streak(time, time, 1)
            if second_pass(np.array([newest - step, newest, time]), anywhere=False)[-1]:
                return Place.CLOCK_PUT_BACK  # Daylight saving has ended.
        return Place.CLOCK_PUT_BACK if self._is_put_back(self.streak, step) else Place.LATE

    def _is_marked(self, time: int, check: int) -> bool:
        first = bisect.bisect_left(self.marks, time, key=_time_of)
        last = bisect.bisect_right(self.marks, time, key=_time_of)
        return any(mark[2] == check for mark in self.marks[first:last])

    def _is_put_back(self, streak: Streak, step: int) -> bool:
        if streak.rows < PATIENCE:
            return False
        ahead = bisect.bisect_left(self.marks, streak.first, key=_time_of)
        if self.marks[ahead][1] < streak.last:
            return True  # It has passed a mark, where a replay would have met it.
        unmarked = self.marks[ahead][0] - self.marks[ahead - 1][0] if ahead else 0
        return streak.rows > unmarked and self.marks[-1][1] - streak.last > BACKLOG * step


def _keeps_mark(number: Any, rows: int) -> Any:
    """A row whose number divides by 2^k keeps its mark for DENSE * 2^k rows."""
    return (rows - number <= DENSE * (number & -number)) | (number == 0)


def breaks_among(starts: Mask, times: Indices, earlier: Indices) -> Mask:
    """The starts of runs that also end an event and a vote. `earlier` are the times before.

    Where rows always come slowly, each starts a run, though none is missing. So a step must also be
    a gap at the feed's own pace: the second longest of its latest steps.
    """
    steps = np.diff(np.concatenate([earlier, times]))
    rows = np.flatnonzero(starts)
    rows = rows[rows + len(earlier) > 0]
    if not len(rows):
        return starts
    own = rows + len(earlier) - 1
    padded = np.concatenate([np.full(PACE_STEPS, steps[0]), steps])
    pace = np.sort(sliding_window_view(padded, PACE_STEPS)[own], axis=1)[:, -2]
    breaks = starts.copy()
    breaks[rows] = (steps[own] < 0) | (steps[own] / GAP > pace)
    return breaks
