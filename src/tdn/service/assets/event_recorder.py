"""One asset's events, from its scores to the store."""

import numpy as np

from tdn.monitoring.messages.events import Event, EventLog
from tdn.monitoring.messages.open_event import EventMemory, OpenEvent
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import Scores
from tdn.reporting.sentences import sentence
from tdn.service.store import events, messages, unseen
from tdn.service.store.database import Connection
from tdn.tables.table import Table


class EventRecorder:
    """An event is stored when it opens and when it closes, together with those rows.

    Diagnosing it costs as much as scoring many rows, so in between it is stored on `refresh`.
    """

    def __init__(self, asset: int, bridges_gaps: bool, monitor: Monitor) -> None:
        self._asset, self._bridges_gaps, self.monitor = asset, bridges_gaps, monitor
        self._log = EventLog(monitor)
        self._stored_start: int | None = None  # That of the event which was last stored as open.
        self.is_stale = False

    @property
    def memory(self) -> EventMemory:
        return self._log.memory

    @property
    def open(self) -> OpenEvent | None:
        return self._log.open

    def go_on(self, monitor: Monitor, memory: EventMemory | None) -> None:
        self.monitor, self._log = monitor, EventLog(monitor, memory)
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
        if event is not None and self._stored_start != event.start:
            self.refresh(db)

    def refresh(self, db: Connection) -> None:
        if self._log.open is not None:
            event = self._log.events[-1]
            self._put(db, event, is_open=True)
            self._stored_start = event.start
        self.is_stale = False

    def close(self, db: Connection) -> None:
        """End the open event as it stands, for a monitor of other tags."""
        for event in self._log.events:
            self._put(db, event, is_open=False)

    def close_forgotten(self, db: Connection) -> None:
        """A stored event that this log does not know to be open would stay open for ever."""
        start = None if self._log.open is None else self._log.open.start
        events.close_others(db, self._asset, start)
        messages.forget_constants(db, self._asset)

    def _put(self, db: Connection, event: Event, is_open: bool) -> None:
        text = sentence(self.monitor, event, "utc", ongoing=is_open)
        record = self._log.record(event)
        number = events.put(db, self._asset, record, text, is_open)
        if not is_open and record["alarms"] >= unseen.SURE_ALARMS:
            unseen.note(db, number)
        if not is_open:
            messages.forget_constants(db, self._asset)
