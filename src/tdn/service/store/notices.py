"""The notices that are to be told, and how far each target has been told."""

from collections.abc import Sequence
from typing import NamedTuple

from tdn.service.store.database import Connection
from tdn.service.store.events import ENDED


class Notice(NamedTuple):
    id: int
    phase: str
    asset: str
    sentence: str


class Backlog(NamedTuple):
    """The events that the notices up to `last` are about."""

    last: int
    events: int
    ended: int
    examples: list[Notice]  # The latest notice of some. Those that go on come first.


_COLUMNS = ", ".join(Notice._fields)


def enrol(db: Connection, targets: Sequence[str]) -> int:
    """A new target starts from now. Others are forgotten: gives how many notices they missed."""
    missed = 0
    for target, told in db.execute("SELECT target, notice FROM deliveries").fetchall():
        if target not in targets:
            missed += count_after(db, told)
            db.execute("DELETE FROM deliveries WHERE target = ?", (target,))
    db.executemany(
        "INSERT OR IGNORE INTO deliveries SELECT ?, coalesce(max(id), 0) FROM notices",
        [(target,) for target in targets],
    )
    return missed


def last_told(db: Connection, target: str) -> int:
    query = "SELECT notice FROM deliveries WHERE target = ?"
    return int(db.execute(query, (target,)).fetchone()[0])


def note_told(db: Connection, target: str, notice: int) -> None:
    db.execute("UPDATE deliveries SET notice = ? WHERE target = ?", (notice, target))


def count_after(db: Connection, told: int) -> int:
    return int(db.execute("SELECT count(*) FROM notices WHERE id > ?", (told,)).fetchone()[0])


def next_after(db: Connection, told: int) -> Notice | None:
    query = f"SELECT {_COLUMNS} FROM notices WHERE id > ? ORDER BY id LIMIT 1"
    found = db.execute(query, (told,)).fetchall()
    return Notice(*found[0]) if found else None


def backlog_after(db: Connection, told: int, most_examples: int) -> Backlog:
    last, events, ended = db.execute(
        "SELECT max(id), count(DISTINCT event), sum(phase = ?) FROM notices WHERE id > ?",
        (ENDED, told),
    ).fetchone()
    examples = db.execute(
        f"SELECT {_COLUMNS} FROM notices WHERE id IN "
        "(SELECT max(id) FROM notices WHERE id > ? AND id <= ? GROUP BY event) "
        "ORDER BY phase = ?, id LIMIT ?",
        (told, last, ENDED, most_examples),
    ).fetchall()
    return Backlog(last, events, ended, [Notice(*row) for row in examples])
