"""The events that called for attention, and that nobody has acknowledged since."""

from typing import NamedTuple

from tdn.service.store.database import Connection

SURE_ALARMS = 10  # An event with so many alarm rows calls for attention even without a message.

# CROSS makes SQLite start from the few that are unseen.
_ENDED = "FROM unseen CROSS JOIN events ON events.id = unseen.event WHERE NOT open"


class Unseen(NamedTuple):
    """Those of one asset that have ended."""

    events: int
    since: int  # The start of the first.
    through: int  # The id of the last.


def note(db: Connection, event: int | None) -> None:
    """An event whose acknowledgement stands is not noted."""
    db.execute(
        "INSERT OR IGNORE INTO unseen SELECT id FROM events WHERE id = :event AND NOT EXISTS "
        "(SELECT 1 FROM acknowledgements WHERE event = :event AND taken_back_by IS NULL)",
        {"event": event},
    )


def forget(db: Connection, event: int) -> None:
    db.execute("DELETE FROM unseen WHERE event = ?", (event,))


def by_asset(db: Connection) -> dict[int, Unseen]:
    query = f"SELECT asset, count(*), min(start), max(id) {_ENDED} GROUP BY asset"
    return {asset: Unseen(*cells) for asset, *cells in db.execute(query)}


def ended(db: Connection, asset: int, through: int) -> list[int]:
    """The ids of an asset's, up to and with `through`."""
    query = f"SELECT id {_ENDED} AND asset = ? AND id <= ?"
    return [number for (number,) in db.execute(query, (asset, through))]
