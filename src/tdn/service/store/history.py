"""What a fit reads from the store: a long period's readings, and the faults that were told."""

import json
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tdn.service.store.database import Connection
from tdn.service.store.rows import DOUBLE, LATEST
from tdn.tables.table import Table

MOST_CELLS = 20_000_000  # Of a longer period, evenly spaced stretches are read.
STRETCH = 1_000  # Rows.


class ToldFault(NamedTuple):
    start: int
    end: int  # This is the time of its last row, or LATEST while it goes on.
    tag: str


def stored_readings(
    db: Connection, asset: int, tags: list[str], versions: Sequence[int], start: int, end: int
) -> Table:
    """The rows of a period that these versions scored, all of which have these tags."""
    where = (
        "rows WHERE asset = ? AND time >= ? AND time < ? "
        "AND version IN (SELECT value FROM json_each(?))"
    )
    return _readings(db, where, (asset, start, end, json.dumps(list(versions))), tags)


def collected_readings(db: Connection, asset: int, tags: list[str]) -> Table:
    return _readings(db, "lesson_rows WHERE asset = ?", (asset,), tags)


def told_faults(db: Connection, asset: int) -> list[ToldFault]:
    """The alarms and trends that had a message, each from its beginning to its end."""
    alarms = db.execute(
        "SELECT min(told.time, coalesce(events.start, told.time)), told.time, told.tag, record, "
        "(SELECT max(ending.time) FROM endings JOIN messages AS ending ON ending.id = ending "
        " WHERE endings.message = told.id), "
        "EXISTS (SELECT 1 FROM standing WHERE standing.asset = :asset AND message = told.id) "
        "FROM messages AS told LEFT JOIN events ON events.id = told.event WHERE told.asset = :asset"
        " AND topic = 'event' AND reason != 'ended' AND releases IS NULL",
        {"asset": asset},
    )
    found = []
    for start, told, tag, record, ended, goes_on in alarms:
        last_alarm = json.loads(record)["end"] if record else told
        found.append(ToldFault(start, LATEST if goes_on else ended or last_alarm, tag))
    trends = db.execute(
        "SELECT since, coalesce(ended, :latest), tag FROM trends WHERE asset = :asset AND EXISTS "
        "(SELECT 1 FROM messages WHERE messages.asset = :asset AND messages.tag = trends.tag "
        " AND topic = 'trend' AND time BETWEEN noticed AND coalesce(ended, :latest))",
        {"asset": asset, "latest": LATEST},
    )
    return sorted([*found, *map(ToldFault._make, trends)])


def told_events(db: Connection, asset: int) -> set[int]:
    """The ids of the events that had a message."""
    query = "SELECT event FROM messages WHERE asset = ? AND topic = 'event' AND event IS NOT NULL"
    return {number for (number,) in db.execute(query, (asset,))}


def _readings(db: Connection, where: str, given: Sequence[object], tags: list[str]) -> Table:
    (count,) = db.execute(f"SELECT count(*) FROM {where}", given).fetchone()
    every = max(math.ceil(count * len(tags) / MOST_CELLS), 1)
    size = len(tags) * DOUBLE.itemsize
    found = db.execute(f"SELECT time, substr(numbers, 1, {size}) FROM {where} ORDER BY time", given)
    times, numbers = [], bytearray()
    for place, (time, readings) in enumerate(found):
        if place // STRETCH % every == 0:
            times.append(time)
            numbers += readings
    values = np.frombuffer(numbers, DOUBLE).reshape(len(times), len(tags))
    table = Table(tags, values, np.array(times, np.int64), "utc")
    if every > 1:
        table.notes.append(f"Of {count:,} rows, evenly spaced stretches were read.")
    return table
