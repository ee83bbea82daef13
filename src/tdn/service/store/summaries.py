"""Each asset's hours in brief. They outlast their rows."""

from typing import NamedTuple

import numpy as np

from tdn.arrays import Array
from tdn.service.store.database import Connection

SINGLE = np.dtype("<f4")
FIGURES = ("mean", "least", "greatest", "residual")


class Summary(NamedTuple):
    time: int  # The hour began at this time.
    version: int
    rows: int
    alarms: int
    figures: Array  # (FIGURES, tags), and NaN where there is none.


def put(db: Connection, asset: int, summary: Summary) -> None:
    with np.errstate(over="ignore"):
        figures = summary.figures.astype(SINGLE).tobytes()
    db.execute("REPLACE INTO summaries VALUES (?, ?, ?, ?, ?, ?)", (asset, *summary[:-1], figures))


def between(db: Connection, asset: int, start: int, end: int) -> list[Summary]:
    """The hours that began from `start` up to, but without, `end`, oldest first."""
    found = db.execute(
        "SELECT time, version, rows, alarms, figures FROM summaries "
        "WHERE asset = ? AND time >= ? AND time < ? ORDER BY time",
        (asset, start, end),
    )
    return [
        Summary._make((*cells, np.frombuffer(figures, SINGLE).reshape(len(FIGURES), -1)))
        for *cells, figures in found
    ]
