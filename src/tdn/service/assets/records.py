"""All that is made of one asset's scores: trends, events, and then messages.

A bug in any must not stop the plant, now and at every restart, so it is counted and contained.
"""

import sqlite3

from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import Scores
from tdn.monitoring.trends.watch import TrendMemory
from tdn.service.assets.event_recorder import EventRecorder
from tdn.service.assets.message_recorder import MessageRecorder
from tdn.service.assets.trend_recorder import TrendRecorder
from tdn.service.problems import Problems
from tdn.service.store.database import Connection
from tdn.tables.table import Table


class Records:
    def __init__(
        self,
        events: EventRecorder,
        trends: TrendRecorder,
        messages: MessageRecorder,
        problems: Problems,
    ) -> None:
        self.events, self.messages, self._problems = events, messages, problems
        self._trends = trends
        self.needs_checkpoint = False  # Memory has changed in a way that no stored row repeats.

    def add(self, db: Connection, table: Table, scores: Scores, are_stored: bool = False) -> None:
        """`are_stored` says that what came of these rows is in the store already."""
        try:
            self._trends.add(db, scores)
        except Exception as error:
            self._count("A trend was not brought up to date", error)
        try:
            self.events.add(table, scores)
            if are_stored:
                self.events.forget_closed()
            else:
                self.events.save(db)
        except Exception as error:
            self._give_up_event(db, error)
        try:
            if are_stored:
                self.messages.repeat(table, scores)
            else:
                self.messages.add(db, table, scores)
        except Exception as error:
            self._count("The messages so far were forgotten, and may be told again", error)
            self.messages.start_anew(db, self.events.monitor)

    def adopt_trends(
        self, db: Connection, monitor: Monitor, memory: TrendMemory | None, time: int | None
    ) -> None:
        try:
            self._trends.go_on(db, monitor, memory, time)
        except Exception as error:
            self._count("A trend was not brought up to date", error)

    def refresh_event(self, db: Connection) -> None:
        try:
            if self.events.is_stale:
                self.events.refresh(db)
        except Exception as error:
            self._give_up_event(db, error)

    def switch(self, db: Connection, monitor: Monitor) -> None:
        """What is open goes on, unless the new monitor has other tags."""
        if monitor.tags == self.events.monitor.tags:
            self.events.go_on(monitor, self.events.memory)
            self.messages.go_on(monitor, self.messages.memory)
        else:
            self.events.close(db)
            self.events.go_on(monitor, None)
            self.messages.start_anew(db, monitor)
        self.refresh_event(db)

    def _give_up_event(self, db: Connection, error: Exception) -> None:
        """It ends as it was last stored. A fault that is still there opens a new one."""
        self._count("An event was cut short", error)
        self.events.go_on(self.events.monitor, None)
        self.events.close_forgotten(db)

    def _count(self, what: str, error: Exception) -> None:
        if isinstance(error, sqlite3.Error):
            raise error
        self._problems.count_bug(what, error)
        self.needs_checkpoint = True
