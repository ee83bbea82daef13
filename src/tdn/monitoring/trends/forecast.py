"""When a reading with a trend will first pass its limit."""

import math
from typing import NamedTuple

import numpy as np

from tdn.monitoring.trends.trend import HIGHEST, LOWEST, Trend
from tdn.tables.table import DAY, SECOND

HORIZON = 3650 * DAY / SECOND


class Forecast(NamedTuple):
    """A time is None where the data cannot support one."""

    limit: float = math.nan
    reaches: int | None = None
    earliest: int | None = None
    latest: int | None = None


def forecast(trend: Trend, high: float | None, low: float | None) -> Forecast:
    """The peaks of the reading go on rising at the trend's rate."""
    limit = high if trend.size > 0 else low
    if limit is None:
        return Forecast()
    column, extreme = (HIGHEST, np.fmax) if trend.size > 0 else (LOWEST, np.fmin)
    left = (limit - extreme.reduce(trend.course[:, column]) - trend.size) / (trend.rate or math.nan)
    if trend.end is not None or not 0 <= left < HORIZON:
        return Forecast(limit)
    return Forecast(limit, *(trend.time + round(x * left * SECOND) for x in (1, 0.5, 2)))
