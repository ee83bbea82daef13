"""Alarms, grouped into events."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.scores import Scores, time_column
from tdn.monitoring.stages import PAUSE
from tdn.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

MOST_TAGS = 3
TIMES = ("start", "end", "peak_time")
COLUMNS = (
    *TIMES,
    "peak_score",
    "alarms",
    *(f"{x}_{i + 1}" for i in range(MOST_TAGS) for x in ("tag", "size", "unit")),
)


@dataclass
class Event:
    start: int
    end: int
    peak_time: int
    peak_score: float
    alarms: int
    causes: list[tuple[int, float]]  # A tag's position and its mean fault, most likely first.


class EventLog:
    """Takes scores a part at a time, and keeps sums for the open event alone."""

    def __init__(self, monitor: Pipeline) -> None:
        self.monitor, self.clock = monitor, "row"
        self.events: list[Event] = []
        self._sums = np.zeros((3, len(monitor.tags)))  # Times on top, faults, rows with a fault.
        self._rows, self._last = 0, -2 * PAUSE

    def add(self, table: Table, scores: Scores) -> None:
        self.clock = table.clock if len(table.times) else self.clock
        places = self._rows + np.cumsum(1 + PAUSE * scores.starts)  # A gap counts as a pause.
        rows = np.flatnonzero(scores.alarm)
        opens = np.diff(places[rows], prepend=self._last) > PAUSE
        for number, part in enumerate(np.split(rows, np.flatnonzero(opens))):
            if not len(part):
                continue
            if number:
                self.events.append(Event(int(table.times[part[0]]), 0, 0, -np.inf, 0, []))
                self._sums[:] = 0
            self._extend(self.events[-1], table, scores, part)
            self._last = int(places[part[-1]])
        self._rows = int(places[-1]) if len(places) else self._rows

    def _extend(self, event: Event, table: Table, scores: Scores, rows: Any) -> None:
        event.end, event.alarms = int(table.times[rows[-1]]), event.alarms + len(rows)
        peak = rows[np.nan_to_num(scores.score[rows]).argmax()]
        if scores.score[peak] > event.peak_score:
            event.peak_time, event.peak_score = int(table.times[peak]), float(scores.score[peak])
        top, faults = scores.top[rows], scores.faults[rows]
        votes = np.bincount(top[top >= 0], minlength=faults.shape[1])
        self._sums += [votes, np.nansum(faults, axis=0), (np.abs(faults) > 0).sum(axis=0)]
        event.causes = self._causes(*self._sums)

    def _causes(self, votes: Array, totals: Array, counts: Array) -> list[tuple[int, float]]:
        """The tag most often on top; then those often on top, or with a fault half as large.

        A size leaves out the rows without a fault, as while an alarm is clearing.
        """
        spread, sizes = self.monitor.scaling.spread, totals / np.maximum(counts, 1)
        weight = np.abs(totals) / max(votes.sum(), 1) / np.where(spread > 0, spread, np.inf)
        order = np.lexsort((-weight, -votes))
        named = (votes >= votes.sum() / 5) | (weight > max(weight[order[0]] / 2, 1))
        named[order[0]] = True
        return [(int(j), float(sizes[j])) for j in order[named[order]][:MOST_TAGS]]

    def records(self) -> list[dict[str, Any]]:
        records = []
        for event in self.events:
            cells: list[Any] = [getattr(event, name) for name in COLUMNS[:5]]
            for j, size in event.causes:
                tag = self.monitor.tags[j]
                cells += [tag, size, self.monitor.units.get(tag, "")]
            cells += ["", np.nan, ""] * (MOST_TAGS - len(event.causes))
            records.append(dict(zip(COLUMNS, cells, strict=True)))
        return records

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(self.records(), columns=COLUMNS)
        return frame.assign(
            **{x: time_column(frame[x].to_numpy(np.int64), self.clock) for x in TIMES}
        )
