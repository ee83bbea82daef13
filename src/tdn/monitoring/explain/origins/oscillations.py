"""A control loop that keeps swinging, as with a sticking valve. See docs/origins.md.

Its alarms come and go with each cycle. Events and messages use this to see one problem in them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tdn.monitoring.explain.origins.loops import loops_of
from tdn.monitoring.explain.origins.swings import LEAST_PATIENCE, PATIENCE_CYCLES, Swings
from tdn.monitoring.messages.severity import Yardstick
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.scores import Scores
from tdn.monitoring.storage.parts import Part
from tdn.tables.table import Table

CLEAR = 2.0  # The loops are followed from an alarm of this many times the threshold.
LEAST_SPREADS = 5  # A swing spans this many of the tag's standard deviations,
LEAST_RANGES = 1.5  # and this many of its healthy ranges.
OTHER_FAULT = 3  # An alarm is something else at this many times an oscillation's peak,
FIRST_SWINGS = 16  # which is that of its first so many swings.


@dataclass(eq=False)
class Oscillation(Part, kind="oscillation"):
    tag: int  # This is the measurement of the loop that it comes from.
    period: float  # This is in rows.
    amplitude: float  # This is in the tag's units.
    ceiling: float  # It does not explain a score of more than this many times the threshold.


@dataclass(eq=False)
class SwingMemory(Part, kind="swing memory"):
    signals: dict[str, Swings] = field(default_factory=dict)  # This is empty while all is calm.
    blame: dict[str, float] = field(default_factory=dict)  # By tag: its alarms' summed ratios.
    quiet: int = 0  # This many rows have passed since the latest clear alarm.
    peak: float = 0.0  # The alarms reached this ratio up to an oscillation's first swings.
    source: int | None = None  # This is the measurement of the loop that oscillates.


class OscillationWatch:
    """Each call moves `memory` on. How the rows are cut into parts changes nothing."""

    def __init__(self, pipeline: Pipeline, memory: SwingMemory | None) -> None:
        self.memory, self._threshold = memory or SwingMemory(), pipeline.threshold
        spread = pipeline.scaling.spread
        loops = loops_of(pipeline)
        self._loops = {j: x for j, x in loops.items() if j in x.measurements and spread[j]}
        self._least: list[float] = []
        if self._loops:
            ranges = Yardstick(pipeline).healthy_range
            self._least = np.maximum(LEAST_RANGES * ranges, self._spreads(pipeline)).tolist()

    @property
    def remembered(self) -> SwingMemory | None:
        """What the next watch needs to go on, which is nothing while all is calm."""
        return self.memory if self.memory.signals else None

    def _spreads(self, pipeline: Pipeline) -> np.ndarray:
        """A measurement that follows a moving set point has a spread that its error has not."""
        spreads = LEAST_SPREADS * pipeline.scaling.spread
        for tag, loop in self._loops.items():
            if loop.set_point is not None and pipeline.scaling.spread[loop.set_point]:
                spreads[tag] = 0
        return spreads

    def add(self, table: Table, scores: Scores) -> dict[int, Oscillation]:
        """The oscillation as it stood at each row at which there was one."""
        return dict(self._follow(table, scores)) if self._loops else {}

    def _follow(self, table: Table, scores: Scores) -> Iterator[tuple[int, Oscillation]]:
        memory = self.memory
        ratios = np.where(scores.alarm, np.nan_to_num(scores.score / self._threshold), 0)
        watched = ~np.isnan(scores.score)
        for row, ratio in enumerate(ratios.tolist()):
            if not memory.signals and ratio < CLEAR:
                continue
            if scores.starts[row]:
                self._forget()
            if watched[row] and (memory.signals or ratio >= CLEAR):
                self._take(table.values[row].tolist(), ratio, int(scores.top[row]))
                if found := self._judge(ratio):
                    yield row, found

    def _take(self, values: list[float], ratio: float, top: int) -> None:
        memory = self.memory
        memory.quiet = 0 if ratio >= CLEAR else memory.quiet + 1
        if ratio:
            memory.blame[str(top)] = memory.blame.get(str(top), 0.0) + min(ratio, 1e12)
        for tag, loop in self._loops.items():
            error = values[tag] - (0 if loop.set_point is None else values[loop.set_point])
            if str(tag) not in memory.signals:
                memory.signals[str(tag)] = Swings()
            memory.signals[str(tag)].add(error, self._least[tag])

    def _judge(self, ratio: float) -> Oscillation | None:
        """The source is the loop that the alarms blame most, once that one oscillates."""
        memory = self.memory
        swinging = [tag for tag in self._loops if memory.signals[str(tag)].period]
        longest = max((memory.signals[str(tag)].period for tag in swinging), default=0)
        if memory.quiet > max(LEAST_PATIENCE, PATIENCE_CYCLES * longest):
            self._forget()
            return None
        suspect = max(self._loops, key=self._blame) if swinging else None
        if suspect is not None and suspect in swinging and self._blame(suspect):
            memory.source = suspect
        elif memory.source not in swinging:
            memory.source = None
        if memory.source is None:
            memory.peak = max(memory.peak, ratio)
            return None
        swings = memory.signals[str(memory.source)]
        if len(swings.legs) < FIRST_SWINGS and ratio < OTHER_FAULT * memory.peak:
            memory.peak = max(memory.peak, ratio)
        return Oscillation(memory.source, swings.period, swings.size / 2, OTHER_FAULT * memory.peak)

    def _blame(self, measurement: int) -> float:
        return sum(self.memory.blame.get(str(tag), 0.0) for tag in self._loops[measurement].tags)

    def _forget(self) -> None:
        memory = self.memory
        memory.signals, memory.blame, memory.quiet, memory.peak = {}, {}, 0, 0.0
        memory.source = None
