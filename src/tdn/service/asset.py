"""One asset: its rows, their scores and its monitor. Only the scoring thread changes it.

A row is stored with its readings, so the stream's memory need not be stored with every row. After a
restart, the rows since the last checkpoint are scored again, which gives the same memory.
"""

import math
import time
from collections.abc import Sequence

import numpy as np

from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import NO_DATA, STATES, Scores
from tdn.monitoring.state import State
from tdn.monitoring.storage.file import fingerprint
from tdn.monitoring.stream import Stream
from tdn.service.chronicle import Chronicle, Lasting
from tdn.service.rows.builder import Row, RowBuilder
from tdn.service.settings.assets import AssetSettings
from tdn.service.shelf import Shelf, Shelved
from tdn.service.sources.base import Source
from tdn.service.store import rows, states, versions
from tdn.service.store.database import Connection
from tdn.service.store.rows import StoredRow
from tdn.service.store.versions import Version
from tdn.tables.table import Table

CHECKPOINT_ROWS = 500  # On average. Assets differ, so that their checkpoints do not come together.
WARM_UP_ROWS = 1_000  # That a new monitor is shown before it takes over.
FEW_ROWS = 2  # Up to these, scoring one by one is quicker than as a table.


class Asset:
    def __init__(
        self,
        db: Connection,
        settings: AssetSettings,
        source: Source,
        shelf: Shelf,
        lasting: Lasting | None,
    ) -> None:
        """Goes on from the store. A monitor file that has changed since then takes over."""
        self.settings, self.name, self.source, self._shelf = settings, settings.name, source, shelf
        self.problems = settings.problems
        stored = versions.asset_named(db, self.name)
        self.id = stored.id
        self.version = self._stored_version(db, stored)
        self.shelved = versions.monitor_of(db, self.version, shelf)
        on_receipt = source.clock == "receipt"
        self.chronicle = Chronicle(self.id, self.name, lasting, on_receipt, self.monitor)
        self.latest: StoredRow | None = next(iter(rows.between(db, self.id, limit=1)), None)
        self.last_time = None if self.latest is None else self.latest.time
        self.heard = -math.inf  # `time.monotonic()` at the latest message,
        self.scored = -math.inf  # and at the latest row with data.
        self.rows_scored = 0
        self._checkpoint_time: int | None = None
        self._rows_to_checkpoint = CHECKPOINT_ROWS // 2 + self.id * 61 % CHECKPOINT_ROWS
        self._stream = self._new_stream(None)
        self._catch_up(db)
        if stored.file_digest not in (None, settings.monitor.digest):
            self.switch(db, settings.monitor, self.version.id, "", f"From {settings.file.name}.")
        versions.note_file(db, self.id, settings.monitor.digest)
        self.builder = RowBuilder(settings, self.last_time, on_receipt and source.has_heartbeat)
        self._unfinished = states.load_unfinished(db, self.id)
        if self._unfinished is not None:
            self.builder.recall(self._unfinished)

    @property
    def monitor(self) -> Monitor:
        return self.shelved.monitor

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
        return STATES[latest.state]

    @property
    def _patience(self) -> float:
        return self.settings.silent_after + self.settings.wait

    def advance(self, db: Connection, now: int) -> None:
        """Score and store the rows that the builder has finished, and what it has not."""
        finished, self.builder.rows = self.builder.rows, []
        if len(finished) > FEW_ROWS:
            self._score(db, finished, now)
        else:
            for row in finished:
                self._score(db, [row], now)
        memory = self.builder.memory()
        if memory != self._unfinished:
            states.save_unfinished(db, self.id, memory)
            self._unfinished = memory

    def checkpoint(self, db: Connection) -> None:
        memory = states.Checkpoint(self.last_time, self._stream.snapshot(), self.chronicle.memory)
        states.save_checkpoint(db, self.id, memory)
        self._checkpoint_time, self._rows_to_checkpoint = self.last_time, CHECKPOINT_ROWS

    def needs_row(self, time: int | None) -> bool:
        """Whether a restart would have to score the row at this time again."""
        return time is not None and (self._checkpoint_time is None or time > self._checkpoint_time)

    def switch(
        self, db: Connection, shelved: Shelved, undo_to: int | None, author: str, reason: str
    ) -> None:
        """Let another monitor take over. An open event goes on until its rows are quiet."""
        old, new = self.monitor, shelved.monitor
        same_tags = old.tags == new.tags
        recent = self.stored_rows(db, limit=WARM_UP_ROWS)[0] if same_tags else None
        self.version = versions.add(db, self.id, shelved, undo_to, author, reason)
        self.shelved = shelved
        if fingerprint(old) == fingerprint(new):  # It was only taught, which changes no score.
            self._stream = self._new_stream(self._stream.snapshot())
        else:
            self._stream = self._new_stream(None)
            if recent is not None:
                self._stream.score_table(recent, intervals=False)
        if not same_tags:
            self.chronicle.close(db)
            states.save_unfinished(db, self.id, None)
            self.latest = None
        self.chronicle.go_on(new, self.chronicle.memory if same_tags else None)
        self.chronicle.refresh(db)
        self.checkpoint(db)

    def stored_rows(
        self, db: Connection, start: int = rows.EARLIEST, end: int = rows.LATEST, limit: int = -1
    ) -> tuple[Table, Scores]:
        """The last `limit` in a period, without those of a monitor of other tags."""
        tags, found = self.monitor.tags, rows.between(db, self.id, start, end, limit)
        monitors = self.monitors_of(db, found)
        return rows.decoded([row for row in found if monitors[row.version].tags == tags], tags)

    def monitors_of(self, db: Connection, found: Sequence[StoredRow]) -> dict[int, Monitor]:
        """By version, the monitors that scored these rows."""
        used = [versions.get(db, self.id, number) for number in {row.version for row in found}]
        return {x.id: versions.monitor_of(db, x, self._shelf).monitor for x in used}

    def _stored_version(self, db: Connection, stored: versions.StoredAsset) -> Version:
        if stored.version is not None:
            return versions.get(db, self.id, stored.version)
        reason = f"From {self.settings.file.name}."
        return versions.add(db, self.id, self.settings.monitor, None, "", reason)

    def _new_stream(self, state: State | None) -> Stream:
        return Stream(self.monitor, state, self.settings.k_of_n)

    def _catch_up(self, db: Connection) -> None:
        if checkpoint := states.load_checkpoint(db, self.id):
            self._stream = self._new_stream(checkpoint.stream)
            self.chronicle.go_on(self.monitor, checkpoint.events)
            self._checkpoint_time = checkpoint.time
        if self.needs_row(self.last_time):
            seen = self._checkpoint_time
            table, _ = self.stored_rows(db, rows.EARLIEST if seen is None else seen + 1)
            self.chronicle.add(table, self._stream.follow(table, intervals=False)[0])
            self.chronicle.forget_closed()
            self._rows_to_checkpoint -= len(table.times)
        else:
            self.last_time = self._checkpoint_time  # Its rows may have been dropped.
        if not len(self.stored_rows(db, limit=1)[0].times):
            self.latest = None  # It was scored by a monitor of other tags.

    def _score(self, db: Connection, finished: list[Row], now: int) -> None:
        times = [row.time for row in finished]
        values = np.array([row.values for row in finished])
        table = Table(self.monitor.tags, values, np.array(times), "utc")
        if len(finished) == 1:
            scores, _ = self._stream.step(values, times[0])
        else:
            scores, _ = self._stream.follow(table, intervals=False)
        stored = rows.encoded(times, values, scores, self.version.id)
        rows.add(db, self.id, now, stored)
        self.chronicle.add(table, scores)
        self.chronicle.save(db)
        self.latest, self.last_time = stored[-1], times[-1]
        if stored[-1].state != NO_DATA:
            self.scored = time.monotonic()
        self.rows_scored += len(stored)
        self._rows_to_checkpoint -= len(stored)
        if self._rows_to_checkpoint <= 0:
            self.checkpoint(db)
