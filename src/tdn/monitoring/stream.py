"""Scoring with memory. A batch, chunks and single rows all pass through here."""

import copy
import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from tdn.arrays import Array, Mask
from tdn.errors import TdnError, require_count, warn
from tdn.files import PathLike
from tdn.monitoring.judging import forget, judge
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.scores import NO_DATA, Result, Scores
from tdn.monitoring.state import State
from tdn.monitoring.statistics.holes import has_holes
from tdn.monitoring.storage.file import fingerprint, load_part, save_part
from tdn.readers.options import read_options
from tdn.readers.reading import name_of, read_table
from tdn.readers.samples import SampleReader, sample_time
from tdn.tables.table import GAP, SECOND, Table, run_starts
from tdn.tables.tags import TagMatcher

if TYPE_CHECKING:
    import pandas as pd

CELLS_AT_ONCE = 2**16  # Keeps each step's arrays in the processor's cache.
_START, _GO_ON = np.ones(1, bool), np.zeros(1, bool)


class Stream:
    """Get one from `Monitor.stream`."""

    def __init__(
        self, monitor: Pipeline, state: PathLike | None, k_of_n: tuple[int, int] | None
    ) -> None:
        self._monitor, self._samples = monitor, SampleReader(monitor.tags)
        self._k, n = k_of_n or (1, 1)
        require_count("k of k-of-n", self._k)
        require_count("n of k-of-n", n, self._k)
        self._state = State(monitor.detector.start(), monitor.estimator.start(), np.zeros(n - 1))
        self._moved: set[int] = set()
        if state is not None:
            self._state = load_part(state, State)
            if self._state.monitor != fingerprint(monitor):
                raise TdnError(f"{state} is the state of another monitor. Delete it to start anew.")
            recent = self._state.recent  # It may have been saved under another n.
            self._state.recent = np.concatenate([np.zeros(n), recent])[len(recent) + 1 :]

    def update(self, row: Any, time: Any = None) -> Result:
        """Score one sample: a mapping of tag to value, or an array in the order of the tags.

        With a `time`, given here or in the mapping, a gap starts a new run.
        """
        monitor, state = self._monitor, self._state
        values, own_time = self._samples.read(row)
        time = own_time if time is None else time
        start, now = state.rows == 0, None if time is None else sample_time(time)
        if now is not None and state.time is not None:
            start = not 0 <= now - state.time <= GAP * SECOND * (monitor.period or math.inf)
        scores, state.time = self._score(values, _START if start else _GO_ON), now
        return Result(
            monitor.tags, state.rows - 1 if time is None else time, monitor.threshold, scores
        )

    def score(self, data: Any, *, intervals: bool = False, **options: Any) -> "pd.DataFrame":
        """Score the next rows. `intervals` adds the half-width of each fault's 95 % interval.

        `allow_absent=True` scores a table that lacks some tags. The other options say how to
        read it, as in docs/files.md.
        """
        table = self.read(data, **options)
        return self.score_table(table, intervals).frame(table, self._monitor.threshold, intervals)

    def reset(self) -> None:
        """Forget all earlier rows, as after a gap."""
        forget(self._monitor, self._state)
        self._state.recent[:] = 0

    def save(self, path: PathLike) -> None:
        save_part(dataclasses.replace(self._state, monitor=fingerprint(self._monitor)), path)

    def copy(self) -> "Stream":
        twin = copy.copy(self)
        twin._state = copy.deepcopy(self._state)
        return twin

    def read(self, data: Any, allow_absent: bool = False, **options: Any) -> Table:
        table = read_table(data, read_options(options))
        matcher = TagMatcher(self._monitor.tags, name_of(data), allow_absent, self._monitor.period)
        table = matcher.select(table)
        warn(*matcher.notes, *table.notes)
        return table

    def score_table(self, table: Table, intervals: bool = True) -> Scores:
        """Score a table that has the monitor's tags. Row numbers in it are made to count on."""
        state = self._state
        if table.clock == "row":
            table.times = state.rows + np.arange(len(table.times))
            starts = table.times == 0
        else:
            starts = run_starts(table.times, self._monitor.period, state.time)
            starts[:1] &= state.time is not None or state.rows == 0
        if len(table.times):
            state.time = None if table.clock == "row" else int(table.times[-1])
        return self.score_rows(table.values, starts, intervals)

    def score_rows(self, values: Array, starts: Mask, intervals: bool = True) -> Scores:
        scores = Scores.empty(len(values), values.shape[1], intervals)
        step = max(CELLS_AT_ONCE // values.shape[1], 256)
        for first in range(0, len(values), step):
            rows = slice(first, first + step)
            scores.put(rows, self._score(values[rows], starts[rows]))
        return scores

    def _score(self, values: Array, starts: Mask) -> Scores:
        monitor, state = self._monitor, self._state
        scaling = monitor.scaling
        holes = np.isnan(values) if has_holes(values) else None
        score, faults, suspicion, margins = judge(monitor, scaling.scale(values), starts, state)
        if holes is None:
            top, missing = suspicion.argmax(1), np.zeros(len(values), np.int64)
        else:
            top, missing = np.nan_to_num(suspicion, nan=-np.inf).argmax(1), holes.sum(1)
        faults = scaling.unscale(faults)
        margins = None if margins is None else scaling.unscale(margins)
        if len(scaling.constant):
            top = scaling.varying[top]
        if holes is not None:
            top[np.isnan(score)] = -1
        if len(scaling.constant):
            self._watch_constants(values, score, top, faults)
        state.rows += len(values)
        alarm = score > monitor.detector.threshold
        alarm = self._vote(alarm, starts) if len(state.recent) else alarm
        states = alarm.astype(np.int8)
        if holes is not None:
            states[np.isnan(score) & ~alarm] = NO_DATA
        return Scores(score, alarm, missing, top, faults, margins, starts, states)

    def _watch_constants(self, values: Array, score: Array, top: Any, faults: Array) -> None:
        """No model knows how far such a tag may move, so any move alarms."""
        monitor, constant = self._monitor, self._monitor.scaling.constant
        level = monitor.scaling.mean[constant]
        moves = values[:, constant] - level
        moves[np.abs(moves) <= 1e-6 * np.abs(level) + 1e-12] = 0
        faults[:, constant], moved = moves, np.abs(moves) > 0
        if len(rows := np.flatnonzero(moved.any(axis=1))):
            score[rows] = np.fmax(score[rows], 2 * monitor.threshold)
            top[rows] = constant[moved[rows].argmax(axis=1)]
            for j in sorted(set(constant[moved.any(axis=0)].tolist()) - self._moved):
                self._moved.add(j)
                warn(
                    f"{monitor.tags[j]} was constant in the normal data and has moved, so those "
                    "rows alarm. If that is normal, fit on a longer period or exclude the tag."
                )

    def _vote(self, over: Mask, starts: Mask) -> Mask:
        recent = self._state.recent
        history, rows = np.concatenate([recent, over]), np.arange(len(over))
        first = np.maximum(rows, np.maximum.accumulate(np.where(starts, rows + len(recent), 0)))
        counts = np.concatenate([[0], history.cumsum()])
        history[: first[-1]] = 0
        recent[:] = history[len(over) :]
        return counts[rows + len(recent) + 1] - counts[first] >= self._k
