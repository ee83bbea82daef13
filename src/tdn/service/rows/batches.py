"""Noticing a sender that collects its rows, and sends them together every few seconds."""

from collections.abc import Collection

from tdn.service.problems import Problems
from tdn.tables.table import SECOND

LONGEST_DELAY = 120 * SECOND  # An older message is from a backlog or a replay.
PAUSE_STEPS = 1.5  # Between two batches, at least.


class Delay:
    """On a source's clock: how old the oldest row of the latest batch was when it came.

    The next batch cannot be expected any sooner than that.
    """

    def __init__(self) -> None:
        self.age = self._noted = 0

    def note(self, time: int, wall: int) -> None:
        age = wall - time
        if age <= LONGEST_DELAY and (age > self.age or wall - self._noted > self.age / 2):
            self.age, self._noted = max(age, 0), wall


class Bursts:
    """On the clock of receipt, a batch's rows all get one time. That is counted, with its mend."""

    def __init__(self, step: int, problems: Problems) -> None:
        self._step, self._problems = step, problems
        self._began = self._latest = 0
        self._tag, self._rows = -1, 0  # The burst's first tag, and how often it has come.

    def note(self, time: int, places: Collection[int]) -> None:
        pause, length = time - self._latest, self._latest - self._began
        if pause > PAUSE_STEPS * self._step:
            if self._rows > 1 and 2 * length < min(pause, (self._rows - 1) * self._step):
                self._problems.count(
                    "batch",
                    f"{self._rows:,} rows came at once, and then none for {pause / SECOND:,.0f} s. "
                    "On the clock of receipt they share one time, so most are lost. To use "
                    "their own times, give the source clock: source.",
                )
            self._began, self._tag, self._rows = time, next(iter(places)), 0
        self._latest = time
        self._rows += self._tag in places
