"""The changes that were asked for with a key, so that asking again does not make them twice."""

import time
from typing import NamedTuple

from tdn.errors import TdnError
from tdn.service.store.database import Connection
from tdn.tables.table import DAY

LIFETIME = 7 * DAY


class Request(NamedTuple):
    key: str  # The client chooses this.
    digest: str  # This stands for the route, the body and the user.


def note(db: Connection, request: Request | None, subject: str) -> None:
    """Call it first in the change's own transaction. `subject` is an asset's name or an id."""
    if request is None:
        return
    now = time.time_ns()
    db.execute("DELETE FROM requests WHERE created < ?", (now - LIFETIME,))
    query = "INSERT OR IGNORE INTO requests VALUES (?, ?, ?, ?)"
    if not db.execute(query, (*request, subject, now)).rowcount:
        raise TdnError("This Idempotency-Key was used for another change. Give a new one.")


def subject_of(db: Connection, request: Request) -> str | None:
    """What this very request has changed, if it was carried out."""
    query = "SELECT subject FROM requests WHERE key = ? AND digest = ?"
    return next((str(subject) for (subject,) in db.execute(query, request)), None)
