"""The words of a message about an event. They are text: a page must escape them."""

import math
from functools import cached_property

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.checks.stuck import StuckSensors
from tdn.monitoring.explain.event_rows import EventRows
from tdn.monitoring.explain.expected.expecter import Expecter
from tdn.monitoring.explain.origins.loops import loops_of
from tdn.monitoring.explain.origins.oscillations import Oscillation
from tdn.monitoring.judging import assess
from tdn.monitoring.messages.severity import Yardstick
from tdn.monitoring.messages.steps import Step
from tdn.monitoring.messages.story import Story
from tdn.monitoring.normal.angles import shortest
from tdn.monitoring.operation.tag_types import CONSTANT, COUNTER
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.scores import OFF, OK
from tdn.tables.phrases import cycle, figure, listed, point_in_time, stretch_of_time

MOST_NAMED = 3
COURSE_ROWS = 4  # A departure that has grown in each of this many rows is rising or falling.


class Writer:
    """Each call takes the latest rows, up to the one that causes the message."""

    def __init__(self, pipeline: Pipeline, yardstick: Yardstick) -> None:
        self._pipeline, self._yardstick = pipeline, yardstick

    def of_alarm(self, tag: int, rows: EventRows, story: Story, clock: str) -> str:
        readings, since = rows.values[:, tag], story.since[story.tags.index(tag)]
        when = stretch_of_time(since, None, clock, self._pipeline.period)
        opening = self._reads(tag, readings[-1])
        if self._pipeline.types[tag] == COUNTER:
            return f"{opening}, which counting cannot explain, {when}.{self._rest(story, tag)}"
        if self._is_stuck(tag, readings):
            opening += " without any change"
        clauses = [opening, *self._departure(tag, rows, story), *self._limit(tag, readings[-1])]
        return f"{', '.join(clauses)}. It has been abnormal {when}.{self._rest(story, tag)}"

    def of_step(self, step: Step, reading: float, story: Story, clock: str) -> str:
        way = "up" if step.size > 0 else "down"
        when = point_in_time(step.time, clock, self._pipeline.period)
        return (
            f"{self._reads(step.tag, reading)}. It stepped {way} from "
            f"{self.amount(step.tag, step.before)} {when}, and has stayed there."
            f"{self._rest(story, step.tag)}"
        )

    def of_oscillation(self, found: Oscillation, clock: str) -> str:
        pipeline, tag = self._pipeline, self._pipeline.tags[found.tag]
        swing = f"{figure(found.amplitude, 2)} {pipeline.units.get(tag, '')}".strip()
        return (
            f"The loop {loops_of(pipeline)[found.tag].name} oscillates: {tag} swings by ±{swing} "
            f"about every {cycle(found.period, clock, pipeline.period)}. "
            "Check its valve and its tuning."
        )

    def of_constant(self, tag: int, reading: float) -> str:
        assert self._pipeline.types[tag] == CONSTANT
        usual = self.amount(tag, self._pipeline.scaling.mean[tag])
        return f"{self._reads(tag, reading)}, and was always {usual} in the normal data."

    def of_ending(self, story: Story, readings: Array, clock: str) -> str:
        tag, began = story.tags[0], point_in_time(story.since[0], clock, self._pipeline.period)
        return f"{self._reads(tag, readings[tag])}. The alarm that began {began} has cleared."

    def of_pause(self, story: Story, clock: str) -> str:
        """It gives no reading, since the row that brings this ending opens another story."""
        began = point_in_time(story.since[0], clock, self._pipeline.period)
        tag = self._pipeline.tags[story.tags[0]]
        return f"The alarm on {tag} that began {began} had cleared. A new one follows."

    def amount(self, tag: int, reading: float) -> str:
        """With as many digits as it takes to show a departure that matters, and three at least."""
        scale = min(self._yardstick.healthy_range[tag], self._yardstick.healthy_jump[tag])
        finest = math.ceil(math.log10(max(abs(reading) / scale, 1))) + 1
        digits = min(max(finest, 3), 7) if math.isfinite(scale) else 6
        unit = self._pipeline.units.get(self._pipeline.tags[tag], "")
        return f"{figure(reading, digits)} {unit}".strip()

    def _is_stuck(self, tag: int, readings: Array) -> bool:
        """Many tags hold a value for a while, so it takes more repeats than this one ever has."""
        for check in self._pipeline.checks:
            if isinstance(check, StuckSensors) and tag in check.columns:
                repeats = check.limits[check.columns == tag][0]
                if repeats < len(readings):
                    return bool(np.ptp(readings[-int(repeats) :]) == 0)
        return False

    def _reads(self, tag: int, reading: float) -> str:
        return f"{self._pipeline.tags[tag]} reads {self.amount(tag, reading)}"

    def _departure(self, tag: int, rows: EventRows, story: Story) -> list[str]:
        departures = (rows.values - self._expected(rows, story.lead))[-COURSE_ROWS:, tag]
        departures = shortest(self._pipeline.angles, tag, departures)
        if not self._pipeline.scaling.spread[tag] or not abs(size := departures[-1]) > 0:
            return []
        clauses = [f"{figure(abs(size), 2)} {'above' if size > 0 else 'below'} expected"]
        # The course is claimed only where both the reading and its departure bear it out.
        least = self._yardstick.healthy_jump[tag] / 2
        for count in COURSE_ROWS, 2:
            changes = np.sign(size) * np.diff([departures[-count:], rows.values[-count:, tag]])
            if (
                changes.size
                and (changes > 0).all()
                and changes.sum(axis=1).min() > least * 8 / count
            ):
                return [*clauses, f"and {'rising' if size > 0 else 'falling'}"]
        return clauses

    def _limit(self, tag: int, reading: float) -> list[str]:
        high, low = self._yardstick.high[tag], self._yardstick.low[tag]
        if reading > high:
            return [f"over its limit of {figure(high, 7)}"]
        return [f"under its limit of {figure(low, 7)}"] if reading < low else []

    def _rest(self, story: Story, tag: int) -> str:
        others = [self._pipeline.tags[other] for other in story.tags if other != tag]
        if len(others) > MOST_NAMED + 1:
            others[MOST_NAMED:] = [f"{len(others) - MOST_NAMED} more"]
        return f" The same alarm has involved {listed(others)}." if others else ""

    @cached_property
    def _expecter(self) -> Expecter:
        return Expecter(self._pipeline)

    def _expected(self, rows: EventRows, lead: EventRows | None) -> Array:
        """As the charts draw it. The story's lead shows where a wandering tag was before it."""
        pipeline = self._pipeline
        both = rows if lead is None or not rows.alarm[0] else lead.then(rows)
        scores = assess(pipeline, both.values, both.run_starts, pipeline.start())._replace(
            score=np.where(both.alarm, np.inf, 0),
            top=both.top,
            state=np.where(both.watched, OK, OFF).astype(np.int8),
        )
        return self._expecter(both.values, scores, self._expecter.start())[-len(rows) :]
