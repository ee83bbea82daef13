"""Assets, and the versions of each one's monitor. No version is ever deleted."""

import time
from typing import NamedTuple

from tdn.monitoring.monitor import Monitor
from tdn.monitoring.storage.file import decode_part, encode_part
from tdn.service.monitor_cache import CachedMonitor, MonitorCache
from tdn.service.store.database import Connection


class StoredAsset(NamedTuple):
    id: int
    file_digest: str | None
    version: int | None


class Version(NamedTuple):
    id: int
    digest: str
    undo_to: int | None  # The version whose monitor an undo brings back.
    created: int
    author: str
    reason: str


_COLUMNS = ", ".join(Version._fields)


def asset_named(db: Connection, name: str) -> StoredAsset:
    """A new name is added."""
    db.execute("INSERT OR IGNORE INTO assets (name) VALUES (?)", (name,))
    query = "SELECT id, file_digest, version FROM assets WHERE name = ?"
    return StoredAsset(*db.execute(query, (name,)).fetchone())


def note_file(db: Connection, asset: int, digest: str) -> None:
    db.execute("UPDATE assets SET file_digest = ? WHERE id = ?", (digest, asset))


def add(
    db: Connection, asset: int, cached: CachedMonitor, undo_to: int | None, author: str, reason: str
) -> Version:
    """It takes charge."""
    digest = cached.digest
    if not db.execute("SELECT 1 FROM monitors WHERE digest = ?", (digest,)).fetchone():
        db.execute("INSERT INTO monitors VALUES (?, ?)", (digest, encode_part(cached.monitor)))
    version = Version(len(of_asset(db, asset)) + 1, digest, undo_to, time.time_ns(), author, reason)
    query = f"INSERT INTO versions (asset, {_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?)"
    db.execute(query, (asset, *version))
    db.execute("UPDATE assets SET version = ? WHERE id = ?", (version.id, asset))
    return version


def get(db: Connection, asset: int, number: int) -> Version:
    query = f"SELECT {_COLUMNS} FROM versions WHERE asset = ? AND id = ?"
    return Version(*db.execute(query, (asset, number)).fetchone())


def of_asset(db: Connection, asset: int) -> list[Version]:
    query = f"SELECT {_COLUMNS} FROM versions WHERE asset = ? ORDER BY id"
    return [Version(*row) for row in db.execute(query, (asset,))]


def origins(history: list[Version]) -> dict[int, int]:
    """By id. An undo repeats an earlier version, which is its origin. Any other is its own."""
    firsts = {(x.digest, x.undo_to): x.id for x in reversed(history)}
    return {x.id: firsts[x.digest, x.undo_to] for x in history}


def monitor_bytes(db: Connection, version: Version) -> bytes:
    query = "SELECT data FROM monitors WHERE digest = ?"
    return bytes(db.execute(query, (version.digest,)).fetchone()[0])


def monitor_of(db: Connection, version: Version, monitor_cache: MonitorCache) -> CachedMonitor:
    if found := monitor_cache.find(version.digest):
        return found
    monitor = decode_part(monitor_bytes(db, version), f"Version {version.id} in the store", Monitor)
    return monitor_cache.put(version.digest, monitor)
