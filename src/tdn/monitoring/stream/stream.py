"""Scoring with memory. A batch, chunks and single rows all pass through here."""

import copy
import dataclasses
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.errors import TdnError, require_count, warn
from tdn.files import PathLike
from tdn.monitoring.explain.expected.expecter import Expecter
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.scores import Result, Scores
from tdn.monitoring.storage import legacy
from tdn.monitoring.storage.file import fingerprint, load_part, save_part
from tdn.monitoring.stream.caller_rows import places_of_rows
from tdn.monitoring.stream.notices import RATE_ROWS, Notices
from tdn.monitoring.stream.reading import options_for
from tdn.monitoring.stream.scorer import Scorer
from tdn.monitoring.stream.state import Progress, State
from tdn.monitoring.stream.timeline import (
    PACE_STEPS,
    SKIPPED,
    Place,
    Timeline,
    breaks_among,
    checksum,
    longest_step,
)
from tdn.readers.reading import name_of, read_table
from tdn.readers.samples import SampleReader, sample_time
from tdn.tables.table import Table, run_starts
from tdn.tables.tags import TagMatcher

if TYPE_CHECKING:
    import pandas as pd

CELLS_AT_ONCE = 2**16  # Keeps each step's arrays in the processor's cache.
_START, _GO_ON = np.ones(1, bool), np.zeros(1, bool)


class Stream:
    """Get one from `Monitor.stream`."""

    def __init__(
        self,
        monitor: Pipeline,
        state: PathLike | State | None,
        k_of_n: tuple[int, int] | None,
        expected: bool = False,
    ) -> None:
        self._monitor = monitor
        self._expected = expected
        self._expecter: Expecter | None = None  # Made when it is first needed.
        reading = options_for(monitor, {})
        self._samples = SampleReader(monitor.tags, reading.missing_codes, reading.mode_tags)
        k, n = k_of_n or (1, 1)
        require_count("k of k-of-n", k)
        require_count("n of k-of-n", n, k)
        self._state = State(monitor.start(), np.zeros(n - 1))
        self._state.running = monitor.running.start() if monitor.running else None
        self._scorer = Scorer(monitor, k)
        if state is not None:
            self._state = state if isinstance(state, State) else _load_state(state, monitor)
            legacy.complete(self._state.memory, monitor.start())
            recent = self._state.recent  # It may have been saved under another n.
            self._state.recent = np.concatenate([np.zeros(n), recent])[len(recent) + 1 :]
        self.progress, self._state.progress = self._state.progress, None  # As it was saved.
        self._timeline, self._state.timeline = self._state.timeline or Timeline(), None
        if self._state.time is not None and not self._timeline.marks:  # An older state has none.
            self._timeline.add(self._state.time, 0)
        self._longest = longest_step(monitor.period)
        self._notices = Notices(monitor.period)
        self._aside: State | None = None  # Scores the rows that are skipped.
        self._answer: Scores | None = None  # To the newest row.
        self._fingerprint = ""

    @property
    def repeated_rows(self) -> int:
        """How many rows were skipped because they had come before."""
        return self._timeline.repeated

    @property
    def late_rows(self) -> int:
        """How many other rows were skipped because a later one had come before them."""
        return self._timeline.late

    def update(self, row: Any, time: Any = None) -> Result:
        """Score one sample: a mapping of tag to value, or an array in the order of the tags.

        With a `time`, given here or in the mapping, a gap starts a new run. A repeated or late row
        is answered, but leaves the stream's memory as it was.
        """
        monitor = self._monitor
        values, own_time = self._samples.read(row)
        time = own_time if time is None else time
        if time is None:
            scores = self._next(values, None)
            return Result(monitor.tags, self._state.rows - 1, monitor.threshold, scores)
        scores, skipped = self.step(values, sample_time(time))
        return Result(monitor.tags, time, monitor.threshold, scores, skipped)

    def step(self, values: Array, now: int) -> tuple[Scores, str]:
        """`update` for a row that has been read. Also says why it was skipped, if it was."""
        timeline = self._timeline
        if self._is_next(now):
            timeline.add(now, checksum(values))
            scores, skipped = self._next(values, np.array([now])), ""
        else:
            place = timeline.place(now, checksum(values), self._monitor.period, self._longest)
            scores, skipped = self._out_of_step(place, values, now), SKIPPED.get(place, "")
        if timeline.rows >= self._notices.rate_due:
            self._notices.check_rate(timeline)
        return scores, skipped

    def score(
        self,
        data: Any,
        *,
        intervals: bool = False,
        expected: bool = False,
        keep_index: bool = False,
        **options: Any,
    ) -> "pd.DataFrame":
        """Score the next rows. `intervals` adds the half-width of each fault's 95 % interval.

        `expected` adds what each tag should read. `keep_index` gives a row for each row of a
        pandas frame, in its order and with its index.

        `allow_absent=True` scores a table that lacks some tags. The other options say how to
        read it, as in docs/files.md.
        """
        table = self.read(data, **options)
        if keep_index:  # A refusal must come before the stream moves on.
            reading = {name: value for name, value in options.items() if name != "allow_absent"}
            places = places_of_rows(data, options_for(self._monitor, reading), len(table.times))
        with self._expecting(expected):
            if self.overlaps(table):
                scores, _ = self.follow(table, intervals)
            else:
                scores = self.score_table(table, intervals)
                if len(table.times) < RATE_ROWS:  # Reading checks the rate of a longer table.
                    self._notices.check_rate(self._timeline)
        frame = scores.frame(table, self._monitor.threshold, intervals)
        return frame.take(places).set_axis(data.index) if keep_index else frame

    def reset(self) -> None:
        """Forget all earlier rows, as after a gap."""
        monitor, state = self._monitor, self._state
        state.memory, state.running = (
            monitor.start(),
            monitor.running.start() if monitor.running else None,
        )
        state.recent[:], state.expected, state.trends, state.was_off = 0, None, None, False
        self._forget_times()
        self._notices = Notices(self._monitor.period)

    def save(self, path: PathLike, progress: Progress | None = None) -> None:
        """`progress` is stored in the same write, and is the `progress` of the next stream."""
        save_part(self.snapshot(progress), path)

    def snapshot(self, progress: Progress | None = None) -> State:
        """What `save` stores. It shares the stream's arrays, so encode it before the next row."""
        self._fingerprint = self._fingerprint or fingerprint(self._monitor)
        return dataclasses.replace(
            self._state, monitor=self._fingerprint, timeline=self._timeline, progress=progress
        )

    def copy(self) -> "Stream":
        twin = copy.copy(self)
        memory = self._state, self._timeline, self._aside, self._notices
        twin._state, twin._timeline, twin._aside, twin._notices = copy.deepcopy(memory)
        return twin

    def read(self, data: Any, allow_absent: bool = False, **options: Any) -> Table:
        table = read_table(data, options_for(self._monitor, options))
        matcher = TagMatcher(self._monitor.tags, name_of(data), allow_absent, self._monitor.period)
        table = matcher.select(table)
        warn(*matcher.notes, *table.notes)
        return table

    def overlaps(self, table: Table) -> bool:
        """Whether a table in time order starts among the rows that were scored already."""
        newest = self._state.time
        if table.clock == "row" or newest is None or not len(table.times):
            return False
        if table.times[0] == newest:  # Rows may share a time, if the reader has kept them so.
            return bool(np.diff(table.times).all())
        return bool(table.times[0] < newest)

    def score_table(self, table: Table, intervals: bool = True, expected: bool = False) -> Scores:
        """Score a table that has the monitor's tags, taking the order of its rows to be right.

        Row numbers in it are made to count on.
        """
        with self._expecting(expected):
            return self._score_table(table, intervals)

    def _score_table(self, table: Table, intervals: bool) -> Scores:
        state = self._state
        if not len(table.times):
            return Scores.empty(0, len(table.tags), intervals, self._expected)
        if table.clock == "row":
            table.times = state.rows + np.arange(len(table.times))
            self._forget_times()
            return self.score_rows(table.values, table.times == 0, intervals)
        starts = run_starts(table.times, self._monitor.period, state.time)
        starts[:1] &= state.time is not None or state.rows == 0
        breaks = breaks_among(starts, table.times, self._timeline.latest_times(PACE_STEPS + 1))
        self._timeline.extend(table.times, table.values)
        return self._move_on(table, starts, breaks, intervals)

    def _score_even(self, table: Table, intervals: bool) -> Scores:
        """Rows that each simply follow the one before, the first included."""
        starts = np.zeros(len(table.times), bool)
        starts[0] = self._state.time is None and self._state.rows == 0
        self._timeline.go_on(table.times, table.values)
        return self._move_on(table, starts, starts, intervals)

    def _move_on(self, table: Table, starts: Mask, breaks: Mask, intervals: bool) -> Scores:
        state = self._state
        scores = self._in_steps(table.values, table.times, starts, breaks, intervals)
        state.time, state.before_gap, self._aside = int(table.times[-1]), None, None
        self._answer = scores.last()
        return scores

    def follow(self, table: Table, intervals: bool = True) -> tuple[Scores, Mask]:
        """Score rows in the order of their arrival, as `update` does. Also says which were new."""
        new = np.ones(len(table.times), bool)
        if table.clock == "row":
            return self.score_table(table, intervals), new
        steps = table.times[1:] - table.times[:-1]
        (uneven,) = ((steps <= 0) | (steps > self._longest)).nonzero()
        if len(new) and not len(uneven) and self._is_next(int(table.times[0])):
            scores = self._score_even(table, intervals)
        else:
            scores = self._follow_stretches(table, (uneven + 1).tolist(), new, intervals)
        self._notices.check_rate(self._timeline)
        return scores, new

    def _follow_stretches(
        self, table: Table, cuts: list[int], new: Mask, intervals: bool
    ) -> Scores:
        """Between the `cuts`, the times are even. Skipped rows are cleared in `new`."""
        scores = Scores.empty(len(new), len(table.tags), intervals, self._expected)
        for first, end in itertools.pairwise([0, *cuts, len(new)]):
            for row in range(first, end):
                values, now = table.values[row : row + 1], int(table.times[row])
                if self._is_next(now):  # Then so are the others of this even stretch.
                    rest = slice(row, end)
                    scores.put(rest, self._score_even(table.take(rest), intervals))
                    break
                period = self._monitor.period
                place = self._timeline.place(now, checksum(values), period, self._longest)
                scores.put(slice(row, row + 1), self._out_of_step(place, values, now))
                new[row] = place not in SKIPPED
        return scores

    def score_rows(
        self, values: Array, starts: Mask, intervals: bool = True, times: Indices | None = None
    ) -> Scores:
        return self._in_steps(values, times, starts, starts, intervals)

    def _in_steps(
        self, values: Array, times: Indices | None, starts: Mask, breaks: Mask, intervals: bool
    ) -> Scores:
        scores = Scores.empty(len(values), values.shape[1], intervals, self._expected)
        step = max(CELLS_AT_ONCE // values.shape[1], 256)
        for first in range(0, len(values), step):
            rows = slice(first, first + step)
            when = None if times is None else times[rows]
            part = self._score(values[rows], when, starts[rows], breaks[rows], self._state)
            scores.put(rows, part)
        return scores

    def _score(
        self, values: Array, times: Indices | None, starts: Mask, breaks: Mask, state: State
    ) -> Scores:
        scores = self._scorer.score(values, times, starts, breaks, state)
        if not self._expected:
            state.expected = None  # It would be out of date.
            return scores
        self._expecter = self._expecter or Expecter(self._monitor)
        state.expected = state.expected or self._expecter.start()
        return scores._replace(expected=self._expecter(values, scores, state.expected))

    @contextmanager
    def _expecting(self, expected: bool) -> Iterator[None]:
        """Expected values for one call, on a stream that may not give them always."""
        always = self._expected
        self._expected = always or expected
        try:
            yield
        finally:
            self._expected = always

    def _is_next(self, time: int) -> bool:
        return self._state.time is None or 0 < time - self._state.time <= self._longest

    def _next(self, values: Array, times: Indices | None) -> Scores:
        """One row that simply follows the last."""
        state = self._state
        start = _GO_ON if state.rows else _START
        self._answer = self._score(values, times, start, start, state)
        if times is not None:
            state.time, state.before_gap, self._aside = times.item(), None, None
        elif state.time is not None:
            self._forget_times()
        return self._answer

    def _out_of_step(self, place: Place, values: Array, now: int) -> Scores:
        """One row that the timeline has just placed."""
        self._notices.tell(place, self._timeline)
        if place in SKIPPED:
            return self._skip(place, values, now)
        rows, before_gap = self._state.rows, None
        if place is Place.AFTER_GAP:
            before_gap = self._memory()
        elif place is Place.AFTER_WILD_TIME:
            self._state = self._state.before_gap or self._state
        elif place is Place.CLOCK_PUT_BACK:
            self._state = self._aside or self._state  # It has followed the new clock so far.
        self._answer = self._score_one(values, now, self._state, place is Place.AFTER_GAP)
        self._state.rows, self._state.before_gap, self._aside = rows + 1, before_gap, None
        return self._answer

    def _skip(self, place: Place, values: Array, now: int) -> Scores:
        """A repeat of the newest row gets its answer again. Others are scored on a copy."""
        _, newest, check = self._timeline.marks[-1]
        if now == newest and check == checksum(values) and self._answer is not None:
            return self._answer
        if self._aside is None:
            self._aside = self._memory()
            if newest - now <= self._longest:
                self._aside.time = now  # So near that the stream's memory holds for it too.
        return self._score_one(values, now, self._aside, is_newest=False)

    def _score_one(self, values: Array, now: int, state: State, is_newest: bool) -> Scores:
        goes_on = state.time is not None and 0 <= now - state.time <= self._longest
        times = np.array([now])
        starts = breaks = _GO_ON if goes_on else _START
        if is_newest:
            breaks = breaks_among(starts, times, self._timeline.latest_times(PACE_STEPS + 2)[:-1])
        state.time = now
        return self._score(values, times, starts, breaks, state)

    def _memory(self) -> State:
        return copy.deepcopy(dataclasses.replace(self._state, before_gap=None))

    def _forget_times(self) -> None:
        self._timeline = Timeline(repeated=self.repeated_rows, late=self.late_rows)
        self._state.time = self._state.before_gap = self._state.pace = self._aside = None


def _load_state(path: PathLike, monitor: Pipeline) -> State:
    state = load_part(path, State)
    if state.monitor not in (monitor.former_fingerprint, fingerprint(monitor)):
        raise TdnError(f"{path} is the state of another monitor. Delete it to start anew.")
    return state
