"""`keep_index=True`: which row of a table each row of the caller's frame became."""

from typing import Any

import numpy as np

from tdn.arrays import Indices
from tdn.errors import TdnError
from tdn.readers.layouts.converter import Piece
from tdn.readers.options import ReadOptions
from tdn.readers.row_buffer import RowBuffer
from tdn.readers.single import Reading


def places_of_rows(frame: Any, options: ReadOptions, table_rows: int) -> Indices:
    """Rows that were merged, as they have the same time, share a place."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise _refusal(f"it needs a pandas DataFrame, and this is a {type(frame).__name__}")
    buffer = RowBuffer()
    reading = Reading(frame, options, buffer.add, buffer.clear)
    times, _, codes = buffer.whole()
    if codes is not None:
        raise _refusal("the frame has a row for each tag and time. Pivot it to a column a tag")
    if len(times) != len(frame):
        raise _refusal("some rows have no readable time, or no values. Drop those rows")
    numbers = np.arange(len(frame), dtype=float)[:, None]
    _, arranged = reading.ordering.arrange(Piece(times, numbers), 1)
    kept = arranged[:, 0].astype(np.int64)
    if len(kept) != table_rows:
        raise _refusal("reading did not keep the frame's rows apart")
    places = np.full(len(frame), -1)
    places[kept] = np.arange(table_rows)
    merged = places < 0
    if merged.any():
        by_time = pd.Series(np.arange(table_rows), times[kept])
        twins = by_time.loc[times[merged]]
        if len(twins) != merged.sum():
            raise _refusal("rows repeat within an hour that the clock repeats. Give times a zone")
        places[merged] = twins.to_numpy()
    return places


def _refusal(reason: str) -> TdnError:
    return TdnError(f"Cannot keep the index: {reason}. Or leave out keep_index.")
