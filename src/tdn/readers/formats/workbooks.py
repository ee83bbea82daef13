"""The rows of an xlsx workbook."""

import datetime
import itertools
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple

from tdn.errors import TdnError
from tdn.readers.formats.damage import decoding
from tdn.readers.formats.workbook_size import check_workbook
from tdn.readers.layouts.converter import number_text
from tdn.readers.text.cells import kind_of
from tdn.readers.text.dialects import Row
from tdn.tables.tags import listing

_ROWS_JUDGED = 300  # Of each sheet, to tell data from a cover or notes.


class _Candidate(NamedTuple):
    name: str
    holds_data: bool
    visible: bool
    values: float  # Numbers and times, estimated from the first rows.
    cells: int

    def rank(self) -> tuple[bool, bool, float, int]:
        return self.holds_data, self.visible, self.values, self.cells


def workbook_rows(file: BinaryIO, sheet: str | None, notes: list[str]) -> list[Row]:
    """The rows that are not empty, under the sheet's own numbers."""
    from python_calamine import CalamineWorkbook

    with decoding():
        contents = check_workbook(file)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        if sheet is None:
            chosen = _sheet_with_data(book, contents.spanned, notes)
        elif sheet in book.sheet_names:
            chosen = book.get_sheet_by_name(sheet)
        else:
            raise TdnError(f"It has no sheet {sheet!r}. It has: {listing(book.sheet_names)}.")
        rows = list(_merged_down(_rows(chosen), chosen))
    if contents.errors:
        notes.append(f"{contents.errors} cells hold an error such as #N/A, and count as missing.")
    return _without_empty_columns(rows)


def _sheet_with_data(book: Any, cells_left: int, notes: list[str]) -> Any:
    from python_calamine import SheetVisibleEnum

    candidates, best, chosen = [], None, None
    for entry in book.sheets_metadata:
        sheet = book.get_sheet_by_name(entry.name)
        candidate = _judged(sheet, entry.visible == SheetVisibleEnum.Visible)
        cells_left -= candidate.cells
        if cells_left < 0:
            raise ValueError("several sheets share their cells")
        candidates.append(candidate)
        if best is None or candidate.rank() > best.rank():
            best, chosen = candidate, sheet
    if best is None:
        raise TdnError("It has no sheet. Export it again.")
    if others := [each.name for each in candidates if each.holds_data and each is not best]:
        notes.append(
            f"Several sheets hold data, and only {best.name} was read. Add --sheet for "
            f"{listing(others)}."
        )
    return chosen


def _judged(sheet: Any, visible: bool) -> _Candidate:
    """Data has two rows of several values each, or else a value in most of its many rows."""
    head = list(itertools.islice(_rows(sheet), _ROWS_JUDGED))
    counts = [sum(bool(kind_of(cell)) for cell in cells if cell) for _, cells in head]
    several = sum(count > 1 for count in counts) > 1
    single = sum(map(bool, counts)) > max(10, len(counts) / 2)
    scale = sheet.height / _ROWS_JUDGED if len(head) == _ROWS_JUDGED else 1
    cells = sheet.height * sheet.width
    return _Candidate(sheet.name, several or single, visible, scale * sum(counts), cells)


def _rows(sheet: Any) -> Iterator[Row]:
    """They start at the first column that holds anything."""
    for number, row in enumerate(sheet.iter_rows() if sheet.height else [], 1):
        if row.count("") < len(row):
            yield number, [_text(cell) for cell in row]


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    if isinstance(cell, datetime.datetime):  # Stored as a fraction of a day, so not quite exact.
        return (cell + datetime.timedelta(microseconds=500)).isoformat(timespec="milliseconds")
    if isinstance(cell, datetime.date):
        return f"{cell}T00:00:00"
    if isinstance(cell, datetime.timedelta):
        return str(datetime.timedelta(milliseconds=round(cell.total_seconds() * 1000)))
    return str(cell)


def _merged_down(rows: Iterable[Row], sheet: Any) -> Iterator[Row]:
    """A cell merged down one column, such as a day's date, holds for each of its rows."""
    starts = defaultdict(list)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
        if sheet.height and left == right and 0 <= left - sheet.start[1] < sheet.width:
            starts[top + 1].append((left - sheet.start[1], bottom + 1))
    merged: dict[int, tuple[str, int]] = {}
    for number, cells in rows:
        for column, (text, last) in merged.items():
            if number <= last and not cells[column]:
                cells[column] = text
        for column, last in starts.get(number, []):
            merged[column] = cells[column], last
        yield number, cells


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    """Margins and spacers go, even if a title above the table stands in one."""
    if not rows:
        return rows
    used = [False] * len(rows[0][1])
    for _, cells in rows[_top_of_table(rows) :]:
        used = [seen or bool(cell.strip()) for seen, cell in zip(used, cells, strict=True)]
        if all(used):
            return rows
    return [(number, list(itertools.compress(cells, used))) for number, cells in rows]


def _top_of_table(rows: list[Row]) -> int:
    """The first row that is as full as most, or a row of names that touches it from above."""
    filled = [len(cells) - cells.count("") for _, cells in rows]
    usual = statistics.median_low(filled)
    top = next(i for i, count in enumerate(filled) if count >= usual)
    while top and filled[top - 1] > 1 and rows[top - 1][0] == rows[top][0] - 1:
        top -= 1
    return top
