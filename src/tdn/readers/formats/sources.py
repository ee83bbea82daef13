"""One pass over a file or a frame, whatever its format."""

import functools
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tdn.arrays import Array, Indices
from tdn.errors import TdnError
from tdn.readers.formats import frames
from tdn.readers.formats.compressed import GZIP_MARK, unpacked
from tdn.readers.formats.damage import decoding
from tdn.readers.formats.json_text import is_json
from tdn.readers.formats.matlab import read_mat
from tdn.readers.formats.matlab_v4 import is_version_4
from tdn.readers.formats.npy import read_npy
from tdn.readers.formats.parquet import read_parquet
from tdn.readers.formats.records import RecordSource, open_records
from tdn.readers.formats.text import open_text, turned
from tdn.readers.layouts.converter import Converter, Piece
from tdn.readers.options import ReadOptions
from tdn.readers.text.rows import RowSource
from tdn.tables.table import NO_TIME

_TYPED = {b"PAR1": read_parquet, b"\x93NUMPY": read_npy, b"MATLAB ": read_mat}
_REFUSED = {
    b"\xfd7zXZ": "It is packed with xz. Unpack it first, or pack it with gzip.",
    b"\x28\xb5\x2f\xfd": "It is packed with zstd. Unpack it first, or pack it with gzip.",
    b"\xd0\xcf\x11\xe0": "It is an old or encrypted Excel file. Save it as xlsx or CSV.",
    b"\x89HDF": "It is an HDF5 file. Export it as CSV or Parquet.",
    b"%PDF": "It is a PDF. Export the data as CSV.",
}


class ColumnSource:
    def __init__(self, table: frames.Columns, options: ReadOptions) -> None:
        if not table.columns:
            raise TdnError("It has no columns. Give a table with one column for each tag.")
        self.table, self.converter = table, Converter(table.header, table.columns, options)
        if table.zoned.intersection(self.converter.roles.time):
            self.converter.clock.kind = "utc"

    def survey(self) -> None:
        self.converter.observe(self.table.columns)

    def pieces(self) -> Iterator[Piece]:
        times = self.converter.times(self.table.columns)
        if skipped := np.count_nonzero(times == NO_TIME):
            self.table.notes.append(f"{skipped} rows were skipped, for want of a readable time.")
        if self._is_plain():
            yield self._convert_in_parts(times)
        else:
            yield self.converter.convert(self.table.columns, times)

    def _is_plain(self) -> bool:
        """Whether the values are all stored as numbers, so that no row bears on another."""
        converter, columns = self.converter, self.table.columns
        typed = all(isinstance(columns[j], np.ndarray) for j in converter.roles.values)
        return typed and not converter.long and not converter.quality

    def _convert_in_parts(self, times: Indices) -> Piece:
        """Converting makes copies, so it is given a few rows at a time."""
        kept = times[times != NO_TIME]
        values = self._room_for(len(kept), len(self.converter.roles.values))
        done = 0
        for first in range(0, len(times), frames.ROWS_AT_ONCE):
            rows = slice(first, first + frames.ROWS_AT_ONCE)
            columns = [column[rows] for column in self.table.columns]
            part = self.converter.convert(columns, times[rows]).values
            values[done : done + len(part)] = part
            done += len(part)
        return Piece(kept, values)

    def _room_for(self, rows: int, tags: int) -> Array:
        """Rows that are no wider than the stored ones only overwrite those already converted."""
        store = self.table.store
        if store is None or store.shape[1] < tags:
            return np.empty((rows, tags))
        return store.ravel()[: rows * tags].reshape(rows, tags)

    def notes(self) -> list[str]:
        return list(dict.fromkeys(self.table.notes))


Source = RowSource | ColumnSource | RecordSource


@contextmanager
def open_source(
    data: Any, options: ReadOptions, advance: Callable[[float], None]
) -> Iterator[Callable[[], Source]]:
    """A function that starts a fresh pass. `data` is a path, an open binary file or a table."""
    with ExitStack() as stack:
        if isinstance(data, str | Path):
            try:
                data = stack.enter_context(Path(data).expanduser().open("rb"))
            except OSError as error:
                raise TdnError(f"{error.strerror}. Check the path.") from error
        elif not hasattr(type(data), "readinto"):
            yield functools.partial(ColumnSource, frames.from_object(data, options), options)
            return
        if not data.seekable():
            pipe, data = data, stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(pipe, data)
        if _start_of(data).startswith(GZIP_MARK):
            data = stack.enter_context(unpacked(data))
        yield _opener(data, options, advance)


def _start_of(file: BinaryIO) -> bytes:
    file.seek(0)
    start = file.read(8)
    file.seek(0)
    return start


def _opener(
    file: BinaryIO, options: ReadOptions, advance: Callable[[float], None]
) -> Callable[[], Source]:
    start, notes = _start_of(file), list[str]()
    for mark, advice in _REFUSED.items():
        if start.startswith(mark):
            raise TdnError(advice)
    for mark, read in _TYPED.items():
        if start.startswith(mark) or (read is read_mat and is_version_4(file)):
            with decoding():
                return functools.partial(ColumnSource, read(file, options), options)
    if start.startswith(b"PK\x03\x04"):
        from tdn.readers.formats.workbooks import workbook_rows

        rows = workbook_rows(file, options.sheet, notes)
        return functools.partial(RowSource, turned(rows.__iter__, options), options, "\t", notes)
    below_a_title = (options.header_line or 0) > 1  # A logger's settings, in JSON, above CSV.
    if not below_a_title and is_json(file, options.encoding):
        return open_records(file, options, advance)
    return open_text(file, options, advance)
