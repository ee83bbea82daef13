"""The rows that assets collect for their first monitors, which `keep` does not drop."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

from tdn.arrays import Array
from tdn.service.store.database import Connection
from tdn.service.store.rows import DOUBLE, EARLIEST


@dataclass
class Lesson:
    """How far an asset has come. Times and durations are in nanoseconds."""

    layout: str  # This names the tags and the rate. Rows of another layout are of no use.
    recipe: str = ""  # This names the other settings that a waiting proposal was made with.
    collected: int = 0  # The rows cover so much time, not counting outages.
    rows: int = 0
    last: int | None = None  # This is the time of the latest row,
    step: int = 0  # and this the time between it and the one before.
    mode_texts: dict[str, list[str]] = field(default_factory=dict)
    is_done: bool = False  # A monitor of the asset's own has been applied.


def load(db: Connection, asset: int) -> Lesson | None:
    found = db.execute("SELECT progress FROM lessons WHERE asset = ?", (asset,)).fetchone()
    return Lesson(**json.loads(found[0])) if found else None


def save(db: Connection, asset: int, lesson: Lesson) -> None:
    db.execute("REPLACE INTO lessons VALUES (?, ?)", (asset, json.dumps(asdict(lesson))))


def add_rows(db: Connection, asset: int, times: Sequence[int], values: Array) -> None:
    cells = [(asset, t, x.tobytes()) for t, x in zip(times, values.astype(DOUBLE), strict=True)]
    db.executemany("REPLACE INTO lesson_rows VALUES (?, ?, ?)", cells)


def drop_rows(db: Connection, asset: int, start: int = EARLIEST) -> int:
    """Gives their number."""
    query = "DELETE FROM lesson_rows WHERE asset = ? AND time >= ?"
    return db.execute(query, (asset, start)).rowcount


def forget(db: Connection, asset: int) -> None:
    drop_rows(db, asset)
    db.execute("DELETE FROM lessons WHERE asset = ?", (asset,))
