"""Scoring rows that come faster than the normal data's did.

The limits hold for rows that are one step apart. So faster rows are dealt out to interleaved
subsamples, each with its own memory: a row goes on from the row that came one step before it.
"""

import copy
import itertools
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.judging import assess
from tdn.monitoring.pipeline import Memory, Pipeline
from tdn.monitoring.scores import Scores
from tdn.monitoring.stream.state import Pace
from tdn.tables.row_rate import FAST_SHARE, after_step

MOST_SUBSAMPLES = 64  # This bounds the memory. Rows between those of two leave no trace.
FEW_ROWS = 32  # Up to these, a loop is quicker than NumPy.
STALE = 1.5  # A subsample that is this many steps old has missed its turn, as when rows slow down.


def is_at_usual_pace(times: Indices, pace: Pace, step: float) -> bool:
    """Whether these rows would all go to one subsample, and leave the shortfall at 0."""
    if pace.shortfall:
        return False
    if len(times) == 1:
        return not 0 < times.item() - pace.time < FAST_SHARE * step
    if len(times) <= FEW_ROWS:
        pairs = itertools.pairwise([pace.time, *times.tolist()])
        return not any(0 < later - earlier < FAST_SHARE * step for earlier, later in pairs)
    steps = np.diff(times, prepend=pace.time)
    return not ((steps > 0) & (steps < FAST_SHARE * step)).any()


@dataclass
class _Subsample:
    memory: Memory
    time: int  # Its latest row has this time.
    waiting: list[int] = field(default_factory=list)  # These rows are yet to be scored, together.


class Interleaver:
    """Scores one batch of rows, and moves `pace` on. `step` is the monitor's, in nanoseconds."""

    def __init__(
        self, pipeline: Pipeline, values: Array, starts: Mask, pace: Pace, step: float
    ) -> None:
        self._pipeline, self._pace, self._step = pipeline, pace, step
        self._values, self._starts = values, starts
        self._queue: deque[_Subsample] = deque()  # The oldest is first.
        self._parts: list[tuple[list[int], Scores]] = []

    def score(self, times: Indices, memory: Memory) -> tuple[Scores, Memory]:
        """Takes and gives the memory of the newest subsample."""
        pace, queue = self._pace, self._queue
        queue.extend(map(_Subsample, pace.subsamples or [memory], pace.times or [pace.time]))
        for row, time in enumerate(times.tolist()):
            if time > pace.time:
                share = (time - pace.time) / self._step
                pace.shortfall, pace.is_fast = after_step(pace.shortfall, pace.is_fast, share)
            pace.time = time
            if pace.is_fast and not self._starts[row]:
                self._take_turn(row, time)
            else:
                self._take_newest(row, time)
        for subsample in queue:
            self._score_waiting(subsample)
        kept = queue if pace.is_fast else ()
        pace.subsamples, pace.times = [x.memory for x in kept], [x.time for x in kept]
        scores = self._parts[0][1].resized(len(times))
        for rows, part in self._parts:
            scores.put(np.array(rows), part)
        return scores, queue[-1].memory

    def _take_newest(self, row: int, time: int) -> None:
        while len(self._queue) > 1:
            self._score_waiting(self._queue.popleft())
        self._queue[0].waiting.append(row)
        self._queue[0].time = time

    def _take_turn(self, row: int, time: int) -> None:
        queue, step = self._queue, self._step
        while len(queue) > 1 and time - queue[0].time > STALE * step:
            self._score_waiting(queue.popleft())
        spacing = time - queue[-1].time
        if spacing < step / MOST_SUBSAMPLES:
            self._score_waiting(self._branch(row, time))
        elif time - queue[0].time + spacing / 2 < step:  # The next row will be nearer to its turn.
            queue.append(self._branch(row, time))
        else:
            queue.rotate(-1)
            queue[-1].waiting.append(row)
            queue[-1].time = time

    def _branch(self, row: int, time: int) -> _Subsample:
        """A copy of the oldest subsample, which keeps its own turn."""
        oldest = self._queue[0]
        self._score_waiting(oldest)
        return _Subsample(copy.deepcopy(oldest.memory), time, [row])

    def _score_waiting(self, subsample: _Subsample) -> None:
        if rows := subsample.waiting:
            values, starts = self._values[rows], self._starts[rows]
            self._parts.append((rows, assess(self._pipeline, values, starts, subsample.memory)))
            subsample.waiting = []
