"""Scoring rows that come faster than the normal data's did.

The limits hold for rows that are one step apart. So faster rows take turns among several memories,
the lanes: each row goes on from the row that came one step before it.
"""

import copy
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.scores import Scores
from tdn.monitoring.state import Pace, State
from tdn.tables.haste import HASTY_SHARE, hastened

LANES_IN_A_STEP = 64  # Bounds the memory. Rows between those of two lanes leave no trace.
STALE = 1.5  # Steps. An older lane has missed its turn, as when the rows slow down.

Assess = Callable[[Array, Mask, State], Scores]


def is_unhurried(times: Indices, pace: Pace, step: float) -> bool:
    """Whether these rows would all take the one lane, and leave the haste at 0."""
    if pace.haste:
        return False
    if len(times) == 1:
        return not 0 < times.item() - pace.time < HASTY_SHARE * step
    steps = np.diff(times, prepend=pace.time)
    return not ((steps > 0) & (steps < HASTY_SHARE * step)).any()


@dataclass
class _Lane:
    memory: State
    time: int  # Of its latest row.
    waiting: list[int] = field(default_factory=list)  # Rows, to be scored together.


class Lanes:
    """Scores one batch of rows, and moves `state` on. `step` is the monitor's, in nanoseconds."""

    def __init__(
        self, values: Array, starts: Mask, state: State, step: float, assess: Assess
    ) -> None:
        pace = state.pace
        assert pace is not None
        self._state, self._pace, self._step, self._assess = state, pace, step, assess
        memories = pace.lanes or [_lane_of(state)]
        times = pace.lane_times or [pace.time]
        self._lanes = deque(map(_Lane, memories, times))  # Oldest first.
        self._values, self._starts = values, starts
        self._parts: list[tuple[list[int], Scores]] = []

    def score(self, times: Indices) -> Scores:
        pace = self._pace
        for row, time in enumerate(times.tolist()):
            if time > pace.time:
                share = (time - pace.time) / self._step
                pace.haste, pace.is_fast = hastened(pace.haste, pace.is_fast, share)
            pace.time = time
            if pace.is_fast and not self._starts[row]:
                self._take_turn(row, time)
            else:
                self._take_newest(row, time)
        for lane in self._lanes:
            self._score_waiting(lane)
        self._store()
        return self._joined()

    def _take_newest(self, row: int, time: int) -> None:
        while len(self._lanes) > 1:
            self._score_waiting(self._lanes.popleft())
        self._lanes[0].waiting.append(row)
        self._lanes[0].time = time

    def _take_turn(self, row: int, time: int) -> None:
        lanes, step = self._lanes, self._step
        while len(lanes) > 1 and time - lanes[0].time > STALE * step:
            self._score_waiting(lanes.popleft())
        spacing = time - lanes[-1].time
        if spacing < step / LANES_IN_A_STEP:
            self._score_waiting(self._branch(row, time))
        elif time - lanes[0].time + spacing / 2 < step:  # The next row will be nearer to its turn.
            lanes.append(self._branch(row, time))
        else:
            lanes.rotate(-1)
            lanes[-1].waiting.append(row)
            lanes[-1].time = time

    def _branch(self, row: int, time: int) -> _Lane:
        """A copy of the oldest lane, which keeps its own turn."""
        oldest = self._lanes[0]
        self._score_waiting(oldest)
        return _Lane(copy.deepcopy(oldest.memory), time, [row])

    def _score_waiting(self, lane: _Lane) -> None:
        if rows := lane.waiting:
            scores = self._assess(self._values[rows], self._starts[rows], lane.memory)
            self._parts.append((rows, scores))
            lane.waiting = []

    def _store(self) -> None:
        kept = self._lanes if self._pace.is_fast else ()
        self._pace.lanes = [lane.memory for lane in kept]
        self._pace.lane_times = [lane.time for lane in kept]
        _adopt(self._state, self._lanes[-1].memory)

    def _joined(self) -> Scores:
        has_margins = self._parts[0][1].margins is not None
        scores = Scores.empty(len(self._values), self._values.shape[1], has_margins)
        for rows, part in self._parts:
            scores.put(np.array(rows), part)
        return scores


def _lane_of(state: State) -> State:
    """Its memory of the tags. Votes and stops belong to the stream, and not to a lane."""
    assert state.intake is not None
    intake = copy.copy(state.intake)
    intake.running, intake.was_off = None, False
    return State(
        state.detector, state.estimator, np.zeros(0), baselines=state.baselines, intake=intake
    )


def _adopt(state: State, lane: State) -> None:
    assert state.intake is not None and lane.intake is not None
    intake = copy.copy(lane.intake)
    intake.running, intake.was_off = state.intake.running, state.intake.was_off
    state.detector, state.estimator = lane.detector, lane.estimator
    state.baselines, state.intake = lane.baselines, intake
