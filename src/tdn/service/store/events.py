"""Events, what operators said of them, and the notices that they give rise to."""

import json
import time
from typing import Any, NamedTuple

from tdn.service.store.database import Connection

LASTED, ENDED = "lasted", "ended"


class StoredEvent(NamedTuple):
    id: int
    asset: str
    open: bool
    record: dict[str, Any]
    sentence: str


class Acknowledgement(NamedTuple):
    created: int
    author: str
    comment: str


_SELECT = (
    "SELECT events.id, assets.name, open, record, sentence "
    "FROM events JOIN assets ON assets.id = events.asset"
)


def put(db: Connection, asset: int, record: dict[str, Any], sentence: str, is_open: bool) -> int:
    """Add the event or bring it up to date. Gives its id, which stays the same."""
    key = asset, record["start"]
    db.execute(
        "INSERT INTO events (asset, start, open, record, sentence) VALUES (?, ?, ?, ?, ?) "
        "ON CONFLICT (asset, start) DO UPDATE "
        "SET open = excluded.open, record = excluded.record, sentence = excluded.sentence",
        (*key, is_open, json.dumps(record), sentence),
    )
    return int(db.execute("SELECT id FROM events WHERE asset = ? AND start = ?", key).fetchone()[0])


def close_others(db: Connection, asset: int, start: int | None) -> list[tuple[int, str]]:
    """Close the open events but the one that began at `start`. Gives their ids and sentences."""
    query = "SELECT id, sentence FROM events WHERE asset = ? AND open AND start IS NOT ?"
    found = db.execute(query, (asset, start)).fetchall()
    db.executemany("UPDATE events SET open = 0 WHERE id = ?", [(number,) for number, _ in found])
    return found


def find(
    db: Connection, asset: int | None, start: int, end: int, only_open: bool, limit: int
) -> list[StoredEvent]:
    """The last `limit` that began from `start` up to `end`, oldest first."""
    tests = ["start >= :start", "start < :end"]
    tests += ["events.asset = :asset"] * (asset is not None) + ["open"] * only_open
    found = db.execute(
        f"{_SELECT} WHERE {' AND '.join(tests)} ORDER BY start DESC, events.id DESC LIMIT :limit",
        {"asset": asset, "start": start, "end": end, "limit": limit},
    ).fetchall()
    return [_event(*row) for row in reversed(found)]


def all_open(db: Connection) -> list[StoredEvent]:
    return [_event(*row) for row in db.execute(f"{_SELECT} WHERE open")]


def get(db: Connection, number: int) -> StoredEvent | None:
    found = db.execute(f"{_SELECT} WHERE events.id = ?", (number,)).fetchone()
    return _event(*found) if found else None


def _event(number: int, asset: str, is_open: int, record: str, sentence: str) -> StoredEvent:
    return StoredEvent(number, asset, bool(is_open), json.loads(record), sentence)


def acknowledge(db: Connection, event: int, author: str, comment: str) -> None:
    db.execute(
        "INSERT INTO acknowledgements (event, created, author, comment) VALUES (?, ?, ?, ?)",
        (event, time.time_ns(), author, comment),
    )


def acknowledgements(db: Connection, event: int) -> list[Acknowledgement]:
    query = "SELECT created, author, comment FROM acknowledgements WHERE event = ? ORDER BY id"
    return [Acknowledgement(*row) for row in db.execute(query, (event,))]


def add_notice(db: Connection, event: int, phase: str, asset: str, sentence: str) -> None:
    """An event has at most one of each phase."""
    db.execute(
        "INSERT OR IGNORE INTO notices (event, phase, created, asset, sentence) "
        "VALUES (?, ?, ?, ?, ?)",
        (event, phase, time.time_ns(), asset, sentence),
    )


def has_notice(db: Connection, event: int) -> bool:
    return db.execute("SELECT 1 FROM notices WHERE event = ?", (event,)).fetchone() is not None
