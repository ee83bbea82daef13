"""Shelves: periods in which an asset's or a tag's messages are held back. None is ever deleted."""

import time
from typing import NamedTuple

from tdn.service.store.database import Connection

WHOLE_ASSET = ""  # This stands in place of a tag.

_HOLDS = "created <= :now AND :now < until AND (lifted IS NULL OR :now < lifted)"


class Shelf(NamedTuple):
    asset: int
    tag: str
    until: int
    created: int
    author: str
    reason: str


_COLUMNS = ", ".join(Shelf._fields)


def add(db: Connection, asset: int, tag: str, until: int, author: str, reason: str) -> None:
    """It replaces an earlier shelf of that tag."""
    lift(db, asset, tag, author)
    shelf = Shelf(asset, tag, until, time.time_ns(), author, reason)
    db.execute(f"INSERT INTO shelves ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?)", shelf)


def lift(db: Connection, asset: int, tag: str, author: str) -> bool:
    """Says whether there was one."""
    cursor = db.execute(
        "UPDATE shelves SET lifted = :now, lifted_by = :author "
        f"WHERE asset = :asset AND tag = :tag AND {_HOLDS}",
        {"now": time.time_ns(), "author": author, "asset": asset, "tag": tag},
    )
    return cursor.rowcount > 0


def tags_at(db: Connection, asset: int, when: int) -> set[str]:
    query = f"SELECT tag FROM shelves WHERE asset = :asset AND {_HOLDS}"
    return {tag for (tag,) in db.execute(query, {"asset": asset, "now": when})}


def in_force(db: Connection) -> list[Shelf]:
    query = f"SELECT {_COLUMNS} FROM shelves WHERE {_HOLDS} ORDER BY id"
    return [Shelf(*row) for row in db.execute(query, {"now": time.time_ns()})]
