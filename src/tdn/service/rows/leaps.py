"""Noticing that the latest rows had a wrong time, far ahead of where their sender really is."""

import bisect
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from tdn.service.sources.base import Form
from tdn.tables.table import SECOND

MOST_WILD = 10  # Rows. More than these after a leap show that the sender has moved on.
LEAST_WITNESSES = 3  # Times behind a leap that show it to be wrong.
MOST_KEPT = 5_000  # Messages.
LEAP_STEPS, SHORTEST_LEAP = 5, 30 * SECOND


class Witness(NamedTuple):
    time: int
    readings: dict[int, float]
    form: Form


class Leaps:
    """Keeps the messages that fall in the gap before the latest rows, until one side wins.

    A further row shows that they were late. If they outnumber the rows ahead, those were wild.
    """

    def __init__(self, latest: Sequence[int], step: int | None, patience: float) -> None:
        """`latest` are the times of the last `MOST_WILD + 1` rows. `patience` is in seconds."""
        self.times = list(latest)
        self.witnesses: list[Witness] = []
        self._has_news = True  # The witnesses have not been weighed yet.
        self._leap = max(LEAP_STEPS * (step or 0), SHORTEST_LEAP)
        self._patience = patience * SECOND

    def note_row(self, time: int) -> None:
        self.times.append(time)
        del self.times[: -MOST_WILD - 1]

    def keep(self, message: Witness) -> bool:
        """Says whether this message, which is behind the latest row, may yet be right."""
        ahead = self.times[bisect.bisect_left(self.times, message.time) :]
        if not 0 < len(ahead) <= MOST_WILD or ahead[0] - message.time <= self._leap:
            return False
        if not message.readings or len(self.witnesses) >= MOST_KEPT:
            return False
        self.witnesses.append(message)
        self._has_news = True
        return True

    def take_wild(self, wall: int) -> list[int]:
        """The times of the rows that have been shown to be wrong, if any."""
        if not (self._has_news and self.times) or abs(wall - self.times[-1]) < self._patience:
            return []  # A sender may give the present first, and then what it had queued.
        self._has_news = False
        first = bisect.bisect_left(self.times, max(x.time for x in self.witnesses))
        wild, gap_start = self.times[first:], self.times[first - 1] if first else -math.inf
        # Retained and initial values have many old times too, but only one for each tag.
        seen = {(tag, x.time) for x in self.witnesses if x.time > gap_start for tag in x.readings}
        most = max(Counter(tag for tag, _ in seen).values(), default=0)
        if most < max(LEAST_WITNESSES, len(wild) + 1):
            return []
        del self.times[first:]
        return wild
