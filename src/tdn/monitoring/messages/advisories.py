"""When a trend is news, and which alarms it explains. See docs/trends.md."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.messages.message import ADVISORY, CRITICAL, SEVERITIES, WARNING, Message
from tdn.monitoring.messages.severity import Yardstick
from tdn.monitoring.messages.story import Story
from tdn.monitoring.messages.trend_texts import TrendWriter
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.storage.parts import Part
from tdn.monitoring.trends.forecast import Forecast, forecast
from tdn.monitoring.trends.trend import Trend
from tdn.tables.table import DAY, SECOND

LASTING_BLOCKS, LASTING_HOURS = 6, 8  # A trend is told once it has been open for both,
CLEAR = 1.5  # and has this strength,
HABIT = 1.5  # and this many times that of any on its tag that went away by itself.
STANDING = 2  # An offset that is not growing needs this many times the strength.
BESIDE = 2  # While another trend is known, it needs this many times the strength.
# A joint trend has the evidence of many tags. It needs this strength, and this share of the time.
JOINT_CLEAR, JOINT_LASTING = 1.1, 1 / 3
GROWN = 3  # It is told again at this many times the size,
FASTER, FASTER_GROWN = 3, 2  # or at this many times the rate and this many times the size.
STAGES = ((DAY, CRITICAL), (7 * DAY, WARNING), (30 * DAY, ADVISORY))  # The time left to a limit.
AWAY = 3  # It has ended once it has been away for this many times as long as it had to last.
MOST_DOUBLINGS = 4
QUIET_ROWS = 3  # A repair ends a story that has been quiet for this many rows.
GRADUAL = 0.5  # Wear is a trend whose latest rate accounts for this share of its size.
SWAY = 1.5  # A trend explains this many times its size, for wear shows more at some loads.


@dataclass(eq=False)
class Advice(Part, kind="advice"):
    """What is known of one tag's trend, and what people know of it."""

    trend: Trend  # This is how it last stood.
    row: int  # It opened in this watched row.
    peak: float = 0  # This is its highest strength.
    known_size: float = 0  # People know of this size, by a message of its own or another's,
    known_rate: float = 0  # and of this rate.
    severity: int | None = None  # Its own messages have reached this severity.
    stage: int | None = None  # Those about its limit have reached this one.
    away: int | None = None  # It has been gone since this watched row.


@dataclass(eq=False)
class AdviceMemory(Part, kind="advice memory"):
    """The tables have an entry for each tag at most, by its name."""

    advice: dict[str, Advice] = field(default_factory=dict)
    habits: dict[str, float] = field(default_factory=dict)  # A trend this strong went by itself.
    told_row: int | None = None  # A trend was last told in this watched row.


class Advisor:
    """Each call moves `memory` on. Rows are counted only while they are watched."""

    def __init__(
        self, monitor: Pipeline, yardstick: Yardstick, writer: TrendWriter, memory: AdviceMemory
    ) -> None:
        self._tags, self._yardstick, self._writer = monitor.tags, yardstick, writer
        self._memory, self._advice, self._habits = memory, memory.advice, memory.habits
        model, period = monitor.trend_model, monitor.period or 0
        block = model.block_rows * model.stride if model else 1
        self._lasting = max(LASTING_BLOCKS * block, 3600 * LASTING_HOURS / (period or math.inf))
        self._lasting_time = self._lasting * period * SECOND  # Faster rows do not shorten it.
        self._latest: tuple[Trend, ...] | None = () if self._advice else None
        self.is_waiting = self._is_any_away()  # If so, `follow` must see every row.

    def has_seen(self, trends: tuple[Trend, ...] | None) -> bool:
        return trends is self._latest

    def follow(
        self,
        trends: tuple[Trend, ...] | None,
        row: int,
        time: int,
        values: Array,
        clock: str,
        story: Story | None,
    ) -> Iterator[Message]:
        """The messages of one row."""
        if trends is not self._latest:
            self._latest = trends
            for advice in self._updated(trends or (), row):
                yield from self._of_block(advice, row, time, values, clock, story)
            if story is not None and self._is_overhauled(story, trends or ()):
                story.patience = story.quiet
            self.is_waiting = self._is_any_away()
        if self.is_waiting:
            yield from self._of_endings(row, time, values, clock)

    def explains(self, tag: int, departure: float) -> bool:
        advice = self._advice.get(self._tags[tag])
        if advice is None or (advice.away is not None and departure * advice.trend.size > 0):
            return False
        reach = SWAY * abs(advice.trend.size) + self._yardstick.healthy_range[tag]
        return bool(abs(departure) <= reach)

    def is_return(self, tag: int, change: float) -> bool:
        """Whether this only undoes the tag's trend, as when a filter is cleaned."""
        return self.explains(tag, change) and change * self._advice[self._tags[tag]].trend.size < 0

    def no_news(self, departures: Array, story: Story | None, jumping: int | None) -> Mask:
        """The tags whose departures are a known trend, or its undoing. A story keeps its own."""
        mask = np.zeros(len(departures), bool)
        for advice in self._advice.values():
            tag = advice.trend.tag
            is_own = tag == jumping or (story is not None and tag in story.tags)
            is_known = bool(advice.known_size) and self.explains(tag, departures[tag])
            mask[tag] = (is_known and not is_own) or self.is_return(tag, departures[tag])
        return mask

    def note_told(self, tag: int, departure: float) -> None:
        """A story has just told of this, so what has grown with it is no news."""
        for advice in self._advice.values():
            if advice.known_size and advice.away is None:
                _note_known(advice)
                if advice.trend.tag == tag:
                    advice.known_size = float(np.fmax(abs(departure), advice.known_size))

    def _is_overhauled(self, story: Story, trends: tuple[Trend, ...]) -> bool:
        """Wear that has been repaired will not soon be back, so its story need not wait for it."""
        if story.quiet < QUIET_ROWS or any(x.end is None for x in trends):
            return False
        return any(self._was_wear(x) and (x.is_joint or x.tag in story.tags) for x in trends)

    def _was_wear(self, trend: Trend) -> bool:
        """It grew for a good while, and then went at once."""
        seconds = (trend.time - trend.since) / SECOND
        is_sudden = trend.is_repaired or trend.is_joint
        return is_sudden and seconds * SECOND >= self._lasting_time and self._is_gradual(trend)

    @staticmethod
    def _is_gradual(trend: Trend) -> bool:
        seconds = (trend.time - trend.since) / SECOND
        return trend.is_joint or trend.rate * seconds / trend.size > GRADUAL

    def _is_any_away(self) -> bool:
        return any(advice.away is not None for advice in self._advice.values())

    def _updated(self, trends: tuple[Trend, ...], row: int) -> list[Advice]:
        """Takes in the trends, and gives the open ones of which something new is known."""
        fresh, open_tags = [], {trend.tag for trend in trends if trend.end is None}
        for trend in trends:
            advice = self._advice.setdefault(self._tags[trend.tag], Advice(trend, row))
            if trend.end is not None:
                if trend.tag not in open_tags:
                    advice.trend = trend
                continue
            if advice.away is not None and not advice.known_size:
                advice.row = row
            if not advice.peak or trend.time != advice.trend.time:
                fresh.append(advice)
            advice.trend, advice.away, advice.peak = trend, None, max(advice.peak, trend.strength)
        for advice in self._advice.values():
            if advice.away is None and advice.trend.tag not in open_tags:
                advice.away = row
        return fresh

    def _of_block(
        self, advice: Advice, row: int, time: int, values: Array, clock: str, story: Story | None
    ) -> Iterator[Message]:
        trend, yardstick = advice.trend, self._yardstick
        if (
            row - advice.row < self._lasting * (JOINT_LASTING if trend.is_joint else 1)
            or trend.time - trend.since < self._lasting_time
        ):
            return
        ahead = self._forecast(trend)
        if not advice.known_size and story is not None and self._covers(story, advice):
            _note_known(advice)
        if (stage := self._new_stage(advice, ahead, values[trend.tag], clock)) is not None:
            advice.stage, reason, least = stage, "limit", stage
        elif not self._is_hushed(row, story) and (level := self._news(advice)) is not None:
            reason, least = "trend", level
        else:
            return
        severity = yardstick.severity(trend.tag, trend.size if advice.known_size else 0, least)
        advice.severity = max(severity, advice.severity or ADVISORY)
        self._memory.told_row = row
        if story is not None:
            story.additions += 1
        others = [x for x in self._advice.values() if x is not advice and x.away is None]
        for each in advice, *others:
            _note_known(each)
        text = self._writer.of_trend(trend, values, ahead, [x.trend for x in others], clock)
        yield self._message(time, reason, advice, text)

    def _is_hushed(self, row: int, story: Story | None) -> bool:
        """People have only just been told to look at something that goes on."""
        told = [story.told_row] if story else []
        if any(x.severity is not None and x.away is None for x in self._advice.values()):
            told.append(self._memory.told_row or 0)
        # On a plant that stays in trouble, each further trend adds less, and so waits longer.
        wait = AWAY * self._lasting * 2 ** (min(story.additions, MOST_DOUBLINGS) if story else 0)
        return any(row - x < wait for x in told)

    def _covers(self, story: Story, advice: Advice) -> bool:
        """The story was told in the trend's time, and names its tag or began with it."""
        trend = advice.trend
        if story.told_row < advice.row - self._lasting:
            return False
        began_with = any(0 <= trend.noticed - x <= self._lasting_time for x in story.since)
        return trend.is_joint or trend.tag in story.tags or began_with

    def _forecast(self, trend: Trend) -> Forecast:
        limits = self._yardstick.high[trend.tag], self._yardstick.low[trend.tag]
        high, low = (float(x) if math.isfinite(x) else None for x in limits)
        return Forecast() if high is low is None else forecast(trend, high, low)

    def _new_stage(self, advice: Advice, ahead: Forecast, reading: float, clock: str) -> int | None:
        trend = advice.trend
        if ahead.reaches is None or clock not in ("local", "utc"):
            return None
        if ahead.reaches <= trend.time or (reading - ahead.limit) * trend.size > 0:
            return None  # A limit that is passed is told by a story.
        stage = next((x for left, x in STAGES if ahead.reaches - trend.time <= left), None)
        return stage if advice.stage is None or (stage or ADVISORY) > advice.stage else None

    def _news(self, advice: Advice) -> int | None:
        """The least severity with which the trend is to be told now, or None."""
        trend = advice.trend
        if trend.strength < self._bar(advice):
            return None
        if not self._yardstick.matters(np.full(len(self._tags), trend.size))[trend.tag]:
            return None
        if not advice.known_size:
            return ADVISORY
        growth = abs(trend.size) / advice.known_size
        is_faster = growth >= FASTER_GROWN and _pace(trend) >= FASTER * advice.known_rate
        if growth < GROWN and not is_faster:
            return None
        return ADVISORY if advice.severity is None else WARNING

    def _bar(self, advice: Advice) -> float:
        """The strength that a trend needs. On a plant that is known to drift, it needs more."""
        clear = JOINT_CLEAR if advice.trend.is_joint else CLEAR
        if any(x.known_size and x is not advice for x in self._advice.values()):
            clear *= BESIDE
        if not self._is_gradual(advice.trend):
            clear *= STANDING
        habit = HABIT * self._habits.get(self._tags[advice.trend.tag], 0)
        return max(clear, habit)

    def _of_endings(self, row: int, time: int, values: Array, clock: str) -> Iterator[Message]:
        for name, advice in list(self._advice.items()):
            trend = advice.trend
            if advice.away is None or row - advice.away < AWAY * self._lasting:
                continue
            if np.isnan(values[trend.tag]):
                continue
            del self._advice[name]
            self.is_waiting = self._is_any_away()
            if self._was_wear(trend):
                self._habits.pop(name, None)
            elif advice.away - advice.row >= self._lasting and trend.end is not None:
                self._habits[name] = max(self._habits.get(name, 0), advice.peak)
            if advice.severity is not None:
                text = self._writer.of_ending(trend, values, clock)
                yield self._message(time, "ended", advice, text)

    def _message(self, time: int, reason: str, advice: Advice, text: str) -> Message:
        severity, tag = SEVERITIES[advice.severity or ADVISORY], self._tags[advice.trend.tag]
        return Message(time, reason, severity, tag, text, "trend")


def _pace(trend: Trend) -> float:
    """Its growth in a second: of late, or on average if that is more."""
    average = abs(trend.size) * SECOND / max(trend.time - trend.since, 1)
    return max(trend.rate * math.copysign(1, trend.size), average)


def _note_known(advice: Advice) -> None:
    advice.known_size = max(advice.known_size, abs(advice.trend.size))
    advice.known_rate = _pace(advice.trend)
