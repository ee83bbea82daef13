"""One asset's messages, from its scores to the outbox. They are those of `Monitor.messages`."""

import time
from collections.abc import Sequence

import numpy as np

from tdn.monitoring.messages.message import Message
from tdn.monitoring.messages.messenger import MessageMemory, Messenger
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.operation.tag_types import CONSTANT
from tdn.monitoring.scores import NO_DATA, OK, Scores
from tdn.monitoring.stages import PAUSE
from tdn.service.assets.event_recorder import EventRecorder
from tdn.service.assets.outbox import Outbox, Progress
from tdn.service.store import messages
from tdn.service.store.database import Connection
from tdn.service.store.messages import STORY
from tdn.tables.table import SECOND, Table


class MessageRecorder:
    def __init__(
        self, db: Connection, asset: int, events: EventRecorder, notify_after: float | None
    ) -> None:
        self._asset, self._events = asset, events
        self._outbox = Outbox(db, asset, notify_after)
        self._time = 0  # This is the time of the latest row.
        self._data_seen = time.monotonic()  # A start gives the feed its full time to come.
        self.lost: list[tuple[str, int]] = []  # It is replaced whole, so any thread may read it.
        self.go_on(events.monitor, None)
        self._inherited = messages.standing(db, asset, STORY)

    @property
    def memory(self) -> MessageMemory:
        return self._messenger.memory

    @property
    def is_holding(self) -> bool:
        return self._outbox.is_holding

    @property
    def counts(self) -> dict[tuple[str, str], int]:
        """The messages since the start, by reason and severity."""
        return dict(self._outbox.counts)

    def go_on(self, monitor: Monitor, memory: MessageMemory | None) -> None:
        self._monitor, self._messenger = monitor, Messenger(monitor, memory)
        self.lost = self._messenger.lost_watch.lost

    def start_anew(self, db: Connection, monitor: Monitor) -> None:
        """What was wrong is not known to have ended, so nothing is told."""
        self.go_on(monitor, None)
        self._inherited = []
        messages.forget_standing(db, self._asset)

    def note_strangers(self, names: Sequence[str]) -> None:
        self._messenger.lost_watch.strangers = names

    def add(self, db: Connection, table: Table, scores: Scores) -> None:
        if scores.state[-1] != NO_DATA or not np.isnan(table.values).all():
            self._data_seen = time.monotonic()
        self._time = int(table.times[-1])
        if found := self._messenger.add(table, scores):
            self._post(db, found)
        if self._inherited and scores.state[-1] == OK:
            self._end_inherited(db)
        if self._outbox.is_holding:
            self.release_due(db)

    def repeat(self, table: Table, scores: Scores) -> None:
        """Take rows whose messages are in the store."""
        self._messenger.add(table, scores)
        self.lost = self._messenger.lost_watch.lost

    def take_over(self, db: Connection, table: Table, scores: Scores) -> None:
        """Take the latest rows of a store that has no memory of messages.

        What is wrong in them is told, unless that store has told it.
        """
        self.go_on(self._monitor, None)
        unended: dict[tuple[str, ...], Message] = {}
        for message in self._messenger.add(table, scores):
            unended[self._subjects(message)] = message
        if self._events.open is None:
            self.memory.stories.story = None
        if self._events.open is None or self._inherited:
            unended.pop((STORY,), None)
        self._post(db, [x for x in unended.values() if x.reason != "ended"])

    def release_due(self, db: Connection) -> None:
        self._outbox.release_due(db, self._progress())

    def is_newly_silent(self, seconds: float) -> bool:
        is_silent = time.monotonic() - self._data_seen > seconds
        return is_silent and not any(name == "" for name, _ in self.lost)

    def tell_silence(self, db: Connection, last_data: int | None) -> None:
        """`last_data` is the time of the latest row with data, if there is one."""
        now = time.time_ns() // SECOND * SECOND
        if last_data is None:
            last_data = now - round(time.monotonic() - self._data_seen) * SECOND
        self._post(db, self._messenger.lost_watch.feed_is_silent(last_data, now, "utc"))

    def _post(self, db: Connection, found: list[Message]) -> None:
        for message in found:
            self._outbox.post(db, message, self._subjects(message), self._progress())
        self.lost = self._messenger.lost_watch.lost

    def _end_inherited(self, db: Connection) -> None:
        """An older store may have told of an event that is no story by today's rule."""
        if self._messenger.story is None and self._events.open is not None:
            return
        self._inherited = []
        if self._messenger.story is None and (told := messages.standing(db, self._asset, STORY)):
            text = f"{told[0].tag or 'The asset'} is no longer in alarm."
            self._post(db, [Message(self._time, "ended", told[0].severity, told[0].tag, text)])

    def _subjects(self, message: Message) -> tuple[str, ...]:
        """The problems that it is about. An `ended` names the same ones as what it ends."""
        if message.topic != "event":
            return tuple(f"{message.topic} {tag}" for tag in message.tags or [message.tag])
        monitor = self._monitor
        is_constant = (
            dict(zip(monitor.tags, monitor.types, strict=True)).get(message.tag) == CONSTANT
        )
        tuning = (monitor.tuning or {}).get(message.tag)
        has_limit = tuning is not None and (tuning.high, tuning.low) != (None, None)
        return (f"constant {message.tag}",) if is_constant and not has_limit else (STORY,)

    def _progress(self) -> Progress:
        story, event = self._messenger.story, self._events.open
        return Progress(
            open_event=None if event is None else (event.start, event.end),
            is_showing=story is not None and story.quiet < PAUSE,
            beyond_limit_at=self._time
            if story and story.beyond_limit and not story.quiet
            else None,
        )
