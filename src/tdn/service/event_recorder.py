"""One asset's events, from its scores to the store and to notices."""

from typing import NamedTuple

import numpy as np

from tdn.monitoring.messages.events import Event, EventLog
from tdn.monitoring.messages.open_event import EventMemory, OpenEvent
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import Scores
from tdn.reporting.sentences import sentence
from tdn.service.store import events
from tdn.service.store.database import Connection
from tdn.tables.table import SECOND, Table

USUAL_ALARMS = 10  # From which an event has lasted, unless a time is set. Few false ones have more.


class Lasting(NamedTuple):
    """When an event is worth a notice."""

    seconds: float | None

    def holds_for(self, event: Event | OpenEvent) -> bool:
        if self.seconds is None:
            return event.alarms >= USUAL_ALARMS
        return event.end - event.start >= self.seconds * SECOND


class EventRecorder:
    """An event is stored when it opens, has lasted and closes, together with those rows.

    Diagnosing it costs as much as scoring many rows, so in between it is stored on `refresh`.
    """

    def __init__(
        self, asset: int, name: str, lasting: Lasting | None, bridges_gaps: bool, monitor: Monitor
    ) -> None:
        """Without `lasting` there are no notices."""
        self._asset, self._name = asset, name
        self._lasting, self._bridges_gaps = lasting, bridges_gaps
        self._log = EventLog(monitor)
        self._stage: tuple[int, bool] | None = None  # As stored: its start, and if it had lasted.
        self.is_stale = False

    @property
    def memory(self) -> EventMemory:
        return self._log.memory

    def go_on(self, monitor: Monitor, memory: EventMemory | None) -> None:
        self._log = EventLog(monitor, memory)
        self.is_stale = self._log.open is not None

    def add(self, table: Table, scores: Scores) -> None:
        if self._bridges_gaps and (self._log.open is not None or scores.alarm.any()):
            scores = scores._replace(starts=np.zeros_like(scores.starts))
        self._log.add(table, scores)
        self.is_stale = self._log.open is not None

    def forget_closed(self) -> None:
        """For rows that are scored again, whose events are in the store."""
        self._log.closed.clear()

    def save(self, db: Connection) -> None:
        for closed in self._log.closed:
            self._put(db, closed, is_open=False)
        self._log.closed.clear()
        event = self._log.open
        if event is not None and self._stage != (event.start, self._has_lasted(event)):
            self.refresh(db)

    def refresh(self, db: Connection) -> None:
        if self._log.open is not None:
            event = self._log.events[-1]
            self._put(db, event, is_open=True)
            self._stage = event.start, self._has_lasted(event)
        self.is_stale = False

    def close(self, db: Connection) -> None:
        """End the open event as it stands, for a monitor of other tags."""
        for event in self._log.events:
            self._put(db, event, is_open=False)

    def close_forgotten(self, db: Connection) -> None:
        """A stored event that this log does not know to be open would stay open for ever."""
        start = None if self._log.open is None else self._log.open.start
        for number, text in events.close_others(db, self._asset, start):
            self._tell_end(db, number, text)

    def _has_lasted(self, event: Event | OpenEvent) -> bool:
        return self._lasting is not None and self._lasting.holds_for(event)

    def _put(self, db: Connection, event: Event, is_open: bool) -> None:
        text = sentence(self._log.monitor, event, "utc", ongoing=is_open)
        number = events.put(db, self._asset, self._log.record(event), text, is_open)
        if self._has_lasted(event):
            events.add_notice(db, number, events.LASTED, self._name, text)
        if not is_open:
            self._tell_end(db, number, text)

    def _tell_end(self, db: Connection, number: int, text: str) -> None:
        if self._lasting is not None and events.has_notice(db, number):
            events.add_notice(db, number, events.ENDED, self._name, text)
