"""Noticing that the latest rows had a wrong time, far ahead of where their sender really is."""

import bisect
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
        if len(self.witnesses) >= MOST_KEPT:
            return False
        self.witnesses.append(message)
        return True

    def take_wild(self, wall: int) -> list[int]:
        """The times of the rows that have been shown to be wrong, if any."""
        if not self.times or abs(wall - self.times[-1]) < self._patience:
            return []  # A sender may give the present first, and then what it had queued.
        seen = {witness.time for witness in self.witnesses}
        first = bisect.bisect_left(self.times, min(seen))
        wild = self.times[first:]
        if len(seen) < max(LEAST_WITNESSES, len(wild) + 1):
            return []
        del self.times[first:]
        return wild
