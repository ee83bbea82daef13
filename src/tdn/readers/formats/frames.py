"""Tables whose columns have types: data frames and arrays."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from tdn.arrays import Array
from tdn.errors import TdnError
from tdn.readers.formats.arrow import arrow_frame, offers_arrow
from tdn.readers.layouts.converter import Column, number_text
from tdn.readers.options import ReadOptions, check_size
from tdn.readers.text.cells import is_named, is_time, kind_of
from tdn.readers.text.header import Header, clean_name
from tdn.readers.times.joined import find_in_columns, joined_columns
from tdn.tables.labels import is_mode

ROWS_AT_ONCE = 4096  # Enough to spread the cost of a call for each column, and small to copy.


@dataclass
class Columns:
    header: Header
    columns: list[Column]
    zoned: set[int] = field(default_factory=set)  # The columns of times that are in UTC.
    notes: list[str] = field(default_factory=list)
    # The reader's own (rows, any) array, of which the numeric columns are views. The values may
    # be written over it.
    store: Array | None = None


def from_object(data: Any, options: ReadOptions) -> Columns:
    if isinstance(data, np.ndarray) and not data.dtype.names:
        return _from_array(data, options)
    import pandas as pd

    frame = _as_frame(data)
    check_size(0, frame.shape[1])
    named = list(frame.columns) != list(range(frame.shape[1]))
    names = [clean_name(str(name)) if named else "" for name in frame.columns]
    series = [_without_arrow_times(column) for _, column in frame.items()]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        name = "" if index.name is None else str(index.name)
        dated = len(index) > 0 and (
            index.dtype.kind in "Mm" or isinstance(index, pd.PeriodIndex) or is_time(str(index[0]))
        )
        is_wanted = dated or is_named(name, "time") or is_mode(name, options.mode_tags)
        if is_wanted or _is_key(frame.index, level, options):
            names, series = [name, *names], [_without_arrow_times(index.to_series()), *series]
    columns, zoned = list[Column](), set[int]()
    for j, column in enumerate(series):
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.to_timestamp()
        if column.dtype.kind == "M":
            if column.dt.tz is not None:
                zoned.add(j)
                column = column.dt.tz_convert("UTC").dt.tz_localize(None)
            columns.append(_without_placeholders(column.to_numpy()))
        elif j and _is_clock_after_date(series[j - 1], column, names[j]):
            clocks = (pd.Timestamp(0) + column).dt.strftime("%H:%M:%S.%f")
            columns.append(clocks.fillna("").tolist())
        elif column.dtype.kind == "m":
            names[len(columns)] = names[len(columns)] or "time"
            columns.append(column.dt.total_seconds().to_numpy(float))
        elif column.dtype.kind in "fiub":
            columns.append(column.to_numpy(float, na_value=np.nan))
        else:
            columns.append(
                [_text(cell) for cell in column.astype(object).where(column.notna(), "")]
            )
    if not zoned and (split := find_in_columns(names, columns, options)):
        names, columns = ["time", *split.others(names)], joined_columns(split, columns)
    return Columns(Header(names, named), columns, zoned)


def _without_arrow_times(column: Any) -> Any:
    """Dates and times that Arrow holds, in pandas' own types."""
    if not hasattr(column.dtype, "pyarrow_dtype") or column.dtype.kind not in "Mm":
        return column
    import pyarrow as pa

    return pa.array(column).to_pandas()


def _without_placeholders(times: np.ndarray) -> np.ndarray:
    """In nanoseconds. Databases write a year such as 1, 1601, 1753 or 9999 for no time."""
    seconds = times.astype("M8[s]")
    usual = (seconds >= np.datetime64("1900")) & (seconds < np.datetime64("2151"))
    held = (seconds >= np.datetime64("1678")) & (seconds < np.datetime64("2262"))
    kept = usual if 2 * usual.sum() >= held.sum() else held
    return np.where(kept, times, np.datetime64("NaT", "s")).astype("M8[ns]")


def _is_key(index: Any, level: int, options: ReadOptions) -> bool:
    """Whether a level of the index says which series a row is of, as after stack or groupby."""
    name = str(index.names[level] or "")
    if is_named(name, "tag") or (name and name in (options.by, options.tag_column)):
        return True
    if index.nlevels == 1:
        return False
    words = index.get_level_values(level).dtype.kind in "OU"
    return (words or is_named(name, "asset")) and index.droplevel(level).has_duplicates


def _is_clock_after_date(before: Any, column: Any, name: str) -> bool:
    """Databases hand a time of day to pandas as a duration."""
    if column.dtype.kind != "m" or not is_named(name, "time") or before.empty:
        return False
    if before.dtype.kind == "M":
        dates = before.dt.tz is None and before.dt.normalize().equals(before)
    else:
        dates = kind_of(str(before.iloc[0])) == "date"
    return bool(dates and (column.dropna().dt.days == 0).all())


def _as_frame(data: Any) -> Any:
    import pandas as pd

    if isinstance(data, pd.DataFrame):
        return data
    if offers_arrow(data) and not isinstance(data, pd.Series):
        return arrow_frame(data)
    if isinstance(data, np.ma.MaskedArray):
        data = {name: data[name] for name in data.dtype.names or ()}
    elif isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data)):
        data = [_with_holes(row) for row in data]
    try:
        return pd.DataFrame(data)
    except (TypeError, ValueError) as error:
        raise TdnError(
            f"A {type(data).__name__} is no table. Give a path, a DataFrame or an array."
        ) from error


def _with_holes(array: Any) -> Array:
    if np.ma.isMaskedArray(array):
        array = np.ma.filled(array.astype(float), np.nan)
    return np.asarray(array, float)


def _text(cell: Any) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    is_number = isinstance(cell, float | np.floating | Decimal | bool)
    return number_text(float(cell)) if is_number else str(cell)


def _from_array(array: np.ndarray, options: ReadOptions) -> Columns:
    if array.ndim not in (1, 2) or array.dtype.kind not in "fiub":
        raise TdnError(
            f"It is an array of {array.dtype} with shape {array.shape}. Give numbers as rows by "
            "tags."
        )
    array = array[:, None] if array.ndim == 1 else array.T if options.transpose else array
    check_size(*array.shape)
    return Columns(Header([""] * array.shape[1], False), list(_with_holes(array).T))
