"""The thread that tells one target, in order, so that a dead one holds up nothing else."""

import threading
import time
from collections.abc import Callable
from contextlib import closing
from datetime import datetime
from functools import partial

from tdn.service.notifications import messages
from tdn.service.notifications.arrears import Arrears, BackOff
from tdn.service.notifications.floods import FloodGate
from tdn.service.notifications.settings import NotifySettings
from tdn.service.notifications.target import Target
from tdn.service.problems import Problems
from tdn.service.store import notices, trends
from tdn.service.store.database import Connection, Store
from tdn.service.store.messages import StoredMessage, latest_standing, to_send, waiting
from tdn.service.store.notices import Letter

LOOK_EVERY = 0.25  # Seconds.
ROUTED_AT_ONCE = 200  # Messages in one transaction, for which the scoring may have to wait.


class Courier(threading.Thread):
    """A message is noted after it was taken. So a kill may repeat one, but loses none."""

    def __init__(
        self, target: Target, settings: NotifySettings, store: Store, stopping: threading.Event
    ) -> None:
        super().__init__(name=f"notify {target.name}", daemon=True)  # A target may hang for ever.
        self.target, self.key = target, target.fingerprint(store.id)
        self.problems = Problems(f"notifications to {target.name}")
        self.sent = 0  # Messages since the start.
        self.is_failing = False  # Whether its latest try failed.
        self._has_failed = False  # The same, within one step.
        routes = settings.targets[target]
        self._routes = [route for route in routes if not route.digest]
        self._digests = [(route, route.digest) for route in routes if route.digest]
        self._link, self._store, self._stopping = settings.link, store, stopping
        self._gate = FloodGate(settings.most, settings.window)
        self._arrears = Arrears(target, self.key, self.problems)
        self._back_off = BackOff()
        self._unnoted: Callable[[Connection], None] | None = None  # Of a letter that was taken.

    def enrol_digests(self, db: Connection) -> None:
        notices.enrol_digests(db, self.key, [route.name for route, _ in self._digests], time.time())

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                with closing(self._store.connect()) as db:
                    while not self._stopping.wait(self._step(db)):
                        pass
            except Exception as error:  # The store may be full or locked for a while.
                self.problems.count("store", f"Cannot follow the messages: {error}")
                self.is_failing = True
                self._stopping.wait(self._back_off.next_pause())

    def _step(self, db: Connection) -> float:
        """Send what is due. Gives the seconds until the next step."""
        self._note(db)
        self._route(db)
        sent, self._has_failed = self.sent, False
        self._send_messages(db)
        if self.sent == sent:
            self._send_digests(db)
            self._arrears.catch_up(db)
        self.is_failing = self._has_failed
        if self.is_failing:
            return self._back_off.next_pause()
        self._back_off = BackOff()
        return LOOK_EVERY if self.sent == sent else 0

    def _route(self, db: Connection) -> None:
        while new := to_send(db, notices.last_routed(db, self.key), ROUTED_AT_ONCE):
            with notices.together(db):
                for message in new:
                    notices.note_routed(db, self.key, message.id, self._is_for_it(db, message))

    def _is_for_it(self, db: Connection, message: StoredMessage) -> bool:
        routes = [route for route in self._routes if route.covers(message.asset)]
        if message.reason != "ended":
            return any(route.takes(message.asset, message.severity) for route in routes)
        is_told_everything = any(not route.name for route in routes)
        return is_told_everything or (bool(routes) and notices.was_told(db, self.key, message.id))

    def _send_messages(self, db: Connection) -> None:
        batch = self._gate.admit(waiting(db, self.key), time.monotonic())
        if batch is None:
            return
        longest, told = self.target.longest_body, [message.id for message in batch.messages]
        if batch.is_summary:
            letter = messages.summary(batch.messages, self._link, longest)
        else:
            letter = messages.single(batch.messages[-1], self._link, longest, batch.is_last_allowed)
        if self._send(db, letter, lambda db: notices.note_told(db, self.key, told)):
            self._gate.note_sent(batch, time.monotonic())
            self._note(db)

    def _send_digests(self, db: Connection) -> None:
        """One that fell due while the service was down is sent at once."""
        for route, schedule in self._digests:
            now, (made, last) = time.time(), notices.last_digest(db, self.key, route.name)
            if now < schedule.next_after(made):
                continue
            new = to_send(db, last)
            news = [x for x in new if route.takes(x.asset, x.severity)]
            going_on = messages.with_trends(latest_standing(db), trends.find(db, is_open=True))
            standing = [x for x in going_on if route.takes(x.asset, x.severity)]
            since, longest = datetime.fromtimestamp(made, schedule.zone), self.target.longest_body
            letter = messages.digest(route.name, since, news, standing, self._link, longest)
            covered = new[-1].id if new else last
            note = partial(
                notices.note_digest, target=self.key, route=route.name, now=now, message=covered
            )
            if self._send(db, letter, note):
                self._note(db)

    def _send(self, db: Connection, letter: Letter, note: Callable[[Connection], None]) -> bool:
        """If it is taken, `_note` is to follow."""
        missed = self._arrears.send(db, letter)
        if missed is None:
            self.problems.count(
                "delivery",
                "A message was not taken, and will be tried again. "
                "To see why, run apprise -vv -b test URL.",
            )
            self._has_failed = self.is_failing = True
            return False

        def note_with_arrears(db: Connection) -> None:
            note(db)
            self._arrears.owe(db, letter, missed)

        self.sent, self.is_failing, self._unnoted = self.sent + 1, False, note_with_arrears
        return True

    def _note(self, db: Connection) -> None:
        """While the store cannot be written, this is tried again, and the letter is not."""
        if self._unnoted:
            with notices.together(db):
                self._unnoted(db)
            self._unnoted = None
