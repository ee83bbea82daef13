"""Delimited text: CSV and its kin."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import BinaryIO

from tdn.errors import TdnError
from tdn.readers.formats.limits import is_too_sparse
from tdn.readers.options import ReadOptions, check_size
from tdn.readers.text.body import HEAD_ROWS, is_blank
from tdn.readers.text.clean_blocks import ENCODINGS, PlainFile
from tdn.readers.text.decoding import BLOCK, detect_encoding, line_blocks
from tdn.readers.text.dialects import Row, detect_separator, split_rows
from tdn.readers.text.rows import RowSource


def open_text(
    file: BinaryIO, options: ReadOptions, advance: Callable[[float], None]
) -> Callable[[], RowSource]:
    """A function that starts a fresh pass over a seekable file."""
    size, notes = file.seek(0, 2) or 1, list[str]()

    def lines() -> Iterator[str]:
        file.seek(0)
        for block in line_blocks(file.read, options.encoding, notes):
            advance(file.tell() / size)
            yield from block

    head = list(itertools.islice(lines(), HEAD_ROWS))
    text = "".join(head)[:4096]
    if sum(letter < " " and letter not in "\t\n\f\0" for letter in text) > 2 + len(text) / 50:
        raise TdnError("It is not a table. Give CSV, text, JSON, xlsx, Parquet, .npy or .mat.")
    separator = detect_separator(head, options.separator)
    split = turned(lambda: split_rows(lines(), separator), options)
    file.seek(0)
    encoding = options.encoding or detect_encoding(file.read(BLOCK), [])
    plain = None
    if encoding in ENCODINGS and not options.transpose:
        plain = PlainFile(file, encoding, lambda: advance(file.tell() / size))
    return functools.partial(RowSource, split, options, separator, notes, plain)


def turned(rows: Callable[[], Iterator[Row]], options: ReadOptions) -> Callable[[], Iterator[Row]]:
    """The rows as they are, or the columns in their place if the user asks to transpose."""
    if not options.transpose:
        return rows
    kept, longest, filled = list[list[str]](), 0, 0
    for cells in (cells for _, cells in rows() if not is_blank(cells)):
        kept.append(cells)
        longest, filled = max(longest, len(cells)), filled + len(cells)
        check_size(longest, len(kept))
        if is_too_sparse(longest * len(kept), filled):
            raise TdnError("Transposed, it is over the limit of empty cells. Even out its rows.")
    columns = itertools.zip_longest(*kept, fillvalue="")
    return list(enumerate(map(list, columns), 1)).__iter__
