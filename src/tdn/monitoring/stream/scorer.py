"""What comes between a stream and the checks: stops, the pace of rows, the vote, and trends."""

import math

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.errors import warn
from tdn.monitoring.judging import assess
from tdn.monitoring.operation.coverage import Coverage
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.scores import ALARM, OFF, UNFAMILIAR, Scores
from tdn.monitoring.stream.state import Pace, State
from tdn.monitoring.stream.subsamples import Interleaver, is_at_usual_pace
from tdn.monitoring.stream.voting import vote
from tdn.monitoring.trends.watch import Trends, TrendWatch
from tdn.tables.table import SECOND


class Scorer:
    """Each call moves `state` on to its last row."""

    def __init__(self, pipeline: Pipeline, k: int) -> None:
        self._pipeline, self._k = pipeline, k
        self._step = SECOND * (pipeline.period or 0) * pipeline.rules.interleaves_fast_rows
        model = pipeline.trend_model
        self._trends = TrendWatch(model, pipeline.scaling) if model else None
        self._coverage = Coverage()
        # These tags have yet to be warned of.
        self._warnings = {j: x.warning for x in pipeline.checks if x.warning for j in x.columns}

    def score(
        self, values: Array, times: Indices | None, starts: Mask, breaks: Mask, state: State
    ) -> Scores:
        """The parts' memory is dropped before each of `starts`, and votes before `breaks`."""
        if self._pipeline.running is None:
            scores = self._while_running(values, times, starts, breaks, state)
        else:
            scores = self._with_stops(values, times, starts, breaks, state)
        if (
            self._trends
            and (trends := self._follow_trends(values, times, scores, state)) is not None
        ):
            scores = scores.with_trends(trends)
        state.rows += len(values)
        return scores

    def _follow_trends(
        self, values: Array, times: Indices | None, scores: Scores, state: State
    ) -> Trends | None:
        watch, scaled, is_timed = self._trends, scores.scaled, times is not None
        assert watch is not None and scaled is not None
        memory = state.trends = state.trends or watch.start()
        if len(values) == 1 and not math.isnan(scores.score.item()):
            time = state.rows if times is None else times.item()
            return watch.follow_row(scaled, values, time, is_timed, memory)
        times = state.rows + np.arange(len(values)) if times is None else times
        if not np.count_nonzero(unscored := np.isnan(scores.score)):
            return watch.follow(scaled, values, times, is_timed, memory)
        return watch.follow_among(~unscored, scaled, values, times, is_timed, memory)

    def _with_stops(
        self, values: Array, times: Indices | None, starts: Mask, breaks: Mask, state: State
    ) -> Scores:
        running = self._pipeline.running
        assert running is not None
        assert state.running is not None
        off, values = running.watch(values, times, starts, state.running)
        if running.tag_settle is not None:
            self._coverage.count(off)
        if not state.was_off and not off.any():
            return self._while_running(values, times, starts, breaks, state)

        resumed = np.append(state.was_off, off[:-1]) & ~off
        starts, breaks, state.was_off = starts | resumed, breaks | resumed, bool(off[-1])
        missing = np.isnan(values).sum(axis=1)
        scores = Scores.blank(missing, values.shape[1], breaks)
        scores = scores._replace(
            scaled=np.empty((len(values), len(self._pipeline.scaling.varying)))
        )
        if self._pipeline.accepted:
            scores = scores._replace(known_state=np.zeros(len(values), np.int64))
        scores.state[missing < values.shape[1]] = OFF
        if (on := ~off).any():
            when = None if times is None else times[on]
            scores.put(on, self._while_running(values[on], when, starts[on], breaks[on], state))
        return scores

    def _while_running(
        self, values: Array, times: Indices | None, starts: Mask, breaks: Mask, state: State
    ) -> Scores:
        pipeline = self._pipeline
        if times is not None and self._step and not self._keeps_pace(times, state):
            assert state.pace is not None
            interleaver = Interleaver(pipeline, values, starts, state.pace, self._step)
            scores, state.memory = interleaver.score(times, state.memory)
        else:
            scores = assess(pipeline, values, starts, state.memory)
        if breaks is not starts:  # This only saves a live row the cost of a new tuple.
            scores = scores._replace(starts=breaks)
        if self._warnings and UNFAMILIAR in scores.state:
            self._warn(scores)
        if len(state.recent):
            scored = ~np.isnan(scores.score)
            scores.alarm[:] = vote(scored, scores.alarm, breaks, state.recent, self._k)
        if len(values) != 1 or scores.alarm.item():
            scores.state[scores.alarm] = ALARM
        return scores

    def _keeps_pace(self, times: Indices, state: State) -> bool:
        """Whether the rows come no faster than usual. If so, the pace moves on to the last."""
        pace = state.pace = state.pace or Pace(times.item(0))
        if is_usual := is_at_usual_pace(times, pace, self._step):
            pace.time = times.item(-1)
        return is_usual

    def _warn(self, scores: Scores) -> None:
        faulty = np.flatnonzero((np.abs(scores.faults) > 0).any(axis=0))
        for j in sorted(self._warnings.keys() & faulty.tolist()):
            warn(f"{self._pipeline.tags[j]} {self._warnings.pop(j)}")
