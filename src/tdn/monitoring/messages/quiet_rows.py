"""Live rows outside any event. Noting one costs next to nothing, as most are never looked at."""

import math
from collections import deque

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.explain.event_rows import LEAD_ROWS, EventRows
from tdn.monitoring.scores import NO_DATA, Scores


class QuietRows:
    def __init__(self) -> None:
        self._rows: deque[tuple[bytes, int, bool, bool]] = deque(maxlen=LEAD_ROWS)

    def add(self, values: Array, scores: Scores) -> None:
        """One row that does not alarm."""
        if scores.state.item() != NO_DATA:
            watched = not math.isnan(scores.score.item())
            data = values.astype(float, copy=False).tobytes()
            self._rows.append((data, scores.top.item(), scores.starts.item(), watched))

    def moved_after(self, earlier: EventRows | None) -> EventRows | None:
        """The lead that `earlier` and these rows make. They are then no longer held here."""
        if not self._rows:
            return earlier
        data, top, starts, watched = zip(*self._rows, strict=True)
        self._rows.clear()
        later = EventRows(
            values=np.frombuffer(b"".join(data)).reshape(len(data), -1).copy(),
            alarm=np.zeros(len(data), bool),
            top=np.array(top, np.int64),
            starts=np.array(starts),
            watched=np.array(watched),
        )
        return later if earlier is None else earlier.then(later, keep=LEAD_ROWS - len(later))
