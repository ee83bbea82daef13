"""The words of a message about a trend. They are text: a page must escape them."""

import math
from collections.abc import Callable

from tdn.arrays import Array
from tdn.monitoring.messages.message import whole_seconds
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.trends.forecast import Forecast
from tdn.monitoring.trends.trend import Trend
from tdn.tables.phrases import figure, listed, point_in_time, stretch_of_time
from tdn.tables.table import DAY, SECOND

STEADY = 0.2  # A rate is given if, over the trend's life, it would make this share of its size.


class TrendWriter:
    def __init__(self, pipeline: Pipeline, amount: Callable[[int, float], str]) -> None:
        """`amount` words a tag's reading."""
        self._tags, self._units, self._amount = pipeline.tags, pipeline.units, amount

    def of_trend(
        self, trend: Trend, readings: Array, ahead: Forecast, others: list[Trend], clock: str
    ) -> str:
        way = "above" if trend.size > 0 else "below"
        since = stretch_of_time(whole_seconds(trend.since, clock), None, clock)
        sentences = [
            self._reads(trend.tag, readings),
            f"It has drifted {since}, and now averages {self._size(trend.tag, trend.size)} {way} "
            f"expected{self._rate(trend, clock)}.",
            _outlook(ahead, clock),
        ]
        if others:
            sentences.append(f"Also drifting: {listed([self._tags[x.tag] for x in others])}.")
        elif trend.is_joint:
            sentences.append("Other tags have moved slightly with it.")
        return " ".join(filter(None, sentences))

    def of_ending(self, trend: Trend, readings: Array, clock: str) -> str:
        began = point_in_time(whole_seconds(trend.since, clock), clock)
        how = "ended at once, as after a repair" if trend.is_repaired else "has gone"
        return f"{self._reads(trend.tag, readings)} The drift that began {began} {how}."

    def _reads(self, tag: int, readings: Array) -> str:
        if math.isnan(readings[tag]):
            return f"{self._tags[tag]} has no reading just now."
        return f"{self._tags[tag]} reads {self._amount(tag, readings[tag])}."

    def _size(self, tag: int, size: float) -> str:
        return f"{figure(abs(size), 2)} {self._units.get(self._tags[tag], '')}".strip()

    def _rate(self, trend: Trend, clock: str) -> str:
        if abs(trend.rate) * (trend.time - trend.since) / SECOND < STEADY * abs(trend.size):
            return ", steady of late"
        way = "rising" if trend.rate > 0 else "falling"
        if clock not in ("local", "utc"):
            return f", and {way}"
        return f", {way} by {self._size(trend.tag, trend.rate * DAY / SECOND)} a day"


def _outlook(ahead: Forecast, clock: str) -> str:
    if math.isnan(ahead.limit):
        return ""
    limit = f"its limit of {figure(ahead.limit, 7)}"
    if ahead.reaches is None:
        return f"No date can be given for {limit}."
    likely, earliest = (
        point_in_time(_whole_minutes(x, clock), clock)
        for x in (ahead.reaches, ahead.earliest or ahead.reaches)
    )
    return f"It is likely to pass {limit} {likely}, and could do so {earliest}."


def _whole_minutes(time: int, clock: str) -> int:
    return time - time % (60 * SECOND) if clock in ("local", "utc") else time
