"""Scoring with memory. A batch, chunks and single rows all pass through here."""

import copy
import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.errors import TdnError, require_count, warn
from tdn.files import PathLike
from tdn.monitoring.judging import forget
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.scores import Result, Scores
from tdn.monitoring.scoring import Scorer
from tdn.monitoring.state import State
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
        k, n = k_of_n or (1, 1)
        require_count("k of k-of-n", k)
        require_count("n of k-of-n", n, k)
        self._state = State(monitor.detector.start(), monitor.estimator.start(), np.zeros(n - 1))
        self._state.intake = None if monitor.intake is None else monitor.intake.start()
        self._scorer = Scorer(monitor, k)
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
        times = None if now is None else np.array([now])
        scores = self._scorer.score(values, times, _START if start else _GO_ON, state)
        state.time = now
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
        if self._monitor.intake is not None:
            self._state.intake = self._monitor.intake.start()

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
        times = None if table.clock == "row" else table.times
        return self.score_rows(table.values, starts, intervals, times)

    def score_rows(
        self, values: Array, starts: Mask, intervals: bool = True, times: Indices | None = None
    ) -> Scores:
        scores = Scores.empty(len(values), values.shape[1], intervals)
        step = max(CELLS_AT_ONCE // values.shape[1], 256)
        for first in range(0, len(values), step):
            rows = slice(first, first + step)
            when = None if times is None else times[rows]
            scores.put(rows, self._scorer.score(values[rows], when, starts[rows], self._state))
        return scores
