"""One asset's trends, from its scores to the store. They are those of `Monitor.trends`."""

import numpy as np

from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import Scores
from tdn.monitoring.trends.log import TrendLog, record
from tdn.monitoring.trends.trend import Trend
from tdn.monitoring.trends.watch import TrendMemory
from tdn.service.store import trends
from tdn.service.store.database import Connection


class TrendRecorder:
    """A trend changes only at the end of a block, and is written only then."""

    def __init__(self, asset: int, monitor: Monitor) -> None:
        self._asset, self._monitor = asset, monitor
        self._stored: tuple[Trend, ...] | None = None  # The latest row had these.

    def add(self, db: Connection, scores: Scores) -> None:
        if scores.trends is None or all(x is self._stored for x in scores.trends):
            return
        log = TrendLog(self._monitor)
        log.add(scores)
        self._stored = scores.trends[-1]
        for found in log.records("utc"):
            trends.put(db, self._asset, found)

    def go_on(
        self, db: Connection, monitor: Monitor, memory: TrendMemory | None, time: int | None
    ) -> None:
        """Store a new stream's open trends, by this monitor's limits. Any other ends at `time`."""
        self._monitor, self._stored = monitor, memory.open if memory else None
        records = [record(monitor, trend, "utc") for trend in self._stored or ()]
        trends.end_others(db, self._asset, {(x["tag"], x["noticed"]) for x in records}, time or 0)
        for found in records:
            trends.put(db, self._asset, found)


def follow_same_trends(old: Monitor, new: Monitor) -> bool:
    """Accepting a change gives the trend model another known state, and leaves its regression."""
    if old.trend_model is None or new.trend_model is None or old.tags != new.tags:
        return False
    return np.array_equal(old.trend_model.coefficients, new.trend_model.coefficients) and (
        np.array_equal(old.scaling.spread, new.scaling.spread, equal_nan=True)
    )
