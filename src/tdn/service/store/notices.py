"""What each target is yet to be told. A target is known by the fingerprint of its URL."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from tdn.service.store.database import Connection

PUBLISHED = "published"  # In place of a fingerprint, for the broker that results go to.
_LAST_MESSAGE = "(SELECT coalesce(max(id), 0) FROM messages)"


class Letter(NamedTuple):
    """What is handed to Apprise."""

    title: str
    body: str
    kind: str  # As Apprise names them.


@contextmanager
def together(db: Connection) -> Iterator[None]:
    with db:
        db.execute("BEGIN IMMEDIATE")
        yield


def enrol(db: Connection, targets: Sequence[str]) -> int:
    """A new target starts from now. Others are forgotten: gives how many messages they missed."""
    missed = 0
    for (target,) in db.execute("SELECT target FROM deliveries").fetchall():
        if target not in targets and target != PUBLISHED:
            missed += count_waiting(db, target)
            db.execute("DELETE FROM deliveries WHERE target = ?", (target,))
    for target in targets:
        begin(db, target)
    return missed


def begin(db: Connection, target: str) -> None:
    """From now, unless it has begun before."""
    db.execute(f"INSERT OR IGNORE INTO deliveries VALUES (?, {_LAST_MESSAGE})", (target,))


def last_routed(db: Connection, target: str) -> int:
    query = "SELECT notice FROM deliveries WHERE target = ?"
    return int(db.execute(query, (target,)).fetchone()[0])


def note_routed(db: Connection, target: str, message: int, is_for_it: bool) -> None:
    db.execute("UPDATE deliveries SET notice = ? WHERE target = ?", (message, target))
    if is_for_it:
        db.execute("INSERT INTO routed VALUES (?, ?, 1)", (target, message))


def was_told(db: Connection, target: str, ending: int) -> bool:
    """Whether a message about what has ended was routed to the target, at once or later."""
    query = (
        "WITH ended AS (SELECT message FROM endings WHERE ending = ?) "
        "SELECT 1 FROM routed WHERE target = ? AND message IN "
        "(SELECT message FROM ended UNION SELECT id FROM messages WHERE releases IN ended)"
    )
    return bool(db.execute(query, (ending, target)).fetchall())


def note_told(db: Connection, target: str, messages: Iterable[int]) -> None:
    query = "UPDATE routed SET is_waiting = 0 WHERE target = ? AND message = ?"
    db.executemany(query, [(target, message) for message in messages])


def count_waiting(db: Connection, target: str) -> int:
    """With those that are yet to be routed."""
    query = (
        "SELECT (SELECT count(*) FROM routed WHERE target = :target AND is_waiting) + count(*) "
        "FROM messages WHERE is_sent "
        "AND id > (SELECT notice FROM deliveries WHERE target = :target)"
    )
    return int(db.execute(query, {"target": target}).fetchone()[0])


def owe(db: Connection, target: str, recipient: str, letter: Letter, most: int) -> int:
    """Keeps the recipient's last `most` letters, and gives how many it dropped."""
    db.execute("INSERT INTO owed VALUES (NULL, ?, ?, ?, ?, ?)", (target, recipient, *letter))
    return db.execute(
        "DELETE FROM owed WHERE id IN (SELECT id FROM owed WHERE target = ? AND recipient = ? "
        "ORDER BY id DESC LIMIT -1 OFFSET ?)",
        (target, recipient, most),
    ).rowcount


def first_owed(db: Connection, target: str) -> dict[str, tuple[int, Letter]]:
    """By recipient, its oldest letter with that letter's id."""
    query = "SELECT recipient, min(id), title, body, kind FROM owed WHERE target = ? GROUP BY 1"
    return {row[0]: (row[1], Letter(*row[2:])) for row in db.execute(query, (target,))}


def settle(db: Connection, letter: int) -> None:
    db.execute("DELETE FROM owed WHERE id = ?", (letter,))


def enrol_digests(db: Connection, target: str, routes: Sequence[str], now: float) -> None:
    """A new digest covers what happens from now on."""
    others = f"target = ? AND route NOT IN ({', '.join('?' * len(routes))})"
    db.execute(f"DELETE FROM digests WHERE {others}", (target, *routes))
    db.executemany(
        f"INSERT OR IGNORE INTO digests VALUES (?, ?, ?, {_LAST_MESSAGE})",
        [(target, route, int(now) * 10**9) for route in routes],
    )


def last_digest(db: Connection, target: str, route: str) -> tuple[int, int]:
    """When it was made, in Unix seconds, and the last message that it covered."""
    query = "SELECT time, message FROM digests WHERE target = ? AND route = ?"
    made, message = db.execute(query, (target, route)).fetchone()
    return made // 10**9, message


def note_digest(db: Connection, target: str, route: str, now: float, message: int) -> None:
    db.execute(
        "UPDATE digests SET time = ?, message = ? WHERE target = ? AND route = ?",
        (int(now) * 10**9, message, target, route),
    )
