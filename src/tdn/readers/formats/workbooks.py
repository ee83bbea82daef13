"""The rows of an xlsx workbook."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from typing import Any, BinaryIO

from tdn.errors import TdnError
from tdn.readers.layouts.converter import number_text
from tdn.readers.options import MAX_UNPACKED, check_size
from tdn.readers.text.dialects import Row
from tdn.tables.tags import listing

MAX_SHEET_CELLS = 100_000_000
_ERROR_CELL = re.compile(rb'\bt="e"')


def workbook_rows(file: BinaryIO, sheet: str | None, notes: list[str]) -> Iterator[Row]:
    from python_calamine import CalamineWorkbook

    _check_unpacked_size(file, notes)
    file.seek(0)
    book = CalamineWorkbook.from_filelike(file)
    if sheet is not None and sheet not in book.sheet_names:
        raise TdnError(f"It has no sheet {sheet!r}. It has: {listing(book.sheet_names)}.")
    sheets = [book.get_sheet_by_name(name) for name in ([sheet] if sheet else book.sheet_names)]
    chosen = max(sheets, key=lambda each: each.height * each.width)
    if others := [each.name for each in sheets if each.height and each is not chosen]:
        notes.append(
            f"The largest sheet, {chosen.name}, was read. Add --sheet for {listing(others)}."
        )
    for number, row in enumerate(chosen.iter_rows() if chosen.height else [], 1):
        yield number, [_text(cell) for cell in row]


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    if isinstance(cell, datetime.datetime):  # Stored as a fraction of a day, so not quite exact.
        return (cell + datetime.timedelta(microseconds=500)).isoformat(timespec="milliseconds")
    if isinstance(cell, datetime.date):
        return f"{cell}T00:00:00"
    return str(cell)


def _check_unpacked_size(file: BinaryIO, notes: list[str]) -> None:
    """A sheet is unpacked as a full rectangle, so one far cell counts for all before it."""
    with zipfile.ZipFile(file) as archive:
        if not any(name.lower().endswith("workbook.xml") for name in archive.namelist()):
            raise TdnError(
                "It is a zip archive, but no xlsx workbook. Unpack it, or save it as xlsx."
            )
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise TdnError("It unpacks to over the limit of 2 GiB. Export it as CSV.")
        for member in archive.infolist():
            rows, letters, tail, errors = 0, {b"A"}, b"", 0
            with archive.open(member) as part:  # Reading it also checks the size that it declares.
                while block := part.read(2**22):
                    if "sheet" not in member.filename.lower():
                        continue
                    places = re.findall(rb"""\sr=["']([A-Z]{1,7})(\d{1,12})""", tail + block)
                    letters |= {column for column, _ in places}
                    rows = max([rows, *map(int, {row for _, row in places})])
                    errors, tail = errors + len(_ERROR_CELL.findall(block)), block[-40:]
            columns = max(sum((c - 64) * 26**i for i, c in enumerate(x[::-1])) for x in letters)
            check_size(0, columns)
            if rows * columns > MAX_SHEET_CELLS:
                raise TdnError(
                    f"A sheet spans over the limit of {MAX_SHEET_CELLS:,} cells. Export it as CSV."
                )
            if errors:
                notes.append(f"{errors} cells hold an error such as #N/A, and count as missing.")
