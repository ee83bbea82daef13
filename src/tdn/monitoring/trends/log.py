"""The trends of a record, each as it stood when it ended or at the last row."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from tdn.monitoring.messages.tuning import TagTuning
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.scores import Scores, time_column
from tdn.monitoring.trends.forecast import Forecast, forecast
from tdn.monitoring.trends.trend import Trend
from tdn.monitoring.trends.watch import changes_in
from tdn.tables.table import DAY, NO_TIME, SECOND

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = (
    *("tag", "since", "noticed", "end", "size", "unit", "rate_per_day"),
    *("limit", "reaches", "reaches_earliest", "reaches_latest"),
)
TIMES = ("since", "noticed", "end", *COLUMNS[-3:])
UNWATCHED = (
    "This monitor follows no trends: it is older than they are, or its normal data was too short, "
    "or it was fitted with robust=false. Fit it again, on a few hundred rows at least."
)


class TrendLog:
    """Takes scores a part at a time."""

    def __init__(self, monitor: Pipeline) -> None:
        self._monitor = monitor
        self.trends: dict[tuple[int, int], Trend] = {}  # A caller may drop those that have ended.

    def add(self, scores: Scores) -> None:
        for row in changes_in(scores.trends):
            assert scores.trends is not None
            self.trends |= {(x.noticed, x.tag): x for x in scores.trends[row] or ()}

    def records(self, clock: str) -> list[dict[str, Any]]:
        return [record(self._monitor, self.trends[key], clock) for key in sorted(self.trends)]

    def frame(self, clock: str) -> "pd.DataFrame":
        import pandas as pd

        records = self.records(clock)
        frame = pd.DataFrame(records, columns=COLUMNS)
        for name in TIMES:
            times = np.array([NO_TIME if x[name] is None else x[name] for x in records], np.int64)
            frame[name] = pd.Series(time_column(times, clock)).where(times != NO_TIME)
        return frame.astype(dict.fromkeys(("size", "rate_per_day", "limit"), float))


def record(monitor: Pipeline, trend: Trend, clock: str) -> dict[str, Any]:
    """Its columns. A time that is not known is None, and a number NaN."""
    tag = monitor.tags[trend.tag]
    tuning = (monitor.tuning or {}).get(tag, TagTuning())
    ahead = forecast(trend, tuning.high, tuning.low)
    rate = trend.rate * DAY / SECOND if clock in ("local", "utc") else math.nan
    if clock in ("local", "utc"):  # A date is rounded up to the second.
        dates = (None if x is None else x + -x % SECOND for x in ahead[1:])
        ahead = Forecast(ahead.limit, *dates)
    cells = (tag, trend.since, trend.noticed, trend.end, trend.size, monitor.units.get(tag, ""))
    return dict(zip(COLUMNS, (*cells, rate, *ahead), strict=True))
