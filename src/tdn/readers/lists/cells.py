"""The cells of a short table, from text in any dialect or from a workbook."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tdn.errors import TdnError, warn
from tdn.readers.formats.workbooks import workbook_rows
from tdn.readers.options import ReadOptions
from tdn.readers.text.decoding import detect_encoding, line_blocks
from tdn.readers.text.dialects import ALIGNED, SPACE, Row, split_rows

SEPARATORS = ("\t", ";", ",", "|", ALIGNED, SPACE)
Merit = Callable[[list[str]], int]  # This says how well a line's cells are understood.


@contextmanager
def reading_list(path: str) -> Iterator[bytes]:
    """Gives the file's content, and names the file in any error."""
    try:
        yield Path(path).expanduser().read_bytes()
    except OSError as error:
        raise TdnError(f"Cannot read {path}. {error.strerror}. Check the path.") from error
    except TdnError as error:
        raise TdnError(f"Cannot read {path}. {error}") from error


def list_rows(content: bytes, options: ReadOptions, merit: Merit, subject: str) -> list[Row]:
    """The rows that are not blank. Text is cut by the separator that has the most `merit`."""
    notes: list[str] = []
    if content.startswith(b"PK\x03\x04"):
        rows = _sheet(content, options.sheet)
    elif options.sheet:
        raise TdnError("It is no workbook. Leave out --sheet.")
    else:
        rows = _text(content, options.encoding, merit, notes)
    warn(*(f"About {subject}: {note}" for note in notes))
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in rows]
    return [(line, cells) for line, cells in rows if any(cells)]


def _sheet(content: bytes, name: str | None) -> list[Row]:
    from zipfile import BadZipFile

    from python_calamine import CalamineError

    try:
        return list(workbook_rows(io.BytesIO(content), name, []))
    except (BadZipFile, CalamineError) as error:
        raise TdnError(f"It is damaged ({error}). Save it again.") from error


def _text(content: bytes, legacy_encoding: str | None, merit: Merit, notes: list[str]) -> list[Row]:
    encoding = detect_encoding(content, notes)
    if notes and legacy_encoding and not legacy_encoding.lower().startswith("utf"):
        encoding = legacy_encoding
        notes.clear()
    lines = [x for block in line_blocks(io.BytesIO(content).read, encoding, []) for x in block]
    if re.search(r"[\x01-\x08]", "".join(lines)):
        raise TdnError("It is not a table. Give CSV, text or xlsx.")

    def total_merit(separator: str) -> int:
        try:
            return sum(merit(cells) for _, cells in split_rows(lines, separator))
        except TdnError:
            return -1

    return list(split_rows(lines, max(SEPARATORS, key=total_merit)))
