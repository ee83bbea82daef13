"""A record's trends in words. It is text: whoever puts it in a page must escape it."""

from dataclasses import dataclass

import numpy as np

from tdn.monitoring.messages.severity import Yardstick
from tdn.monitoring.messages.tuning import TagTuning
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.scores import Scores
from tdn.monitoring.trends.forecast import LEAST_POINTS, Forecast, forecast
from tdn.monitoring.trends.log import TrendLog
from tdn.monitoring.trends.trend import Trend
from tdn.tables.phrases import figure, point_in_time
from tdn.tables.table import DAY, SECOND
from tdn.tables.wording import duration

STEADY = 0.05  # A rate that would not have changed its size by this share is not worth giving.
DAYS_FROM = 7 * DAY  # The times of a trend that is this long are given without the time of day.


@dataclass
class ToldTrend:
    monitor: Pipeline
    trend: Trend
    clock: str
    ahead: Forecast
    matters: bool  # It is in its tag's tuned direction, and beyond its deadband.

    @property
    def tag(self) -> str:
        return self.monitor.tags[self.trend.tag]

    @property
    def is_open(self) -> bool:
        return self.trend.end is None

    @property
    def has_passed(self) -> bool:
        return self.ahead.reaches is not None and self.ahead.reaches <= self.trend.time

    def departure(self) -> str:
        trend = self.trend
        size = f"{self._amount(abs(trend.size))} {'above' if trend.size > 0 else 'below'}"
        size += " its normal mean, with other tags" if trend.is_joint else " what is expected"
        history = f"It began {self._when(trend.since)}, and was noticed {self._when(trend.noticed)}"
        if trend.end is None:
            return f"{self.tag} reads {size}, {self._rate()}. {history}."
        ending = "ended at once, as at a repair," if trend.is_repaired else "faded"
        return f"{self.tag} last read {size}. {history}. It {ending} {self._when(trend.end)}."

    def outlook(self) -> str:
        """Empty for a trend that ended within its limit."""
        (limit, reaches, earliest, latest), now = self.ahead, self.trend.time
        side = "high" if self.trend.size > 0 else "low"
        if not self.is_open and not self.has_passed:
            return ""
        if np.isnan(limit):
            return f"It has no {side} limit, and so no date. tdn tune sets one."
        named = f"its {side} limit of {self._amount(limit, digits=6)}"
        if reaches is None or earliest is None:
            return (
                f"The data supports no date for {named}: "
                "the trend is too young, too unsteady or too slow, or is not moving toward it."
            )
        if self.has_passed:
            return f"The reading passed {named} {self._when(reaches)}."
        late = (
            "though it may be much later"
            if latest is None
            else f"or as late as {self._time(latest)}"
        )
        return (
            f"The reading should first pass {named} {self._when(reaches)}, in about "
            f"{self._length(reaches - now)}. It may be as early as {self._time(earliest)}, {late}."
        )

    def text(self) -> str:
        return f"{self.departure()} {self.outlook()}".strip()

    def _rate(self) -> str:
        trend = self.trend
        if len(trend.course) <= LEAST_POINTS:
            return "for too short a time to give a rate"
        if abs(trend.rate) * (trend.time - trend.noticed) / SECOND <= STEADY * abs(trend.size):
            return "and that gap is about steady"
        span, name = {"row": (100, "in 100 rows"), "number": (SECOND, "per unit of time")}.get(
            self.clock, (DAY, "a day") if trend.time - trend.since > DAY else (DAY // 24, "an hour")
        )
        way = "growing" if trend.rate * trend.size > 0 else "shrinking"
        return f"and that gap is {way} by {self._amount(abs(trend.rate) * span / SECOND)} {name}"

    def _amount(self, number: float, digits: int = 2) -> str:
        return f"{figure(number, digits)} {self.monitor.units.get(self.tag, '')}".strip()

    def _length(self, length: int) -> str:
        return duration(
            int(float(f"{length / DAY:.2g}") * DAY) if length > 2 * DAY else length, self.clock
        )

    def _when(self, time: int) -> str:
        if self.clock not in ("local", "utc"):
            return point_in_time(time, self.clock)
        words = point_in_time(time - time % (60 * SECOND), self.clock).split()
        return " ".join(words[:4] if self.trend.time - self.trend.since >= DAYS_FROM else words)

    def _time(self, time: int) -> str:
        return self._when(time).partition(" ")[2]


def told_trends(monitor: Pipeline, scores: Scores, clock: str) -> list[ToldTrend]:
    """Those that are open and matter lead: the one with the nearest date, or else the strongest."""
    log, yardstick, told = TrendLog(monitor), Yardstick(monitor), []
    log.add(scores)
    for trend in log.trends.values():
        tuning = (monitor.tuning or {}).get(monitor.tags[trend.tag], TagTuning())
        ahead = forecast(trend, tuning.high, tuning.low)
        matters = yardstick.matters(np.full(len(monitor.tags), trend.size))[trend.tag]
        told.append(ToldTrend(monitor, trend, clock, ahead, bool(matters or ahead.reaches)))
    return sorted(told, key=_urgency)


def _urgency(told: ToldTrend) -> tuple[bool, bool, float, float]:
    trend = told.trend
    weight = trend.strength if told.is_open else trend.strength * (trend.time - trend.noticed)
    return not told.is_open, not told.matters, told.ahead.reaches or np.inf, -weight
