"""Which of the waiting messages may go to a target now, and whether as a summary."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from tdn.service.notifications.messages import problem_of
from tdn.service.store.messages import StoredMessage


class Batch(NamedTuple):
    """The messages that one letter tells."""

    messages: Sequence[StoredMessage]  # Unless it is a summary, the last stands for them all.
    is_summary: bool = False
    is_last_allowed: bool = False
    overtakes: bool = False


class Allowance:
    """At most `most` messages in any `window` seconds."""

    def __init__(self, most: int, window: float) -> None:
        self._most, self._window = most, window
        self._times: deque[float] = deque()

    def left(self, now: float) -> int:
        while self._times and now - self._times[0] >= self._window:
            self._times.popleft()
        return max(self._most - len(self._times), 0)

    def spend(self, now: float) -> None:
        self._times.append(now)


class FloodGate:
    """Only other critical messages can hold back a critical one."""

    def __init__(self, most: int, window: float) -> None:
        self._all, self._critical = Allowance(most, window), Allowance(most, window)
        self._is_holding_back = False
        self._has_overtaken = False  # What is held is then older than what was told.

    def admit(self, waiting: Sequence[StoredMessage], now: float) -> Batch | None:
        if not waiting:
            self._is_holding_back = self._has_overtaken = False
            return None
        if left := self._all.left(now):
            if self._has_overtaken or (self._is_holding_back and len(waiting) > 1):
                return Batch(waiting, is_summary=True)
            return Batch(waiting[:1], is_last_allowed=left == 1)
        self._is_holding_back = True
        critical = [x for x in waiting if _is_critical(x)]
        if not critical or not self._critical.left(now):
            return None
        if len(critical) > self._critical.left(now):
            return Batch(waiting, is_summary=True)
        first = critical[0]
        outdated = [x for x in waiting if x.id <= first.id and problem_of(x) == problem_of(first)]
        return Batch(outdated, overtakes=True)

    def note_sent(self, batch: Batch, now: float) -> None:
        self._all.spend(now)
        if any(_is_critical(x) for x in batch.messages):
            self._critical.spend(now)
        self._is_holding_back = self._has_overtaken = batch.overtakes


def _is_critical(message: StoredMessage) -> bool:
    return message.severity == "critical" and message.reason != "ended"
