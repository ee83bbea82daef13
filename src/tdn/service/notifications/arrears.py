"""Sending to a URL of several recipients, so that a dead one costs the others nothing."""

import time
from functools import cache

from tdn.service.notifications.target import Target
from tdn.service.problems import Problems
from tdn.service.store import notices
from tdn.service.store.database import Connection
from tdn.service.store.notices import Letter

MOST_OWED = 20  # Letters that are kept for one recipient.
# These are in seconds.
FIRST_RETRY = 1.0  # It doubles with each failure,
LONGEST_RETRY = 300.0  # up to this.


class BackOff:
    def __init__(self) -> None:
        self._pause = FIRST_RETRY

    def next_pause(self) -> float:
        pause, self._pause = self._pause, min(2 * self._pause, LONGEST_RETRY)
        return pause


class Arrears:
    """What one recipient missed is kept for it alone, and its later letters wait behind that."""

    def __init__(self, target: Target, key: str, problems: Problems) -> None:
        self._target, self._problems = target, problems
        self._fingerprint = cache(lambda recipient: target.fingerprint(key, recipient))
        self.key = key
        self._back_off, self._next_try = BackOff(), 0.0

    def send(self, db: Connection, letter: Letter) -> list[str] | None:
        """Gives the recipients to whom it is now owed, or None if it is to be sent again."""
        behind = notices.first_owed(db, self.key)
        outcome = self._target.send(
            letter, lambda x: bool(behind) and self._fingerprint(x) in behind
        )
        if not outcome.is_taken:
            return None
        return [self._fingerprint(recipient) for recipient in outcome.missed]

    def owe(self, db: Connection, letter: Letter, recipients: list[str]) -> None:
        for recipient in recipients:
            self._count_refusal()
            if notices.owe(db, self.key, recipient, letter, MOST_OWED):
                self._problems.count(
                    "dropped", f"A recipient is over {MOST_OWED} messages behind, and lost one."
                )

    def catch_up(self, db: Connection) -> None:
        """Try the oldest letter of each recipient, if it is time to."""
        if time.monotonic() < self._next_try:
            return
        owed = notices.first_owed(db, self.key)
        settled = [self._settle(db, recipient, *first) for recipient, first in owed.items()]
        if owed and not any(settled):
            self._next_try = time.monotonic() + self._back_off.next_pause()
        else:
            self._back_off = BackOff()

    def _settle(self, db: Connection, recipient: str, number: int, letter: Letter) -> bool:
        outcome = self._target.send(letter, lambda x: self._fingerprint(x) != recipient)
        if outcome.reached:
            notices.settle(db, number)
        return bool(outcome.reached)

    def _count_refusal(self) -> None:
        self._problems.count(
            "recipient",
            "One recipient of the URL did not get a message that others got. It alone will be "
            "tried again. To see which, run apprise -vv -b test URL.",
        )
