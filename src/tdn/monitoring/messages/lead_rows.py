"""The latest rows with data. Noting a live one costs next to nothing, as few are ever looked at."""

import math
from collections import deque

import numpy as np

from tdn.arrays import Indices
from tdn.monitoring.explain.event_rows import LEAD_ROWS, EventRows
from tdn.monitoring.scores import NO_DATA, Scores
from tdn.tables.table import Table

FEW_ROWS = 16  # Up to these, noting each is quicker than joining arrays.


class LeadRows:
    def __init__(self, earlier: EventRows | None) -> None:
        self._earlier = earlier
        self._since: deque[tuple[bytes, bool, int, bool, bool]] = deque(maxlen=LEAD_ROWS)

    def add(self, table: Table, scores: Scores) -> None:
        if len(table.times) != 1:
            self._add_several(table, scores)
        elif scores.state.item() != NO_DATA:
            values = table.values.astype(float, copy=False).tobytes()
            alarm, watched = scores.alarm.item(), not math.isnan(scores.score.item())
            self._since.append((values, alarm, scores.top.item(), scores.starts.item(), watched))

    def _add_several(self, table: Table, scores: Scores) -> None:
        if not 0 < len(table.times) <= FEW_ROWS or NO_DATA in scores.state.tolist():
            self._earlier = self.before(table, scores, len(table.times))
            return
        values = [row.tobytes() for row in table.values.astype(float, copy=False)]
        watched = [not math.isnan(score) for score in scores.score.tolist()]
        columns = scores.alarm.tolist(), scores.top.tolist(), scores.starts.tolist()
        self._since.extend(zip(values, *columns, watched, strict=True))

    @property
    def latest(self) -> EventRows | None:
        if self._since:
            data, *columns = zip(*self._since, strict=True)
            self._since.clear()
            values = np.frombuffer(b"".join(data)).reshape(len(data), -1).copy()
            self._earlier = _last(self._earlier, EventRows(values, *map(np.array, columns)))
        return self._earlier

    def before(self, table: Table, scores: Scores, row: int) -> EventRows:
        """The last rows before `row` of a table that has yet to be added, earlier ones included."""
        rows: slice | Indices = slice(max(row - LEAD_ROWS, 0), row)
        if NO_DATA in scores.state[rows]:
            rows = np.flatnonzero(scores.state[:row] != NO_DATA)[-LEAD_ROWS:]
        return _last(self.latest, event_rows(table, scores, rows))


def event_rows(table: Table, scores: Scores, rows: slice | Indices) -> EventRows:
    return EventRows(
        values=table.values[rows].copy(),
        alarm=scores.alarm[rows].copy(),
        top=scores.top[rows].copy(),
        starts=scores.starts[rows].copy(),
        watched=~np.isnan(scores.score[rows]),
    )


def _last(earlier: EventRows | None, later: EventRows) -> EventRows:
    if earlier is None or len(later) == LEAD_ROWS:
        return later
    return earlier.then(later, keep=LEAD_ROWS - len(later))
