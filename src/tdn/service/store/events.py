"""Events, and what operators said of them."""

import json
import time
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from tdn.service.store import unseen
from tdn.service.store.database import Connection
from tdn.service.store.rows import EARLIEST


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
    taken_back_by: int | None  # This message told that the event got worse or spread.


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


def close_others(db: Connection, asset: int, start: int | None) -> None:
    """Close the open events but the one that began at `start`."""
    db.execute(
        "UPDATE events SET open = 0 WHERE asset = ? AND open AND start IS NOT ?", (asset, start)
    )


def at(db: Connection, asset: int, when: int) -> int | None:
    """The id of the event that was going on at this time."""
    for event in find(db, asset, EARLIEST, when + 1, only_open=False, limit=1):
        if event.open or event.record["end"] >= when:
            return event.id
    return None


def spans(
    db: Connection, asset: int, first: int | None, start: int, end: int
) -> list[tuple[int, int]]:
    """The first and last alarm of the event `first`, and of those that began within a period."""
    query = "SELECT record FROM events WHERE id = ? OR (asset = ? AND start BETWEEN ? AND ?)"
    records = [json.loads(text) for (text,) in db.execute(query, (first, asset, start, end))]
    return [(record["start"], record["end"]) for record in records]


def find(
    db: Connection, asset: int | None, start: int, end: int, only_open: bool, limit: int
) -> list[StoredEvent]:
    """The last `limit` that began from `start` up to `end`, oldest first."""
    return list(islice(newest_first(db, asset, start, end, only_open), limit))[::-1]


def newest_first(
    db: Connection, asset: int | None, start: int, end: int, only_open: bool = False
) -> Iterator[StoredEvent]:
    """Each is read only when it is asked for."""
    tests = ["start >= :start", "start < :end"]
    tests += ["events.asset = :asset"] * (asset is not None) + ["open"] * only_open
    found = db.execute(
        f"{_SELECT} WHERE {' AND '.join(tests)} ORDER BY start DESC, events.id DESC",
        {"asset": asset, "start": start, "end": end},
    )
    return (_event(*row) for row in found)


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
    unseen.forget(db, event)


def acknowledgements(db: Connection, event: int) -> list[Acknowledgement]:
    query = f"SELECT {', '.join(Acknowledgement._fields)} FROM acknowledgements WHERE event = ?"
    return [Acknowledgement(*row) for row in db.execute(f"{query} ORDER BY id", (event,))]


def take_back_acknowledgements(db: Connection, event: int | None, message: int) -> None:
    db.execute(
        "UPDATE acknowledgements SET taken_back_by = ? WHERE event = ? AND taken_back_by IS NULL",
        (message, event),
    )
