"""Which rows are off: those of a stop, and those while the plant settles after it.

A row that cannot decide the condition keeps the last known state. Until a stop has been seen, the
plant counts as running and settled, for a doubt must not blind the monitor. A gap in time changes
nothing: a start within it counts from the first row that shows it. Where time goes back, or a new
run of rows without times begins, the past is forgotten.

Where each tag has its own settling time, a tag counts as missing until it has settled, and a row is
off only until the first has.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.operation.conditions import FALSE, TRUE, UNKNOWN, Tree, truth, truths, written
from tdn.monitoring.operation.parsing import parse
from tdn.monitoring.operation.settling import settling, settling_text
from tdn.monitoring.storage.parts import Part, added
from tdn.tables.table import SECOND
from tdn.tables.tags import listing

# The memory's fields. A float cannot hold a time in nanoseconds, so the last one takes two.
STOPPED, LEFT_TO_SETTLE, ROWS_SLOWED, HAS_TIME, SECONDS, NANOSECONDS = FIELDS = range(6)


@dataclass(eq=False)
class Running(Part, kind="running"):
    condition: Tree
    settle: int = 0  # In rows or in nanoseconds.
    in_rows: bool = True
    period: float | None = None  # Seconds that a row without a time counts for.
    # A stop may be on its way once `at_speed` fails. That excuses the next `run_down` rows, and no
    # more: a plant that sags without stopping is watched again.
    at_speed: Tree | None = None
    run_down: int = 0
    # By tag, the rows that it takes to settle, if the fit found the stops. None exceeds `settle`.
    tag_settle: Indices | None = added()
    common_settle: int | None = added()  # With those, the rows for which no tag is watched.

    def __post_init__(self) -> None:
        self._row_length = 1 if self.in_rows else round((self.period or 0) * SECOND)
        if self.settle < 0 or self._row_length <= 0:
            raise ValueError("its settling time cannot be counted")
        self._off_until = 0 if self.common_settle is None else self.settle - self.common_settle

    @classmethod
    def declared(
        cls, condition: str, tags: Sequence[str], settle: str | float | None, period: float | None
    ) -> "Running":
        tree = parse(condition, tags)
        length, in_rows = settling(settle, period)
        return cls(tree, length, in_rows, period)

    def start(self) -> Array:
        return np.zeros(len(FIELDS))

    def describe(self, tags: Sequence[str]) -> str:
        text = written(self.condition, tags)
        if common := self.settle - self._off_until:
            text += f", from {settling_text(common, self.in_rows)} after each start"
        if self.run_down:
            text += f", but not in the first {settling_text(self.run_down, True)} of a run-down"
        if self.tag_settle is not None and self._off_until:
            slowest_first = np.argsort(-self.tag_settle, kind="stable")
            slow = [j for j in slowest_first if self.tag_settle[j] > common]
            names = listing([f"{tags[j]} ({self.tag_settle[j]})" for j in slow])
            text += f"; these count as missing for some rows after each start: {names}"
        return text

    def off(self, values: Array, times: Indices | None, starts: Mask, memory: Array) -> Mask:
        """`values` are in engineering units and `times` in nanoseconds. Updates `memory`."""
        return self.watch(values, times, starts, memory)[0]

    def watch(
        self, values: Array, times: Indices | None, starts: Mask, memory: Array
    ) -> tuple[Mask, Array]:
        """As `off`, and also the values without those of tags that have yet to settle."""
        if not len(values):
            return np.zeros(0, bool), values
        if len(values) == 1:
            time = None if times is None else int(times[0])
            off = np.array([self._row_is_off(values, time, starts[0], memory)])
            if memory.item(LEFT_TO_SETTLE):
                values = self._settled(values, memory[[LEFT_TO_SETTLE]], off)
            return off, values
        elapsed, afresh = self._steps(times, starts, _last_time(memory))
        answers = truths(self.condition, values)
        deciding = _latest((answers != UNKNOWN) | afresh)
        stopped = np.where(deciding < 0, memory[STOPPED] > 0, answers[deciding] == FALSE)
        after_stop = np.append(memory[STOPPED] > 0, stopped[:-1]) & ~afresh
        left = self._left_to_settle(elapsed, after_stop, afresh, int(memory[LEFT_TO_SETTLE]))
        _remember(memory, stopped[-1], left[-1], None if times is None else int(times[-1]))
        off = stopped | (left > self._off_until) | self._running_down(values, afresh, memory)
        return off, self._settled(values, left, off)

    def _settled(self, values: Array, left: Array | Indices, off: Mask) -> Array:
        if self.tag_settle is None or not left[~off].any():
            return values
        is_settling = left[:, None] > self.settle - self.tag_settle
        return np.where(is_settling & ~off[:, None], np.nan, values)

    def _running_down(self, values: Array, afresh: Mask, memory: Array) -> Mask:
        if self.at_speed is None:
            return np.zeros(len(values), bool)
        answers = truths(self.at_speed, values)
        slowed = answers == FALSE
        total = np.cumsum(slowed)
        origin = _latest((answers == TRUE) | afresh)
        count = total - np.where(origin < 0, -memory[ROWS_SLOWED], (total - slowed)[origin])
        memory[ROWS_SLOWED] = count[-1]
        return slowed & (count <= self.run_down)

    def _steps(self, times: Indices | None, starts: Mask, last: int | None) -> tuple[Indices, Mask]:
        """How much settling each row adds, and before which rows the past is forgotten."""
        elapsed = np.full(len(starts), self._row_length)
        if times is None:
            return elapsed, starts
        steps = np.diff(times, prepend=times[0] if last is None else last)
        afresh = steps < 0
        if not self.in_rows:
            elapsed = np.clip(steps, 0, self.settle)
        if last is None:
            elapsed[0], afresh[0] = self._row_length, starts[0]
        return elapsed, afresh

    def _left_to_settle(
        self, elapsed: Indices, after_stop: Mask, afresh: Mask, left_before: int
    ) -> Indices:
        clock = np.cumsum(elapsed)
        origin = _latest(after_stop | afresh)
        settled_at = clock[origin] + self.settle * after_stop[origin]
        settled_at[origin < 0] = left_before
        return np.maximum(settled_at - clock, 0)

    def _row_is_off(self, row: Array, time: int | None, start: bool, memory: Array) -> bool:
        """The same rules, row by row."""
        stopped, left = memory.item(STOPPED) > 0, memory.item(LEFT_TO_SETTLE)
        last, elapsed, afresh = _last_time(memory), self._row_length, start
        if time is not None and last is not None:
            afresh = time < last
            elapsed = elapsed if self.in_rows else time - last
        if afresh:
            stopped, left = False, 0
        else:
            left = self.settle if stopped else max(left - elapsed, 0)
        if (answer := truth(self.condition, row.item)) != UNKNOWN:
            stopped = answer == FALSE
        _remember(memory, stopped, left, time)
        running_down = self._row_is_running_down(row, afresh, memory)
        return stopped or left > self._off_until or running_down

    def _row_is_running_down(self, row: Array, afresh: bool, memory: Array) -> bool:
        if self.at_speed is None:
            return False
        answer = truth(self.at_speed, row.item)
        before = 0 if afresh or answer == TRUE else memory.item(ROWS_SLOWED)
        memory[ROWS_SLOWED] = before + (answer == FALSE)
        return answer == FALSE and before < self.run_down


def _latest(marked: Mask) -> Indices:
    """For each row, the latest marked row up to it, or -1."""
    return np.maximum.accumulate(np.where(marked, np.arange(len(marked)), -1))


def _last_time(memory: Array) -> int | None:
    if not memory.item(HAS_TIME):
        return None
    return int(memory.item(SECONDS)) * SECOND + int(memory.item(NANOSECONDS))


def _remember(memory: Array, stopped: bool, left: float, time: int | None) -> None:
    memory[STOPPED] = stopped
    memory[LEFT_TO_SETTLE] = left
    memory[HAS_TIME] = time is not None
    memory[SECONDS], memory[NANOSECONDS] = divmod(time or 0, SECOND)
