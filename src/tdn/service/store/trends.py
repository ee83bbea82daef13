"""Trends, each as it stands or as it stood when it ended. They outlast their rows."""

import json
from collections.abc import Collection
from typing import Any, NamedTuple

from tdn.service.store.database import Connection
from tdn.service.store.rows import EARLIEST, LATEST


class StoredTrend(NamedTuple):
    asset: str
    record: dict[str, Any]  # It has the columns of `tdn score --trends`.


def put(db: Connection, asset: int, record: dict[str, Any]) -> None:
    key = asset, record["tag"], record["noticed"]
    db.execute(
        "REPLACE INTO trends VALUES (?, ?, ?, ?, ?, ?)",
        (*key, record["since"], record["end"], json.dumps(record)),
    )


def end_others(db: Connection, asset: int, kept: Collection[tuple[str, int]], time: int) -> None:
    """End the open trends whose tag and time of noticing are not `kept`. They lose their dates."""
    for _, record in find(db, asset, is_open=True):
        if (record["tag"], record["noticed"]) not in kept:
            dates = dict.fromkeys(("reaches", "reaches_earliest", "reaches_latest"))
            put(db, asset, record | dates | {"end": max(time, record["noticed"])})


def find(
    db: Connection,
    asset: int | None = None,
    start: int = EARLIEST,
    end: int = LATEST,
    limit: int = -1,
    is_open: bool | None = None,
    tag: str | None = None,
) -> list[StoredTrend]:
    """The last `limit` to be noticed of those that overlap the period, oldest first."""
    tests = ["since < :end", "(ended IS NULL OR ended >= :start)"]
    tests += ["asset = :asset"] * (asset is not None) + ["tag = :tag"] * (tag is not None)
    if is_open is not None:
        tests.append("ended IS NULL" if is_open else "ended IS NOT NULL")
    found = db.execute(
        "SELECT name, record FROM trends JOIN assets ON assets.id = asset "
        f"WHERE {' AND '.join(tests)} ORDER BY noticed DESC, asset DESC, tag DESC LIMIT :limit",
        {"asset": asset, "start": start, "end": end, "limit": limit, "tag": tag},
    ).fetchall()
    return [StoredTrend(name, json.loads(record)) for name, record in reversed(found)]
