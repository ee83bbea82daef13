"""Messages, and which of them are about problems that have not ended.

Targets are told in the order of ids. So a message that was held back is sent after all as a copy
with a new id, which `find` leaves out.
"""

import time
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from tdn.monitoring.messages.message import SEVERITIES, Message
from tdn.service.store.database import Connection

STORY = "story"  # This is the subject of all messages about the alarms of an asset.


class StoredMessage(NamedTuple):
    id: int
    asset: str
    time: int
    stored: int
    reason: str
    severity: str
    tag: str
    text: str
    topic: str
    event: int | None
    is_sent: bool  # It was passed to the targets, at once or after it had been held back.


_SELECT = (
    "SELECT messages.id, assets.name, time, stored, reason, severity, tag, text, topic, event, "
    "is_sent OR EXISTS (SELECT 1 FROM messages AS copies WHERE copies.releases = messages.id) "
    "FROM messages JOIN assets ON assets.id = messages.asset"
)
_COLUMNS = "asset, time, stored, reason, severity, tag, text, topic, event, is_sent"


def add(db: Connection, asset: int, message: Message, event: int | None, is_sent: bool) -> int:
    """Gives its id."""
    words = message.reason, message.severity, message.tag, message.text, message.topic
    cursor = db.execute(
        f"INSERT INTO messages ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (asset, message.time, time.time_ns(), *words, event, is_sent),
    )
    assert cursor.lastrowid is not None
    return cursor.lastrowid


def release(db: Connection, number: int, text: str) -> None:
    """Send a message that was held back."""
    db.execute(
        f"INSERT INTO messages ({_COLUMNS}, releases) SELECT asset, time, ?, reason, severity, "
        "tag, ?, topic, event, 1, id FROM messages WHERE id = ?",
        (time.time_ns(), text, number),
    )


def to_send(db: Connection, after: int, limit: int = -1) -> list[StoredMessage]:
    """The first `limit` that are due to a target which was told up to the id `after`."""
    query = f"{_SELECT} WHERE messages.id > ? AND is_sent ORDER BY messages.id LIMIT ?"
    return _messages(db.execute(query, (after, limit)))


def find(
    db: Connection, asset: int | None, start: int, end: int, severities: Sequence[str], limit: int
) -> list[StoredMessage]:
    """The last `limit` from `start` up to `end`, oldest first."""
    tests = ["time >= ?", "time < ?", "releases IS NULL"]
    tests += [f"severity IN ({', '.join('?' * len(severities))})"]
    one_asset = [] if asset is None else [asset]
    tests += ["messages.asset = ?"] * len(one_asset)
    found = db.execute(
        f"{_SELECT} WHERE {' AND '.join(tests)} ORDER BY time DESC, messages.id DESC LIMIT ?",
        (start, end, *severities, *one_asset, limit),
    )
    return _messages(found)[::-1]


def standing(db: Connection, asset: int, subject: str | None = None) -> list[StoredMessage]:
    """Those about problems that have not ended, or about one such problem, oldest first."""
    query = (
        f"{_SELECT} WHERE messages.id IN (SELECT message FROM standing WHERE standing.asset = ? "
        "AND subject = coalesce(?, subject)) ORDER BY messages.id"
    )
    return _messages(db.execute(query, (asset, subject)))


def worst_standing(db: Connection) -> dict[int, str]:
    """By asset, the highest severity among the problems that have not ended."""
    query = "SELECT DISTINCT standing.asset, severity FROM standing JOIN messages ON id = message"
    return dict(sorted(db.execute(query), key=lambda row: SEVERITIES.index(row[1])))


def worst_of_event(db: Connection, event: int) -> str | None:
    found = db.execute("SELECT severity FROM messages WHERE event = ?", (event,))
    return max((severity for (severity,) in found), key=SEVERITIES.index, default=None)


def latest_standing(db: Connection) -> list[StoredMessage]:
    """The last about each problem that has not ended, of all assets."""
    test = "messages.id IN (SELECT max(message) FROM standing GROUP BY standing.asset, subject)"
    return _messages(db.execute(f"{_SELECT} WHERE {test} ORDER BY messages.id"))


def waiting(db: Connection, target: str) -> list[StoredMessage]:
    """Those that were routed to a target, and that it has yet to be told, oldest first."""
    test = "messages.id IN (SELECT message FROM routed WHERE target = ? AND is_waiting)"
    return _messages(db.execute(f"{_SELECT} WHERE {test} ORDER BY messages.id", (target,)))


def link_ending(db: Connection, ending: int, earlier: Iterable[StoredMessage]) -> None:
    db.executemany("INSERT OR IGNORE INTO endings VALUES (?, ?)", [(ending, x.id) for x in earlier])


def note_standing(db: Connection, asset: int, number: int, subjects: Iterable[str]) -> None:
    db.executemany("INSERT INTO standing VALUES (?, ?, ?)", [(asset, x, number) for x in subjects])


def note_ended(db: Connection, asset: int, subjects: Iterable[str]) -> None:
    query = "DELETE FROM standing WHERE asset = ? AND subject = ?"
    db.executemany(query, [(asset, subject) for subject in subjects])


def forget_standing(db: Connection, asset: int) -> None:
    db.execute("DELETE FROM standing WHERE asset = ?", (asset,))


def forget_constants(db: Connection, asset: int) -> None:
    """The move of a constant tag has no message of ending. It stands while its event is open."""
    db.execute(
        "DELETE FROM standing WHERE asset = ? AND subject LIKE 'constant %' AND NOT EXISTS "
        "(SELECT 1 FROM messages JOIN events ON events.id = event "
        "WHERE messages.id = message AND open)",
        (asset,),
    )


def _messages(found: Iterable[Any]) -> list[StoredMessage]:
    return [StoredMessage._make((*cells, bool(is_sent))) for *cells, is_sent in found]
