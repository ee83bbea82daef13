"""Stored rows: each one's readings beside its score."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.scores import ALARM, NO_DATA, Scores
from tdn.monitoring.trends.watch import strongest_tags
from tdn.service.store.database import Connection
from tdn.tables.table import Table

EARLIEST, LATEST = -(2**63), 2**63 - 1
DOUBLE = np.dtype("<f8")


class StoredRow(NamedTuple):
    time: int
    version: int
    score: float | None
    state: int
    missing: int
    top: int
    starts: int
    numbers: bytes
    trend: int = -1


_COLUMNS = ", ".join(StoredRow._fields)
_INSERT = f"INSERT INTO rows (asset, stored, {_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"


def encoded(times: Sequence[int], values: Array, scores: Scores, version: int) -> list[StoredRow]:
    if len(times) == 1 and scores.trends is None and values.dtype == scores.faults.dtype == DOUBLE:
        return [_encoded_row(times[0], values, scores, version)]
    numbers = np.concatenate((values, scores.faults), axis=1, dtype=DOUBLE)
    columns = scores.score, scores.state, scores.missing, scores.top, scores.starts
    has_trends = scores.trends is not None and any(scores.trends)  # This is the quicker test.
    trends = strongest_tags(scores.trends, len(times)).tolist() if has_trends else [-1] * len(times)
    return [
        StoredRow(time, version, score, state, missing, top, starts, row.tobytes(), trend)
        for time, row, trend, score, state, missing, top, starts in zip(
            times, numbers, trends, *[column.tolist() for column in columns], strict=True
        )
    ]


def _encoded_row(time: int, values: Array, scores: Scores, version: int) -> StoredRow:
    """The same for a live row without a trend, in fewer calls."""
    return StoredRow(
        time,
        version,
        scores.score.item(),
        scores.state.item(),
        scores.missing.item(),
        scores.top.item(),
        scores.starts.item(),
        values.tobytes() + scores.faults.tobytes(),
    )


def decoded(rows: Sequence[StoredRow], tags: list[str]) -> tuple[Table, Scores]:
    """Of rows whose versions all have these tags."""
    numbers = np.frombuffer(b"".join(row.numbers for row in rows), DOUBLE).astype(float)
    values, faults = np.hsplit(numbers.reshape(len(rows), 2 * len(tags)), 2)
    state = np.array([row.state for row in rows], np.int8)
    scores = Scores(
        score=np.array([row.score for row in rows], float),
        alarm=state == ALARM,
        missing=np.array([row.missing for row in rows], np.int64),
        top=np.array([row.top for row in rows], np.int64),
        faults=faults,
        margins=None,
        starts=np.array([row.starts for row in rows], bool),
        state=state,
    )
    times = np.array([row.time for row in rows], np.int64)
    return Table(tags, np.ascontiguousarray(values), times, "utc"), scores


def add(db: Connection, asset: int, stored: int, rows: Iterable[StoredRow]) -> None:
    """sqlite3 looks for an adapter for each bool and each bytes, and for none of these types."""
    db.executemany(
        _INSERT,
        [(asset, stored, *x[:6], int(x.starts), bytearray(x.numbers), x.trend) for x in rows],
    )


def between(
    db: Connection,
    asset: int,
    start: int = EARLIEST,
    end: int = LATEST,
    limit: int = -1,
    first: bool = False,
) -> list[StoredRow]:
    """From `start` up to, but without, `end`, oldest first: the last `limit`, or the `first`."""
    found: list[Any] = db.execute(
        f"SELECT {_COLUMNS} FROM rows WHERE asset = ? AND time >= ? AND time < ? "
        f"ORDER BY time {'ASC' if first else 'DESC'} LIMIT ?",
        (asset, start, end, limit),
    ).fetchall()
    return [StoredRow(*row) for row in (found if first else reversed(found))]


def latest_with_data(db: Connection, asset: int, after: int, limit: int) -> list[StoredRow]:
    found = db.execute(
        f"SELECT {_COLUMNS} FROM rows WHERE asset = ? AND time > ? AND state != ? "
        "ORDER BY time DESC LIMIT ?",
        (asset, after, NO_DATA, limit),
    ).fetchall()
    return [StoredRow(*row) for row in reversed(found)]


def span(db: Connection, asset: int) -> tuple[int, int] | None:
    """The times of the first and the last row."""
    ends = [between(db, asset, limit=1, first=first) for first in (True, False)]
    return (ends[0][0].time, ends[1][0].time) if ends[0] else None


def oldest(db: Connection, stored_before: int, limit: int) -> list[tuple[int, int, int]]:
    """The id, asset and time of those among the first `limit` rows that were stored so long ago."""
    return db.execute(
        "SELECT id, asset, time FROM (SELECT * FROM rows ORDER BY id LIMIT ?) WHERE stored < ?",
        (limit, stored_before),
    ).fetchall()


def drop_from(db: Connection, asset: int, time: int) -> None:
    """With the summaries of the hours that begin from then on."""
    db.execute("DELETE FROM rows WHERE asset = ? AND time >= ?", (asset, time))
    db.execute("DELETE FROM summaries WHERE asset = ? AND time >= ?", (asset, time))


def drop(db: Connection, ids: Iterable[int]) -> None:
    db.executemany("DELETE FROM rows WHERE id = ?", [(number,) for number in ids])
