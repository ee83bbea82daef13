"""The thread that tells one target, in order, so that a dead one holds up nothing else."""

import threading
import time
from collections import deque
from contextlib import closing

from tdn.service.notifications import messages
from tdn.service.notifications.messages import Message
from tdn.service.notifications.settings import NotifySettings
from tdn.service.notifications.target import Target
from tdn.service.problems import Problems
from tdn.service.store import notices
from tdn.service.store.database import Connection, Store

# These are in seconds.
LOOK_EVERY = 0.25
FIRST_RETRY = 1.0  # It doubles with each failure,
LONGEST_RETRY = 300.0  # up to this.


class Allowance:
    """At most `most` messages in any `window` seconds."""

    def __init__(self, most: int, window: float) -> None:
        self._most, self._window = most, window
        self._times: deque[float] = deque()

    def left(self, now: float) -> int:
        while self._times and now - self._times[0] >= self._window:
            self._times.popleft()
        return self._most - len(self._times)

    def spend(self, now: float) -> None:
        self._times.append(now)


class Courier(threading.Thread):
    """A message is noted after it was taken. So a kill may repeat one, but loses none."""

    def __init__(
        self, target: Target, settings: NotifySettings, store: Store, stopping: threading.Event
    ) -> None:
        super().__init__(name=f"notify {target.name}", daemon=True)  # A target may hang for ever.
        self.target, self.digest = target, target.digest(store.id)
        self.problems = Problems(f"notifications to {target.name}")
        self.sent = 0  # Messages since the start.
        self.is_failing = False  # Whether its latest try failed.
        self.told = 0  # The last notice that it was told,
        self._noted = 0  # and the last that the store knows it was.
        self._link, self._store, self._stopping = settings.link, store, stopping
        self._allowance = Allowance(settings.most, settings.window)
        self._is_holding_back = False
        self._retry = FIRST_RETRY

    def go_on_from(self, told: int) -> None:
        self.told = self._noted = told
        self.start()

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                with closing(self._store.connect()) as db:
                    while not self._stopping.wait(self._step(db)):
                        pass
            except Exception as error:  # The store may be full or locked for a while.
                self.problems.count("store", f"Cannot follow the notices: {error}")
                self._stopping.wait(self._back_off())

    def _step(self, db: Connection) -> float:
        """Send a message if one is due. Gives the seconds until the next step."""
        self._note(db)
        message = self._due(db)
        if message is None:
            self.is_failing = False
            return LOOK_EVERY
        if not self.target.send(message):
            self.problems.count(
                "delivery",
                "A message was not taken, and will be tried again. "
                "To see why, run apprise -vv -b test URL.",
            )
            return self._back_off()
        self._allowance.spend(time.monotonic())
        self._is_holding_back, self.is_failing, self._retry = False, False, FIRST_RETRY
        self.sent += 1
        self.told = message.last
        self._note(db)
        return 0

    def _due(self, db: Connection) -> Message | None:
        notice = notices.next_after(db, self.told)
        if notice is None:
            return None
        left = self._allowance.left(time.monotonic())
        if not left:
            self._is_holding_back = True
            return None
        if self._is_holding_back and notices.count_after(db, self.told) > 1:
            backlog = notices.backlog_after(db, self.told, messages.MOST_LINES)
            return messages.summary(backlog, self._link, self.target.longest_body)
        return messages.single(
            notice, self._link, self.target.longest_body, is_last_allowed=left == 1
        )

    def _note(self, db: Connection) -> None:
        if self._noted != self.told:
            notices.note_told(db, self.digest, self.told)
            self._noted = self.told

    def _back_off(self) -> float:
        self.is_failing = True
        pause, self._retry = self._retry, min(2 * self._retry, LONGEST_RETRY)
        return pause
