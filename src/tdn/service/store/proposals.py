"""Monitors that wait to be applied. They are kept encoded here, and take no memory."""

import time
from typing import NamedTuple

from tdn.service.store.database import Connection

MOST_WAITING = 20  # Of those that expire. The oldest gives way.


class Proposal(NamedTuple):
    id: str
    asset: str
    base: int  # This is the version that it was made from.
    kind: str  # It is "accept", "teach", "rename", "forget", "tune", "refit" or "first".
    reason: str
    created: int
    expires: int | None  # A first monitor waits for ever.


_SELECT = (
    "SELECT proposals.id, assets.name, base, kind, reason, created, expires "
    "FROM proposals JOIN assets ON assets.id = proposals.asset "
    "WHERE (expires IS NULL OR expires > ?)"
)


def add(db: Connection, asset: int, proposal: Proposal, comparison: str, monitor: bytes) -> None:
    cells = proposal.id, asset, *proposal[2:], comparison, monitor
    db.execute("INSERT INTO proposals VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", cells)
    db.execute(
        "DELETE FROM proposals WHERE id IN (SELECT id FROM proposals WHERE expires IS NOT NULL "
        "ORDER BY created DESC LIMIT -1 OFFSET ?)",
        (MOST_WAITING,),
    )


def get(db: Connection, number: str) -> Proposal | None:
    found = db.execute(f"{_SELECT} AND proposals.id = ?", (time.time_ns(), number)).fetchone()
    return Proposal(*found) if found else None


def waiting(db: Connection) -> list[Proposal]:
    """Those that can still be applied, oldest first."""
    query = f"{_SELECT} AND base = assets.version ORDER BY created"
    return [Proposal(*row) for row in db.execute(query, (time.time_ns(),))]


def comparison(db: Connection, number: str) -> str:
    return str(db.execute("SELECT comparison FROM proposals WHERE id = ?", (number,)).fetchone()[0])


def monitor_bytes(db: Connection, number: str) -> bytes:
    return bytes(db.execute("SELECT monitor FROM proposals WHERE id = ?", (number,)).fetchone()[0])


def first_of(db: Connection, asset: int) -> str | None:
    query = "SELECT id FROM proposals WHERE asset = ? AND expires IS NULL"
    return next((str(number) for (number,) in db.execute(query, (asset,))), None)


def drop_first(db: Connection, asset: int) -> None:
    db.execute("DELETE FROM proposals WHERE asset = ? AND expires IS NULL", (asset,))


def note_overtaken(db: Connection, asset: int) -> None:
    """After a change of monitor, only enough is kept to say why they cannot be applied."""
    drop_first(db, asset)
    db.execute("UPDATE proposals SET monitor = x'' WHERE asset = ?", (asset,))


def has_expired(db: Connection) -> bool:
    query = "SELECT 1 FROM proposals WHERE expires <= ?"
    return bool(db.execute(query, (time.time_ns(),)).fetchone())


def drop_expired(db: Connection) -> None:
    db.execute("DELETE FROM proposals WHERE expires <= ?", (time.time_ns(),))
