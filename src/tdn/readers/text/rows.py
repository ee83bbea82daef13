"""One pass over rows of cells, from text or a workbook."""

import itertools
from collections.abc import Callable, Iterator

from tdn.errors import TdnError
from tdn.readers.layouts.converter import Piece
from tdn.readers.options import ReadOptions
from tdn.readers.text.body import HEAD_ROWS, Body, is_blank
from tdn.readers.text.dialects import Row


class RowSource:
    """Text and workbooks. `rows` starts from the top each time that it is called."""

    def __init__(
        self,
        rows: Callable[[], Iterator[Row]],
        options: ReadOptions,
        separator: str,
        notes: list[str],
    ) -> None:
        self.rows, self._notes = rows, notes
        head = list(itertools.islice((row for row in rows() if not is_blank(row[1])), HEAD_ROWS))
        self.body = Body(head, options, separator, _refuse)
        self.converter = self.body.converter

    def _batches(self) -> Iterator[list[Row]]:
        rows, size = self.rows(), max(50, 100_000 // self.body.width)
        while batch := list(itertools.islice(rows, size)):
            yield batch

    def survey(self) -> None:
        for batch in self._batches():
            if columns := self.body.columns(batch)[1]:
                self.converter.observe(columns)
        self.body.rewind()

    def pieces(self) -> Iterator[Piece]:
        rows = 0
        for piece in map(self.body.convert, self._batches()):
            if piece is not None:
                rows += len(piece.times)
                yield piece
        if self.body.skipped.count > 10 + rows / 10:
            raise TdnError(
                f"{self.body.skipped} without a readable time. Export every time in one form."
            )

    def notes(self) -> list[str]:
        return [*dict.fromkeys(self._notes), *self.body.notes()]


def _refuse(line: int, reason: str) -> None:
    raise TdnError(f"Cannot use line {line}: {reason}. Mend that line, or check the --separator.")
