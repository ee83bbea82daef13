"""One pass over a file or a frame, whatever its format."""

import functools
import itertools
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
from tdn.readers.layouts.converter import Converter, Piece
from tdn.readers.options import ReadOptions
from tdn.readers.text.body import HEAD_ROWS, is_blank
from tdn.readers.text.decoding import line_blocks
from tdn.readers.text.dialects import Row, detect_separator, split_rows
from tdn.readers.text.rows import RowSource
from tdn.tables.table import NO_TIME

_TYPED = {b"PAR1": frames.read_parquet, b"\x93NUMPY": frames.read_npy, b"MATLAB ": frames.read_mat}
_REFUSED = {
    b"\x1f\x8b": "It is compressed. Unpack it first.",
    b"\xd0\xcf\x11\xe0": "It is an old or encrypted Excel file. Save it as xlsx or CSV.",
    b"\x89HDF": "It is an HDF5 file. Export it as CSV or Parquet.",
    b"%PDF": "It is a PDF. Export the data as CSV.",
}


class ColumnSource:
    def __init__(self, table: frames.Columns, options: ReadOptions) -> None:
        if not table.columns:
            raise TdnError("It has no columns. Give a table with one column for each tag.")
        self.table, self.converter = table, Converter(table.header, table.columns, options)
        if table.zoned and self.converter.roles.time:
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


Source = RowSource | ColumnSource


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
        yield _opener(data, options, advance)


def _opener(
    file: BinaryIO, options: ReadOptions, advance: Callable[[float], None]
) -> Callable[[], Source]:
    size = file.seek(0, 2) or 1
    file.seek(0)
    start, notes = file.read(8), list[str]()
    file.seek(0)
    for mark, advice in _REFUSED.items():
        if start.startswith(mark):
            raise TdnError(advice)
    for mark, read in _TYPED.items():
        if start.startswith(mark):
            with _decoding():
                return functools.partial(ColumnSource, read(file, options), options)
    if start.startswith(b"PK\x03\x04"):
        from tdn.readers.formats.workbooks import workbook_rows

        with _decoding():
            rows = list(workbook_rows(file, options.sheet, notes))
        return functools.partial(RowSource, _turned(rows.__iter__, options), options, "\t", notes)

    def lines() -> Iterator[str]:
        file.seek(0)
        for block in line_blocks(file.read, options.encoding, notes):
            advance(file.tell() / size)
            yield from block

    head = list(itertools.islice(lines(), HEAD_ROWS))
    text = "".join(head)[:4096]
    if sum(letter < " " and letter not in "\t\n\f\0" for letter in text) > 2 + len(text) / 50:
        raise TdnError("It is not a table. Give CSV, text, xlsx, Parquet, .npy or .mat.")
    separator = detect_separator(head, options.separator)
    split = _turned(lambda: split_rows(lines(), separator), options)
    return functools.partial(RowSource, split, options, separator, notes)


def _turned(rows: Callable[[], Iterator[Row]], options: ReadOptions) -> Callable[[], Iterator[Row]]:
    if not options.transpose:
        return rows
    columns = itertools.zip_longest(
        *(cells for _, cells in rows() if not is_blank(cells)), fillvalue=""
    )
    return list(enumerate(map(list, columns), 1)).__iter__


@contextmanager
def _decoding() -> Iterator[None]:
    """Each library fails on a damaged file in ways of its own, a panic in Rust among them."""
    try:
        yield
    except (TdnError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        reason = (str(error) or type(error).__name__).splitlines()[0][:200]
        raise TdnError(
            f"It is damaged or of an unknown kind ({reason}). Export it again."
        ) from error
