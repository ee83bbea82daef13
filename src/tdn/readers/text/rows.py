"""One pass over rows of cells, from text or a workbook."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from tdn.errors import TdnError
from tdn.readers.layouts.converter import Piece
from tdn.readers.options import ReadOptions
from tdn.readers.text.body import HEAD_ROWS, Body, is_blank
from tdn.readers.text.clean_blocks import SEPARATORS, CleanBlock, PlainFile, blocks
from tdn.readers.text.dialects import Row
from tdn.tables.table import NO_TIME


class RowSource:
    """Text and workbooks. `rows` starts from the top each time that it is called.

    `plain_file` is the same rows as a file of text, parts of which may then be read more quickly.
    """

    def __init__(
        self,
        rows: Callable[[], Iterator[Row]],
        options: ReadOptions,
        separator: str,
        notes: list[str],
        plain_file: PlainFile | None = None,
    ) -> None:
        self.rows, self._notes = rows, notes
        self._plain_file, self._separator = plain_file, separator
        head = list(itertools.islice((row for row in rows() if not is_blank(row[1])), HEAD_ROWS))
        self.body = Body(head, options, separator, _refuse)
        self.converter = self.body.converter

    def _batches(self, rows: Iterator[Row]) -> Iterator[list[Row]]:
        size = max(50, 100_000 // self.body.width)
        while batch := list(itertools.islice(rows, size)):
            yield batch

    def survey(self) -> None:
        for batch in self._batches(self.rows()):
            if columns := self.body.columns(batch)[1]:
                self.converter.observe(columns)
        self.body.rewind()

    def pieces(self) -> Iterator[Piece]:
        rows = 0
        for piece in self._converted():
            if piece is not None:
                rows += len(piece.times)
                yield piece
        if self.body.skipped.count > 10 + rows / 10:
            raise TdnError(
                f"{self.body.skipped} without a readable time. Export every time in one form."
            )

    def _converted(self) -> Iterator[Piece | None]:
        if self._plain_file is None or self._separator not in SEPARATORS:
            yield from map(self.body.convert, self._batches(self.rows()))
            return
        for block in blocks(self._plain_file, self._separator, self.body):
            if isinstance(block, CleanBlock):
                yield self._convert_clean(block)
            else:
                yield from map(self.body.convert, self._batches(block))

    def _convert_clean(self, block: CleanBlock) -> Piece:
        times = self.converter.times(block.columns)
        for row in np.flatnonzero(times == NO_TIME).tolist():
            self.body.skipped.add(block.first_line + row)
        return self.converter.convert(block.columns, times)

    def notes(self) -> list[str]:
        return [*dict.fromkeys(self._notes), *self.body.notes()]


def _refuse(line: int, reason: str) -> None:
    raise TdnError(f"Cannot use line {line}: {reason}. Mend that line, or check the --separator.")
