"""One asset: its rows, their scores and its monitor. Only the scoring thread changes it.

A row is stored with its readings, so the stream's memory need not be stored with every row. After a
restart, the rows since the last checkpoint are scored again, which gives the same memory.
"""

import contextlib
import dataclasses
import math
import time

import numpy as np

from tdn.errors import TdnError
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import ALARM, NO_DATA, STATES, Scores
from tdn.monitoring.storage.file import fingerprint
from tdn.monitoring.stream.state import State
from tdn.monitoring.stream.stream import Stream
from tdn.monitoring.trends.residuals import slow_residuals
from tdn.monitoring.trends.watch import TrendMemory
from tdn.service.assets.event_recorder import EventRecorder
from tdn.service.assets.hour import HOUR, Hour, by_hour
from tdn.service.assets.message_recorder import MessageRecorder
from tdn.service.assets.records import Records
from tdn.service.assets.stored_rows import StoredRows
from tdn.service.assets.trend_recorder import TrendRecorder, follow_same_trends
from tdn.service.learning.blank import LEARNING, BlankStream, is_blank
from tdn.service.learning.collector import Collector
from tdn.service.monitor_cache import CachedMonitor, MonitorCache
from tdn.service.rows.builder import Row, RowBuilder
from tdn.service.rows.leaps import MOST_WILD
from tdn.service.settings.assets import AssetSettings
from tdn.service.sources.base import Source
from tdn.service.store import proposals, rows, states, summaries, versions
from tdn.service.store.database import Connection
from tdn.service.store.rows import StoredRow
from tdn.service.store.versions import Version
from tdn.tables.labels import Labels, merged_labels
from tdn.tables.table import SECOND, Table

CHECKPOINT_ROWS = 500  # On average. Assets differ, so that their checkpoints do not come together.
WARM_UP_ROWS = 1_000  # That a new monitor is shown before it takes over.
RECOVERY_ROWS = 100  # That a stream is shown after it has failed. It may fail at every row.
REBUILT_READINGS = 2_000_000  # The latest, from which a lost checkpoint is made anew.
FEW_ROWS = 2  # Up to these, scoring one by one is quicker than as a table.


class Asset:
    def __init__(
        self,
        db: Connection,
        settings: AssetSettings,
        source: Source,
        monitor_cache: MonitorCache,
        notify_after: float | None,
    ) -> None:
        """Goes on from the store. A monitor file that has changed since then takes over."""
        self.settings, self.name, self.source = settings, settings.name, source
        self.problems = settings.problems
        stored = versions.asset_named(db, self.name)
        self.id = stored.id
        self.version = self._stored_version(db, stored)
        self.cached = versions.monitor_of(db, self.version, monitor_cache)
        on_receipt = source.clock == "receipt"
        self.history = StoredRows(self.id, monitor_cache)
        self.events = EventRecorder(self.id, on_receipt, self.monitor)
        self.messages = MessageRecorder(db, self.id, self.events, notify_after)
        trends = TrendRecorder(self.id, self.monitor)
        self._records = Records(self.events, trends, self.messages, self.problems)
        self.collector: Collector | None = None  # It has one while it learns.
        self._hour: Hour | None = None
        self.latest: StoredRow | None = next(iter(rows.between(db, self.id, limit=1)), None)
        self.last_time = None if self.latest is None else self.latest.time
        self.last_reading = self._stored_last_reading(db)
        self.heard = -math.inf  # `time.monotonic()` at the latest message,
        self.scored = -math.inf  # and at the latest row with data.
        self.rows_scored = 0
        self.is_retired = False  # plant.yaml has changed or removed it.
        self._unshown: list[StoredRow] = []  # Those of the transaction that is under way.
        self._checkpoint_time: int | None = None
        self._rows_to_checkpoint = _rows_to_first_checkpoint(self.id)
        self._labels: Labels = {}  # Of the modes that have arrived since the service started.
        self._stream = self._new_stream(None)
        self._catch_up(db)
        if stored.file_digest not in (None, settings.monitor.digest):
            has_blank = is_blank(self.monitor) or is_blank(settings.monitor.monitor)
            undo_to = None if has_blank else self.version.id
            self.switch(db, settings.monitor, undo_to, "", _origin(settings))
        versions.note_file(db, self.id, settings.monitor.digest)
        self.collector = Collector.resume(db, self.id, settings, not is_blank(self.monitor))
        self._start_builder(db)
        self._unfinished = states.load_unfinished(db, self.id)
        if self._unfinished is not None:
            try:
                self.builder.recall(self._unfinished)
            except (LookupError, TypeError, ValueError):
                self._start_builder(db)
                self.problems.count(
                    "checkpoint", "Its unfinished row was damaged, and is left out. Check the disk."
                )

    @property
    def monitor(self) -> Monitor:
        return self.cached.monitor

    @property
    def is_silent(self) -> bool:
        return not self.source.connected or time.monotonic() - self.heard > self._patience

    @property
    def state(self) -> str:
        """That of the latest row, unless that row is too old to say anything."""
        latest = self.latest
        is_old = time.monotonic() - self.scored > self._patience
        if latest is None or is_old or not self.source.connected:
            return STATES[NO_DATA]
        is_unproven = self.collector is not None and latest.state not in (ALARM, NO_DATA)
        return LEARNING if is_unproven else STATES[latest.state]

    @property
    def silent_for(self) -> float | None:
        """The seconds since its last reading came, while it has no data."""
        if self.last_reading is None or self.state != STATES[NO_DATA]:
            return None
        if self.source.clock == "receipt" or math.isinf(self.scored):
            return max(time.time() - self.last_reading / SECOND, 0)
        return time.monotonic() - self.scored

    @property
    def _patience(self) -> float:
        return self.settings.silent_after + self._lateness

    @property
    def _lateness(self) -> float:
        """The seconds by which a row may follow its time."""
        return self.settings.wait + (0 if self.settings.is_silence_given else self.builder.delay)

    def advance(self, db: Connection, now: int) -> None:
        """Score and store the rows that the builder has finished, and what it has not."""
        if self.builder.wild_from is not None:
            rows.drop_from(db, self.id, self.builder.wild_from)
            if self.collector:
                self.collector.drop_from(db, self.builder.wild_from)
            self.builder.wild_from = None
            self._rebuild(db)
        finished, self.builder.rows = self.builder.rows, []
        self._labels = self.builder.labels
        self.messages.note_strangers(self.builder.strangers)
        if len(finished) > FEW_ROWS:
            for stretch in by_hour([row.time for row in finished]):
                self._score(db, finished[stretch], now)
        else:
            for row in finished:
                self._score(db, [row], now)
        memory = self.builder.memory()
        if memory != self._unfinished:
            states.save_unfinished(db, self.id, memory)
            self._unfinished = memory

    def show_stored(self) -> None:
        """After the commit. Whoever then sees the latest row can also read it from the store."""
        stored, self._unshown = self._unshown, []
        if stored:
            if stored[-1].state != NO_DATA:
                self.scored = time.monotonic()
            with_data = (row.time for row in reversed(stored) if row.state != NO_DATA)
            self.last_reading = next(with_data, self.last_reading)
            self.latest = stored[-1]
            self.rows_scored += len(stored)

    def refresh_event(self, db: Connection) -> None:
        self._records.refresh_event(db)
        if self._records.needs_checkpoint:
            self.checkpoint(db)

    def follow_clock(self, db: Connection) -> None:
        """Tell what no row will: that the feed is silent, or what an ended shelf held back."""
        if self.messages.is_newly_silent(self.settings.lost_after + self._lateness):
            last = self._stored_last_reading(db)
            self.messages.tell_silence(db, self.last_time if last is None else last)
            self.checkpoint(db)
        if self.messages.is_holding:
            self.messages.release_due(db)

    def checkpoint(self, db: Connection) -> None:
        memories = self._stream.snapshot(), self.events.memory, self.messages.memory
        hour = self._hour.encoded() if self._hour else None
        states.save_checkpoint(db, self.id, states.Checkpoint(self.last_time, *memories, hour))
        self._records.needs_checkpoint = False
        self._checkpoint_time, self._rows_to_checkpoint = self.last_time, CHECKPOINT_ROWS

    def needs_row(self, time: int | None) -> bool:
        """Whether a restart would have to score the row at this time again."""
        return time is not None and (self._checkpoint_time is None or time > self._checkpoint_time)

    def switch(
        self, db: Connection, cached: CachedMonitor, undo_to: int | None, author: str, reason: str
    ) -> None:
        """Let another monitor take over. An open event goes on until its rows are quiet."""
        if self.is_retired:
            raise TdnError(f"The settings of {self.name} have changed meanwhile. Ask again.")
        old, new = self.monitor, cached.monitor
        same_tags = old.tags == new.tags
        recent = self.stored_rows(db, limit=WARM_UP_ROWS)[0] if same_tags else None
        trends = self._trend_memory
        if not same_tags:
            self._end_hour(db)
        self.version = versions.add(db, self.id, cached, undo_to, author, reason)
        self.cached = cached
        proposals.note_overtaken(db, self.id)
        if self.collector:
            self.collector.proposal = None
        if fingerprint(old) == fingerprint(new):  # It was taught or tuned, which changes no score.
            self._stream = self._new_stream(self._stream.snapshot())
        else:
            self._stream = self._new_stream(None)
            if recent is not None:
                self._stream.score_table(recent, intervals=False)
            if follow_same_trends(old, new):
                self._hand_over(trends)
        self._adopt_trends(db)
        if not same_tags:
            states.save_unfinished(db, self.id, None)
            self.latest = None
        self._records.switch(db, new)
        self.checkpoint(db)

    def note_fitted(self, db: Connection) -> None:
        """A monitor from the asset's own rows has taken over, which ends its learning."""
        if self.collector:
            self.collector.finish(db)
        self.collector = None
        if self.settings.period is None:
            unfinished = self.builder.memory()
            self._start_builder(db)
            if unfinished is not None:
                self.builder.recall(unfinished)

    def readings(self, db: Connection, start: int, end: int) -> Table:
        """Those of a period to fit on, which may be long."""
        table = self.history.readings(db, self.monitor.tags, start, end)
        table.labels = merged_labels(
            [self.collector.labels if self.collector else {}, self._labels]
        )
        return table

    def stored_rows(
        self, db: Connection, start: int = rows.EARLIEST, end: int = rows.LATEST, limit: int = -1
    ) -> tuple[Table, Scores]:
        """The last `limit` in a period, without those of a monitor of other tags."""
        table, scores = self.history.between(db, self.monitor.tags, start, end, limit)
        table.labels = self._labels
        return table, scores

    def _stored_last_reading(self, db: Connection) -> int | None:
        """The time of the latest row with data. On the clock of receipt, empty rows follow it."""
        found = rows.latest_with_data(db, self.id, rows.EARLIEST, limit=1)
        return found[0].time if found else None

    def _start_builder(self, db: Connection) -> None:
        if self.settings.period is None and self.monitor.period:
            self.settings = self.settings.at_period(self.monitor.period)
        on_receipt = self.source.clock == "receipt"
        always_grid = on_receipt and self.source.has_heartbeat
        latest = [row.time for row in rows.between(db, self.id, limit=MOST_WILD + 1)]
        self.builder = RowBuilder(self.settings, self.last_time, always_grid, on_receipt, latest)

    def _stored_version(self, db: Connection, stored: versions.StoredAsset) -> Version:
        if stored.version is not None:
            return versions.get(db, self.id, stored.version)
        reason = _origin(self.settings)
        return versions.add(db, self.id, self.settings.monitor, None, "", reason)

    def _new_stream(self, state: State | None) -> Stream:
        kind = BlankStream if is_blank(self.monitor) else Stream
        return kind(self.monitor, state, self.settings.k_of_n)

    @property
    def _trend_memory(self) -> TrendMemory | None:
        return self._stream.snapshot().trends

    def _hand_over(self, trends: TrendMemory | None) -> None:
        """A trend's course is far longer than the rows that a new stream is shown."""
        self._stream = self._new_stream(dataclasses.replace(self._stream.snapshot(), trends=trends))

    def _adopt_trends(self, db: Connection) -> None:
        self._records.adopt_trends(db, self.monitor, self._trend_memory, self.last_time)

    def _hour_of(self, db: Connection, time: int) -> Hour:
        """Call it before that row is scored, so that a past hour has the residuals of its end."""
        if self._hour is None or self._hour.number != time // HOUR:
            self._end_hour(db)
            self._hour = Hour(time // HOUR, len(self.monitor.tags))
        return self._hour

    def _end_hour(self, db: Connection) -> None:
        if self._hour is not None:
            residuals = slow_residuals(self.monitor, self._trend_memory)
            summaries.put(db, self.id, self._hour.summary(self.version.id, residuals))
        self._hour = None

    def _restore(self, db: Connection) -> states.Checkpoint | None:
        if checkpoint := states.load_checkpoint(db, self.id):
            self._stream = self._new_stream(checkpoint.stream)
            self.events.go_on(self.monitor, checkpoint.events)
            self.messages.go_on(self.monitor, checkpoint.messages)
            self._checkpoint_time = checkpoint.time
            self._hour = Hour.decoded(checkpoint.hour) if checkpoint.hour else None
        return checkpoint

    def _rebuild(self, db: Connection) -> None:
        """Make the checkpoint anew from the latest rows. Nothing is told again."""
        self.latest = next(iter(rows.between(db, self.id, limit=1)), None)
        self.last_time = None if self.latest is None else self.latest.time
        self.last_reading = self._stored_last_reading(db)
        self._stream, self._hour = self._new_stream(None), None
        self.events.go_on(self.monitor, None)
        self.messages.go_on(self.monitor, None)
        most = max(REBUILT_READINGS // len(self.monitor.tags), WARM_UP_ROWS)
        table, scores = self.stored_rows(db, limit=most)
        if len(table.times):
            try:
                self._stream.follow(table, intervals=False)
            except Exception as error:
                self.problems.count_bug("The monitor has forgotten its earlier rows", error)
                self._renew_stream(db)
            hour = by_hour(table.times.tolist())[-1]
            self._hour_of(db, int(table.times[-1])).add(table.values[hour], scores.take(hour))
            self._records.add(db, table, scores, are_stored=True)
        self._records.refresh_event(db)
        self.events.close_forgotten(db)
        self._adopt_trends(db)
        self.checkpoint(db)

    def _catch_up(self, db: Connection) -> None:
        try:
            checkpoint = self._restore(db)
        except (TdnError, TypeError, ValueError):
            self.problems.count(
                "checkpoint",
                "Its checkpoint could not be read, and was rebuilt from the stored rows. A trend "
                "that is older than those starts anew. Check the disk.",
            )
            self._rebuild(db)
            checkpoint = self._restore(db)
        if self.needs_row(self.last_time):
            seen = self._checkpoint_time
            table, scores = self.stored_rows(db, rows.EARLIEST if seen is None else seen + 1)
            self._replay(db, table, scores)
            self._rows_to_checkpoint -= len(table.times)
        else:
            self.last_time = self._checkpoint_time  # Its rows may have been dropped.
        self.events.close_forgotten(db)
        self._adopt_trends(db)
        if not len(self.stored_rows(db, limit=1)[0].times):
            self.latest = None  # It was scored by a monitor of other tags.
        is_first = checkpoint is None or checkpoint.messages is None
        if is_first and self.latest is not None:
            self.messages.take_over(db, *self.stored_rows(db, limit=WARM_UP_ROWS))
        if is_first or self._records.needs_checkpoint:
            self.checkpoint(db)
            self._rows_to_checkpoint = _rows_to_first_checkpoint(self.id)

    def _replay(self, db: Connection, table: Table, scores: Scores) -> None:
        """The stored scores stand, as k_of_n may have changed. Only their trends are not stored."""
        trends, has_failed = np.empty(len(table.times), object), False
        for stretch in by_hour(table.times.tolist()):
            part = table.take(stretch)
            self._hour_of(db, int(part.times[0])).add(part.values, scores.take(stretch))
            try:
                if not has_failed:
                    trends[stretch] = self._stream.follow(part, intervals=False)[0].trends
            except Exception as error:
                self.problems.count_bug("The monitor has forgotten its earlier rows", error)
                self._renew_stream(db)
                has_failed = True
        self._records.add(db, table, scores._replace(trends=trends), are_stored=True)

    def _score(self, db: Connection, finished: list[Row], now: int) -> None:
        """The rows lie within one hour."""
        times = [row.time for row in finished]
        hour = self._hour_of(db, times[0])
        values = np.array([row.values for row in finished])
        table = Table(self.monitor.tags, values, np.array(times), "utc")
        table.labels = self._labels
        has_failed = False
        try:
            if len(finished) == 1:
                scores, _ = self._stream.step(values, times[0])
            else:
                scores, _ = self._stream.follow(table, intervals=False)
        except Exception as error:  # One row must not stop the plant, now and at every restart.
            self.problems.count_bug("A row was not scored", error)
            if len(finished) > 1:
                self._renew_stream(db)
                for row in finished:
                    self._score(db, [row], now)
                return
            has_failed = True
            scores = Scores.blank(np.isnan(values).sum(axis=1), values.shape[1], np.zeros(1, bool))
        stored = rows.encoded(times, values, scores, self.version.id)
        rows.add(db, self.id, now, stored)
        self.last_time = times[-1]
        self._unshown += stored
        if self.collector:
            self.collector.add(db, table)
        hour.add(values, scores)
        if has_failed:
            self._renew_stream(db)
        self._records.add(db, table, scores)
        self._rows_to_checkpoint -= len(stored)
        if self._rows_to_checkpoint <= 0 or self._records.needs_checkpoint:
            self.checkpoint(db)

    def _renew_stream(self, db: Connection) -> None:
        """It is shown the latest rows, or the next would follow a gap, and end an open event."""
        recent, scores = self.stored_rows(db, limit=RECOVERY_ROWS)
        recent.values[scores.state == NO_DATA] = np.nan
        self._stream, self._rows_to_checkpoint = self._new_stream(None), 0
        with contextlib.suppress(Exception):  # The failure has been counted.
            stream = self._new_stream(None)
            stream.score_table(recent, intervals=False)
            self._stream = stream
        self._adopt_trends(db)


def _origin(settings: AssetSettings) -> str:
    return f"From {settings.file.name}." if settings.file else "Learning, with no monitor yet."


def _rows_to_first_checkpoint(asset: int) -> int:
    return CHECKPOINT_ROWS // 2 + asset * 61 % CHECKPOINT_ROWS
