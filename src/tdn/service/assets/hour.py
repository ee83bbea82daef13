"""The running sums of the hour that an asset is in."""

import itertools
from collections.abc import Sequence

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.scores import Scores
from tdn.service.store.rows import DOUBLE
from tdn.service.store.summaries import Summary
from tdn.tables.table import SECOND

HOUR = 3600 * SECOND
GATHERED = 16  # This many batches are summed at once, which spares a live row most of the cost.


class Hour:
    def __init__(self, number: int, tags: int) -> None:
        self.number = number  # Hours are counted from 1970, UTC.
        self._rows = self._alarms = self._scored = 0
        # For each tag: the count of its readings, their sum, the least and the greatest.
        self._sums = np.repeat([[0.0], [0.0], [np.nan], [np.nan]], tags, axis=1)
        self._gathered: list[Array] = []

    def add(self, values: Array, scores: Scores) -> None:
        self._rows += len(values)
        self._alarms += scores.alarm.tolist().count(True)
        self._scored = self._scored or int(not np.isnan(scores.score).all())
        self._gathered.append(values)
        if len(self._gathered) >= GATHERED or len(values) >= GATHERED:
            self._sum_up()

    def summary(self, version: int, residuals: Array) -> Summary:
        """The residuals are left out where they can only be those of an earlier hour."""
        self._sum_up()
        count, total, least, greatest = self._sums
        mean = total / np.where(count, count, np.nan)
        residuals = np.where(count * self._scored, residuals, np.nan)
        figures = np.array([mean, least, greatest, residuals])
        return Summary(self.number * HOUR, version, self._rows, self._alarms, figures)

    def encoded(self) -> bytes:
        self._sum_up()
        counts = self.number, self._rows, self._alarms, self._scored
        return np.append(counts, self._sums).astype(DOUBLE).tobytes()

    @classmethod
    def decoded(cls, data: bytes) -> "Hour":
        counts, sums = np.split(np.frombuffer(data, DOUBLE), [4])
        hour = cls(0, 0)
        hour.number, hour._rows, hour._alarms, hour._scored = map(int, counts)
        hour._sums = sums.reshape(4, -1).astype(float)
        return hour

    def _sum_up(self) -> None:
        if not self._gathered:
            return
        values, self._gathered = np.concatenate(self._gathered), []
        count, total, least, greatest = self._sums
        count += (~np.isnan(values)).sum(axis=0)
        with np.errstate(over="ignore", invalid="ignore"):
            total += np.nansum(values, axis=0)
        np.fmin(least, np.fmin.reduce(values), out=least)
        np.fmax(greatest, np.fmax.reduce(values), out=greatest)


def by_hour(times: Sequence[int]) -> list[slice]:
    """The stretches of these rising times that each lie within one hour."""
    if not times or times[0] // HOUR == times[-1] // HOUR:
        return [slice(None)] if times else []
    cuts = np.flatnonzero(np.diff(np.array(times) // HOUR)) + 1
    return [slice(*ends) for ends in itertools.pairwise([0, *cuts.tolist(), len(times)])]
