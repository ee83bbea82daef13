"""One asset's stored rows, read back as tables. Any thread may use this."""

from collections.abc import Sequence

from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import Scores
from tdn.service.monitor_cache import MonitorCache
from tdn.service.store import history, rows, versions
from tdn.service.store.database import Connection
from tdn.service.store.rows import StoredRow
from tdn.service.store.summaries import Summary
from tdn.tables.table import Table


class StoredRows:
    def __init__(self, asset: int, monitor_cache: MonitorCache) -> None:
        self._asset, self._monitor_cache = asset, monitor_cache

    def between(
        self, db: Connection, tags: list[str], start: int, end: int, limit: int
    ) -> tuple[Table, Scores]:
        """The last `limit` in a period, without those of a monitor of other tags."""
        found = rows.between(db, self._asset, start, end, limit)
        monitors = self.monitors_of(db, found)
        return rows.decoded([row for row in found if monitors[row.version].tags == tags], tags)

    def readings(self, db: Connection, tags: list[str], start: int, end: int) -> Table:
        """The same without the scores. Of a very long period, it gives a sample."""
        query = "SELECT DISTINCT version FROM rows WHERE asset = ? AND time >= ? AND time < ?"
        found = db.execute(query, (self._asset, start, end)).fetchall()
        used = [versions.get(db, self._asset, number) for (number,) in found]
        cache = self._monitor_cache
        alike = [x.id for x in used if versions.monitor_of(db, x, cache).monitor.tags == tags]
        return history.stored_readings(db, self._asset, tags, alike, start, end)

    def monitors_of(
        self, db: Connection, found: Sequence[StoredRow | Summary]
    ) -> dict[int, Monitor]:
        """By version, the monitors that scored these rows."""
        used = [versions.get(db, self._asset, number) for number in {row.version for row in found}]
        return {x.id: versions.monitor_of(db, x, self._monitor_cache).monitor for x in used}
