"""Tables whose columns have types: data frames, arrays, Parquet, .npy and .mat."""

from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np

from tdn.arrays import Array
from tdn.errors import TdnError
from tdn.readers.layouts.converter import Column, number_text
from tdn.readers.options import MAX_UNPACKED, ReadOptions, check_size
from tdn.readers.text.cells import is_named, is_time
from tdn.readers.text.header import Header, clean_name
from tdn.tables.tags import listing

ROWS_AT_ONCE = 4096  # Enough to spread the cost of a call for each column, and small to copy.
_COLUMNS_AT_ONCE = 8  # Arrow holds a few MB for each column of Parquet that it is decoding.


@dataclass
class Columns:
    header: Header
    columns: list[Column]
    zoned: bool = False  # Whether the columns of times are in UTC.
    notes: list[str] = field(default_factory=list)
    # The reader's own (rows, any) array, of which the numeric columns are views. The values may
    # be written over it.
    store: Array | None = None


def from_object(data: Any, options: ReadOptions) -> Columns:
    if isinstance(data, np.ndarray) and not data.dtype.names:
        return _from_array(data, options)
    import pandas as pd

    try:
        frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame(data)
    except (TypeError, ValueError) as error:
        raise TdnError(
            f"A {type(data).__name__} is no table. Give a path, a DataFrame or an array."
        ) from error
    check_size(0, frame.shape[1])
    named = list(frame.columns) != list(range(frame.shape[1]))
    names = [clean_name(str(name)) if named else "" for name in frame.columns]
    series = [column for _, column in frame.items()]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        name = "" if index.name is None else str(index.name)
        dated = len(index) > 0 and (
            index.dtype.kind in "Mm" or isinstance(index, pd.PeriodIndex) or is_time(str(index[0]))
        )
        if dated or is_named(name, "time") or is_named(name, "tag"):
            names, series = [name, *names], [index.to_series(), *series]
    columns, zoned = [], []
    for column in series:
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.to_timestamp()
        if column.dtype.kind == "M":
            zoned.append(column.dt.tz is not None)
            column = column.dt.tz_convert("UTC").dt.tz_localize(None) if zoned[-1] else column
            columns.append(column.to_numpy("M8[ns]"))
        elif column.dtype.kind == "m":
            names[len(columns)] = names[len(columns)] or "time"
            columns.append(column.dt.total_seconds().to_numpy(float))
        elif column.dtype.kind in "fiub":
            columns.append(column.to_numpy(float, na_value=np.nan))
        else:
            columns.append(
                [_text(cell) for cell in column.astype(object).where(column.notna(), "")]
            )
    return Columns(Header(names, named), columns, any(zoned[:1]))


def _text(cell: Any) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return number_text(float(cell)) if isinstance(cell, float | np.floating) else str(cell)


def _from_array(array: np.ndarray, options: ReadOptions) -> Columns:
    if array.ndim not in (1, 2) or array.dtype.kind not in "fiub":
        raise TdnError(
            f"It is an array of {array.dtype} with shape {array.shape}. Give numbers as rows by "
            "tags."
        )
    array = array[:, None] if array.ndim == 1 else array.T if options.transpose else array
    check_size(*array.shape)
    return Columns(Header([""] * array.shape[1], False), list(np.asarray(array, float).T))


def read_parquet(file: BinaryIO, options: ReadOptions) -> Columns:
    from pyarrow import parquet

    # Without these settings a whole row group is held at once, and that may be the whole file.
    source = parquet.ParquetFile(file, buffer_size=2**16, pre_buffer=False)
    check_size(source.metadata.num_rows, source.metadata.num_columns)
    frame, store = _parquet_frame(source)
    table = from_object(frame, options)
    table.store = store
    return table


def _parquet_frame(source: Any) -> tuple[Any, Array | None]:
    """The file as a data frame, and the one array in which its numbers are held."""
    import pandas as pd
    from pyarrow import types

    schema = source.schema_arrow
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    fields = [each for each in schema if each.name not in index]
    numeric = [f.name for f in fields if types.is_floating(f.type) or types.is_integer(f.type)]
    if not numeric or len(set(schema.names)) < len(schema.names):
        return source.read(use_threads=False).to_pandas(), None
    store = _parquet_numbers(source, numeric)
    numbers = dict(zip(numeric, store.T, strict=True))
    others = [name for name in schema.names if name not in numbers]
    rest = source.read(others, use_threads=False).to_pandas()
    other_columns = (column.array for _, column in rest.items())
    columns = [numbers[f.name] if f.name in numbers else next(other_columns) for f in fields]
    frame = pd.DataFrame(dict(enumerate(columns)), index=rest.index, copy=False)
    frame.columns = schema.empty_table().to_pandas().columns
    return frame, store


def _parquet_numbers(source: Any, names: list[str]) -> Array:
    store = np.empty((source.metadata.num_rows, len(names)))
    for first in range(0, len(names), _COLUMNS_AT_ONCE):
        some, done = names[first : first + _COLUMNS_AT_ONCE], 0
        for batch in source.iter_batches(ROWS_AT_ONCE, columns=some, use_threads=False):
            for j, name in enumerate(some, first):
                store[done : done + len(batch), j] = batch[name].to_numpy(zero_copy_only=False)
            done += len(batch)
        if done != len(store):
            raise ValueError(f"it has {done} of its {len(store)} rows")
    return store


def read_npy(file: BinaryIO, options: ReadOptions) -> Columns:
    return from_object(np.load(file, allow_pickle=False), options)


def read_mat(file: BinaryIO, options: ReadOptions) -> Columns:
    """One matrix, or a vector for each tag. `sheet` names the variable if there are several."""
    from scipy.io import loadmat, whosmat

    if b"7.3" in file.read(16):
        raise TdnError("It is a MATLAB 7.3 file. Save it with the option '-v7', or as CSV.")
    file.seek(0)
    if 8 * sum(np.prod(shape, dtype=float) for _, shape, _ in whosmat(file)) > MAX_UNPACKED:
        raise TdnError("It unpacks to over the limit of 2 GiB. Export it as CSV.")
    file.seek(0)
    found = {k: v for k, v in loadmat(file, simplify_cells=True).items() if not k.startswith("__")}
    if options.sheet is not None:
        if options.sheet not in found:
            raise TdnError(f"It has no variable {options.sheet!r}. It has: {listing(list(found))}.")
        found = {options.sheet: found[options.sheet]}
    if len(found) == 1 and isinstance(only := next(iter(found.values())), dict):
        found = only
    arrays = {k: v for k, v in found.items() if isinstance(v, np.ndarray) and v.size > 1}
    numeric = {k: v for k, v in arrays.items() if v.dtype.kind in "fiub"}
    matrices = [k for k, v in numeric.items() if v.ndim == 2]
    if (
        len(matrices) > 1
        or not numeric
        or (not matrices and len({len(v) for v in numeric.values()}) > 1)
    ):
        raise TdnError(
            "It is unclear which variable is the table. Add --sheet with one of: "
            f"{listing(list(found))}."
        )
    table = _from_array(numeric[matrices[0]], options) if matrices else Columns(Header([]), [])
    rows = len(table.columns[0]) if matrices else len(next(iter(numeric.values())))
    unused = []
    for name, array in arrays.items():
        words = [clean_name(str(cell)) for cell in array] if array.dtype.kind in "UO" else None
        if (
            words
            and matrices
            and not table.header.named
            and len(words) == len(table.columns)
            and not is_named(name, "time")
        ):
            table.header = Header(words + table.header.names[len(words) :])
        elif array.shape == (rows,) and (not matrices or is_named(name, "time") or name == "t"):
            column = words or array.astype(float)
            if (
                isinstance(column, np.ndarray)
                and is_named(name, "time")
                and 7e5 < column[0] < 7.7e5
            ):
                column = np.round((column - 719529) * 864e5).astype("M8[ms]")  # MATLAB's datenum.
            table.columns.append(column)
            table.header.names.append(name)
        elif name not in matrices:
            unused.append(name)
    table.notes = [f"These variables were not read: {listing(unused)}."] if unused else []
    return table
