"""A time spread over several columns of a frame or of JSON records, joined as in text."""

from collections.abc import Sequence

import numpy as np

from tdn.readers.layouts.sample import Column, texts
from tdn.readers.options import ReadOptions
from tdn.readers.text.body import HEAD_ROWS
from tdn.readers.text.split_times import MAX_TIME_COLUMN, SplitTime, find_split_time, may_be_part


def find_in_columns(
    names: Sequence[str], columns: Sequence[Column], options: ReadOptions
) -> SplitTime | None:
    pairs = list(zip(names[:MAX_TIME_COLUMN], columns, strict=False))
    if options.time_column or not any(_may_need_joining(*pair) for pair in pairs):
        return None
    filled = []
    for name, column in pairs:
        looked_at = _holds_times(column) or _may_need_joining(name, column)
        cells = texts(column[:HEAD_ROWS]) if looked_at else []
        filled.append([cell.strip() for cell in cells if cell.strip()])
    return find_split_time(names, filled, options.known_tags)


def joined_columns(split: SplitTime, columns: Sequence[Column]) -> list[Column]:
    """The time first, and then the columns that are no part of it."""
    parts = {j: texts(columns[j]) for j in split.columns}
    row = [""] * (max(parts) + 1)
    times = []
    for cells in zip(*parts.values(), strict=True):
        for j, cell in zip(parts, cells, strict=True):
            row[j] = cell
        times.append(split.text(row))
    return [times, *(column for j, column in enumerate(columns) if j not in parts)]


def _holds_times(column: Column) -> bool:
    return isinstance(column, np.ndarray) and column.dtype.kind == "M"


def _may_need_joining(name: str, column: Column) -> bool:
    return not isinstance(column, np.ndarray) or (not _holds_times(column) and may_be_part(name))
