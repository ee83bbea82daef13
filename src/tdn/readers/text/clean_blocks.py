"""The quick way through a long text file: blocks of plain numbers and times go to pyarrow.

A block takes it only where every rule of the usual way would have nothing to say. Any other block
is split into rows as usual, so a file reads the same either way.
"""

import io
import re
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from tdn.readers.layouts.converter import Column
from tdn.readers.options import MAX_LINE
from tdn.readers.text.body import Body
from tdn.readers.text.decoding import line_blocks
from tdn.readers.text.dialects import Row, split_rows

BLOCK = 2**20  # Bytes.
USUAL_BLOCKS = 2  # The first ones hold the header, and a short file is not worth importing pyarrow.
SEPARATORS = (",", ";", "\t", "|")
ENCODINGS = ("utf-8", "cp1250", "cp1251", "cp1252")  # An ASCII byte in these is always itself.
_PLAIN = b"0123456789.+-eE:/TZ \r\n"
_PLAIN_NAME = re.compile(f"[{re.escape(_PLAIN.decode())}]+")


class PlainFile(NamedTuple):
    file: BinaryIO
    encoding: str  # One of ENCODINGS.
    moved: Callable[[], None]  # Called after each block, to show the progress.


class CleanBlock(NamedTuple):
    first_line: int
    columns: list[Column]


def blocks(plain: PlainFile, separator: str, body: Body) -> Iterator[CleanBlock | Iterator[Row]]:
    """All of a file, in order. Each block must be converted before the next is asked for."""
    file = plain.file
    file.seek(0)
    line, number = 1, 0
    while True:
        start = file.tell()
        data = file.read(BLOCK) + file.readline(MAX_LINE)
        if not data:
            return
        if not _stands_alone(data, body.first_line - line):
            file.seek(start)
            yield _rows(plain, separator, line)
            return
        columns = _parsed(data, separator, body) if number >= USUAL_BLOCKS else None
        if columns is None or line < body.first_line:
            yield _rows(plain._replace(file=io.BytesIO(data)), separator, line)
        else:
            plain.moved()
            yield CleanBlock(line, columns)
        line, number = line + data.count(b"\n"), number + 1


def _rows(plain: PlainFile, separator: str, first: int) -> Iterator[Row]:
    def lines() -> Iterator[str]:
        for block in line_blocks(plain.file.read, plain.encoding, []):
            plain.moved()
            yield from block

    return split_rows(lines(), separator, first)


def _stands_alone(data: bytes, header_lines: int) -> bool:
    """It is whole lines, each ended by a newline, and no quote can run on into the next block."""
    if not data.endswith(b"\n") or (b"\r" in data and data.count(b"\r") != data.count(b"\r\n")):
        return False
    last_quote = data.rfind(b'"')
    return last_quote < 0 or data.count(b"\n", 0, last_quote) < header_lines


def _parsed(data: bytes, separator: str, body: Body) -> list[Column] | None:
    if not _is_wide_and_settled(body, b"." in data):
        return None
    if data.translate(None, _PLAIN + separator.encode()):
        return None
    import pyarrow as pa
    from pyarrow import csv

    values = set(body.converter.roles.values)
    types = {str(j): pa.float64() if j in values else pa.string() for j in range(body.width)}
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=list(types), use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=types, null_values=[""]),
        )
    except pa.ArrowInvalid:
        return None
    numbers = np.array([_numbers(table.column(j)) for j in sorted(values)])
    # An overflow is reported by its text, and a row without values may be a blank line.
    if np.isinf(numbers).any() or np.isnan(numbers).all(axis=0).any():
        return None
    of_values = iter(numbers)
    return [
        next(of_values) if j in values else [x.lstrip(" ") for x in table.column(j).to_pylist()]
        for j in range(body.width)
    ]


def _numbers(column: object) -> np.ndarray:
    """Straight from Arrow's buffers, because `to_numpy` imports pandas."""
    array = column.combine_chunks()  # type: ignore[attr-defined]
    present, data = array.buffers()
    numbers = np.frombuffer(data, float, len(array))
    if not array.null_count:
        return numbers
    bits = np.unpackbits(np.frombuffer(present, np.uint8), count=len(array), bitorder="little")
    return np.where(bits, numbers, np.nan)


def _is_wide_and_settled(body: Body, has_points: bool) -> bool:
    converter, header = body.converter, body.header
    marks = converter.numbers.marks
    decimal_known = marks == {"."} or not (has_points or marks)
    # Under names that look like numbers, a repeated header would pass for a row.
    mistakable = header.named and all(_PLAIN_NAME.fullmatch(x) for x in header.names if x)
    wide = bool(converter.roles.values) and not converter.long
    return wide and decimal_known and body.order is None and not mistakable
