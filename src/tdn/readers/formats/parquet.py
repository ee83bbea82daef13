"""Parquet files."""

import itertools
from typing import Any, BinaryIO

import numpy as np

from tdn.arrays import Array
from tdn.readers.formats.frames import ROWS_AT_ONCE, Columns, from_object
from tdn.readers.formats.limits import check_ratio
from tdn.readers.options import ReadOptions, check_size
from tdn.tables.tags import listing

MAX_RATIO = 2_000  # More than for other files, as tags that seldom change take almost no room.
_COLUMNS_AT_ONCE = 8  # Arrow holds a few MB for each column of Parquet that it is decoding.


def read_parquet(file: BinaryIO, options: ReadOptions) -> Columns:
    from pyarrow import parquet

    size = file.seek(0, 2)
    metadata = parquet.read_metadata(file)
    _check_declared(metadata, size)
    _check_text(file, metadata, size)
    # Without these settings a whole row group is held at once, and that may be the whole file.
    source = parquet.ParquetFile(file, metadata=metadata, buffer_size=2**16, pre_buffer=False)
    frame, store = _parquet_frame(source)
    table = from_object(frame, options)
    if lists := [each.name for each in source.schema_arrow if _holds_lists(each.type)]:
        table.notes.append(f"These columns hold lists, and were not read: {listing(lists)}.")
    table.store = store
    return table


def _check_declared(metadata: Any, size: int) -> None:
    """Arrow reads as many rows as each row group declares, whatever the total says."""
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    check_size(metadata.num_rows, metadata.num_columns)
    counts = [group.num_rows for group in groups]
    if sum(counts) != metadata.num_rows or min(counts, default=0) < 0:
        raise ValueError("its counts of rows disagree")
    check_ratio(8 * metadata.num_rows * metadata.num_columns, size, MAX_RATIO)
    check_ratio(sum(abs(group.total_byte_size) for group in groups), size, MAX_RATIO)
    columns = [metadata.schema.column(j) for j in range(metadata.num_columns)]
    check_ratio(metadata.num_rows * sum(max(each.length, 0) for each in columns), size, MAX_RATIO)


def _check_text(file: BinaryIO, metadata: Any, size: int) -> None:
    """A text is stored once, however many rows repeat it."""
    from pyarrow import compute, parquet, types

    columns = [metadata.schema.column(j) for j in range(metadata.num_columns)]
    single = [each for each in columns if not each.max_repetition_level]
    texts = [each.path for each in single if each.physical_type == "BYTE_ARRAY"]
    if not texts:
        return
    source = parquet.ParquetFile(file, metadata=metadata, read_dictionary=texts, pre_buffer=False)
    unpacked = 0
    for batch in source.iter_batches(columns=texts, use_threads=False):
        batch.validate(full=True)
        for column in itertools.chain.from_iterable(map(_leaves, batch.columns)):
            if types.is_dictionary(column.type):
                lengths = compute.binary_length(column.dictionary).take(column.indices)
                unpacked += compute.sum(lengths).as_py() or 0
        check_ratio(unpacked, size, MAX_RATIO)


def _leaves(column: Any) -> list[Any]:
    from pyarrow import types

    if not types.is_struct(column.type):
        return [column]
    return [leaf for child in column.flatten() for leaf in _leaves(child)]


def _parquet_frame(source: Any) -> tuple[Any, Array | None]:
    """The file as a data frame, and the one array in which its numbers are held."""
    import pandas as pd
    from pyarrow import types

    schema = source.schema_arrow
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    kept = [each for each in schema if not _holds_lists(each.type)]
    fields = [each for each in kept if each.name not in index]
    numeric = [f.name for f in fields if types.is_floating(f.type) or types.is_integer(f.type)]
    if not numeric or len(set(schema.names)) < len(schema.names):
        return _read(source, [each.name for each in kept]), None
    store = _parquet_numbers(source, numeric)
    numbers = dict(zip(numeric, store.T, strict=True))
    others = [each.name for each in kept if each.name not in numbers]
    rest = _read(source, others)
    other_columns = (column.array for _, column in rest.items())
    columns = [numbers[f.name] if f.name in numbers else next(other_columns) for f in fields]
    frame = pd.DataFrame(dict(enumerate(columns)), index=rest.index, copy=False)
    frame.columns = schema.empty_table().select([each.name for each in kept]).to_pandas().columns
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


def _holds_lists(kind: Any) -> bool:
    """A list may be of any length, whatever the count of rows."""
    from pyarrow import types

    kind = getattr(kind, "storage_type", kind)
    if types.is_struct(kind):
        return any(_holds_lists(each.type) for each in kind)
    return types.is_nested(kind)


def _read(source: Any, names: list[str]) -> Any:
    whole = len(names) == len(source.schema_arrow)  # Names may repeat, so are not always given.
    table = source.read(None if whole else names, use_threads=False)
    table.validate(full=True)
    return table.to_pandas()
