"""From rows in engineering units to their scores and states."""

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.errors import warn
from tdn.monitoring.intake.constants import Moves
from tdn.monitoring.intake.intake import Intake
from tdn.monitoring.judging import judge
from tdn.monitoring.lanes import Lanes, is_unhurried
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.scores import ALARM, NO_DATA, OFF, UNFAMILIAR, Scores
from tdn.monitoring.state import Pace, State
from tdn.monitoring.statistics.holes import has_holes
from tdn.monitoring.voting import vote, vote_among
from tdn.tables.table import SECOND

MOVED = 2  # Thresholds: the least score when a constant moves, a counter leaps or a tag sticks.


class Scorer:
    """Each call moves `state` on to its last row."""

    def __init__(self, pipeline: Pipeline, k: int) -> None:
        self._pipeline, self._k = pipeline, k
        self._intake: Intake = pipeline.known_intake()
        self._told: set[int] = set()  # The constant tags whose move has been warned of.
        # A monitor of format 1, which has no intake, keeps its scores at any rate.
        self._step = SECOND * (pipeline.period or 0) if pipeline.intake else 0

    def score(
        self, values: Array, times: Indices | None, starts: Mask, breaks: Mask, state: State
    ) -> Scores:
        """The stages' memory is dropped before each of `starts`, and votes before `breaks`."""
        running, memory = self._intake.running, state.intake
        if running is None:
            scores = self._score_running(values, times, starts, breaks, state)
        else:
            assert memory is not None and memory.running is not None
            off = running.off(values, times, starts, memory.running)
            scores = self._score_with_stops(values, times, starts, breaks, off, state)
        state.rows += len(values)
        return scores

    def _score_with_stops(
        self,
        values: Array,
        times: Indices | None,
        starts: Mask,
        breaks: Mask,
        off: Mask,
        state: State,
    ) -> Scores:
        memory = state.intake
        assert memory is not None
        if not memory.was_off and not off.any():
            return self._score_running(values, times, starts, breaks, state)
        resumed = np.append(memory.was_off, off[:-1]) & ~off
        starts, breaks = starts | resumed, breaks | resumed
        memory.was_off = bool(off[-1])
        missing = np.isnan(values).sum(axis=1)
        scores = Scores.blank(missing, values.shape[1], breaks)
        scores.state[missing < values.shape[1]] = OFF
        if not off.all():
            on = ~off
            when = None if times is None else times[on]
            scores.put(on, self._score_running(values[on], when, starts[on], breaks[on], state))
        return scores

    def _score_running(
        self, values: Array, times: Indices | None, starts: Mask, breaks: Mask, state: State
    ) -> Scores:
        if times is None or not self._step:
            scores = self._assess(values, starts, state)
        else:
            scores = self._assess_at_pace(values, times, starts, state)
        if breaks is not starts:
            scores = scores._replace(starts=breaks)
        if len(state.recent):
            scores.alarm[:] = self._votes(scores, state.recent)
        scores.state[scores.alarm] = ALARM
        return scores

    def _assess_at_pace(self, values: Array, times: Indices, starts: Mask, state: State) -> Scores:
        pace = state.pace = state.pace or Pace(times.item(0))
        if not is_unhurried(times, pace, self._step):
            return Lanes(values, starts, state, self._step, self._assess).score(times)
        pace.time = times.item(-1)
        return self._assess(values, starts, state)

    def _assess(self, values: Array, starts: Mask, state: State) -> Scores:
        """Before the vote: `alarm` says which rows are over the limit, and no state is ALARM."""
        pipeline, scaling = self._pipeline, self._pipeline.scaling
        missing = np.zeros(len(values), np.int64)
        if holes := has_holes(values):
            missing = np.isnan(values).sum(axis=1)
        z, unfamiliar = pipeline.scale(values, starts, state.intake)
        holes = holes or unfamiliar is not None
        score, faults, suspicion, margins = judge(pipeline, z, starts, state)
        top = (np.fmax(suspicion, -np.inf) if holes else suspicion).argmax(1)
        if len(scaling.constant):
            top = scaling.varying[top]
        if holes:
            top[np.isnan(score)] = -1
        faults = scaling.unscale(faults)
        margins = None if margins is None else scaling.unscale(margins)
        if self._intake.rests is not None:
            self._blame_stuck(values, state, score, top)
        if moves := self._moves(values, state):
            self._blame_constants(moves, values, score, top, faults)
            away = np.logical_or.reduce(moves.away, axis=1)
            unfamiliar = away if unfamiliar is None else unfamiliar | away
        if self._intake.counters is not None:
            self._blame_counters(values, starts, state, score, top, faults)
        if holes and (constants := self._intake.constants):
            faults[:, constants.columns] += 0 * values[:, constants.columns]  # NaN if missing.
        states = np.zeros(len(values), np.int8)
        if holes:
            states[np.isnan(score)] = NO_DATA
        if unfamiliar is not None:
            states[unfamiliar] = UNFAMILIAR
        over = score > pipeline.detector.threshold
        return Scores(score, over, missing, top, faults, margins, starts, states)

    def _votes(self, scores: Scores, recent: Array) -> Mask:
        unscored = np.isnan(scores.score)
        if unscored.any():
            return vote_among(~unscored, scores.alarm, scores.starts, recent, self._k)
        return vote(scores.alarm, scores.starts, recent, self._k)

    def _moves(self, values: Array, state: State) -> Moves | None:
        constants = self._intake.constants
        if constants is None:
            return None
        if state.intake is None:  # A monitor without an intake alarms while the tag is away.
            away = constants.away(values)
            return Moves(away, away) if away.any() else None
        assert state.intake.constants is not None
        return constants.moves(values, state.intake.constants)

    def _blame_stuck(self, values: Array, state: State, score: Array, top: Indices) -> None:
        rests, memory = self._intake.rests, state.intake
        assert rests is not None and memory is not None and memory.rests is not None
        repeats = rests.stuck(values, memory.rests)
        if repeats is None:
            return
        rows = repeats.any(axis=1)
        top[rows] = rests.columns[repeats[rows].argmax(axis=1)]
        score[rows] = np.fmax(score[rows], MOVED * self._pipeline.threshold)

    def _blame_counters(
        self, values: Array, starts: Mask, state: State, score: Array, top: Indices, faults: Array
    ) -> None:
        counters, memory = self._intake.counters, state.intake
        assert counters is not None and memory is not None and memory.counters is not None
        errors = counters.errors(values, starts, memory.counters)
        if errors is None:
            return
        faults[:, counters.columns] = errors
        rows = errors.any(axis=1)
        score[rows] = np.fmax(score[rows], MOVED * self._pipeline.threshold)
        top[rows] = counters.columns[(errors[rows] != 0).argmax(axis=1)]

    def _blame_constants(
        self, moves: Moves, values: Array, score: Array, top: Indices, faults: Array
    ) -> None:
        pipeline = self._pipeline
        assert self._intake.constants is not None
        columns = self._intake.constants.columns
        sizes = values[:, columns] - pipeline.scaling.mean[columns]
        faults[:, columns] = np.where(moves.away, sizes, 0)
        rows = moves.alarming.any(axis=1)
        score[rows] = np.fmax(score[rows], MOVED * pipeline.threshold)
        top[rows] = columns[moves.alarming[rows].argmax(axis=1)]
        for j in sorted(set(columns[moves.away.any(axis=0)].tolist()) - self._told):
            self._told.add(j)
            warn(
                f"{pipeline.tags[j]} was constant in the normal data and has moved, which alarms. "
                "If that is normal, accept those rows, fit on a longer period or exclude the tag."
            )
