"""What an xlsx workbook would unpack to, learned without holding any of it.

Calamine holds a sheet as a full rectangle, with a copy of a shared string in each cell that uses
it. No size that the file declares is trusted, and a part is known by its contents, not its name.
"""

import copy
import functools
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO
from xml.parsers import expat

from tdn.errors import TdnError
from tdn.readers.formats.limits import check_held, check_ratio, is_too_sparse
from tdn.readers.options import check_size

MAX_SHEET_CELLS = 100_000_000
MAX_RATIO = 100  # A sheet spells out each cell's place, so even one of zeros packs under 30 times.
ANY_RATIO_UP_TO = 16 * 2**20  # Bytes. Fewer than for other files, as XML is slow to read.
_MAX_DEPTH = 64
_BLOCK = 2**20
_PLACE = re.compile(r"([A-Za-z]{1,7})([0-9]{1,12})")
_HOLDS_CELLS = re.compile(rb"sheetData|[<:]sst\b")
_OTHER_KINDS = ("content.xml", "workbook.bin")  # Calamine would read these as ods and xlsb.


@dataclass
class Contents:
    """Of all sheets together."""

    spanned: int = 0  # Cells, counted from A1 to the last row and column with a value.
    filled: int = 0
    errors: int = 0
    string_lengths: list[int] = field(default_factory=list)
    string_uses: Counter[int] = field(default_factory=Counter)


def check_workbook(file: BinaryIO) -> Contents:
    packed, contents = file.seek(0, 2), Contents()
    with zipfile.ZipFile(file) as archive:
        names = [name.lower() for name in archive.namelist()]
        is_xlsx = any(name.endswith("workbook.xml") for name in names)
        if not is_xlsx or any(name.endswith(_OTHER_KINDS) for name in names):
            raise TdnError(
                "It is a zip archive, but no xlsx workbook. Unpack it, or save it as xlsx."
            )
        unpacked = sum(member.file_size for member in archive.infolist())
        check_held(unpacked)
        check_ratio(unpacked, packed, MAX_RATIO, ANY_RATIO_UP_TO)
        for member in archive.infolist():
            _Part(contents, member.file_size).scan(_blocks(archive, member))
    lengths = enumerate(contents.string_lengths)
    text = sum(length * contents.string_uses[index] for index, length in lengths)
    check_held(unpacked + text)
    check_ratio(text, packed)
    return contents


def _blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("a part is packed in a way that xlsx does not use")
    longer = copy.copy(member)
    longer.file_size += 1  # Python stops at the declared size, where calamine would read on.
    size = 0
    with archive.open(longer) as part:
        while block := part.read(_BLOCK):
            size += len(block)
            yield block
    if size != member.file_size:
        raise ValueError("a part is not of the size that it declares")


@functools.lru_cache(2**14)
def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


class _Part:
    """Adds one member of the archive to the contents."""

    def __init__(self, contents: Contents, size: int) -> None:
        self._contents, self._size = contents, size
        self._depth = 0
        self._row = self._column = 0  # A row or cell that names no place follows the last one.
        self._cell_row = 0
        self._height = self._width = 0
        self._cell_type = ""
        self._text: list[str] = []
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.StartDoctypeDeclHandler = self._doctype

    def scan(self, blocks: Iterator[bytes]) -> None:
        """Pictures and the like are no XML, which matters only if they might pass for cells."""
        fault, holds_cells, tail = None, False, b""
        for block in blocks:
            holds_cells = holds_cells or bool(_HOLDS_CELLS.search(tail + block))
            tail = block[-16:]
            try:
                if fault is None:
                    self._parser.Parse(block)
            except expat.ExpatError as error:
                fault = error
        if fault and holds_cells:
            raise fault
        self._add_span()

    def _add_span(self) -> None:
        contents = self._contents
        check_size(0, self._width)
        contents.spanned += self._height * self._width
        if contents.spanned > MAX_SHEET_CELLS:
            raise TdnError(
                f"Its sheets span over the limit of {MAX_SHEET_CELLS:,} cells. Export it as CSV."
            )
        if is_too_sparse(contents.spanned, contents.filled):
            raise TdnError(
                f"A sheet reaches to row {self._height:,} and column {self._width:,}, and is over "
                "the limit of empty cells. Delete the cells far from the table, or export it as "
                "CSV."
            )

    def _doctype(self, *_: object) -> None:
        raise expat.ExpatError("a part declares a document type")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise ValueError("its XML nests too deep")
        name = name.rpartition(":")[2]
        if name == "c":
            self._start_cell(attributes)
        elif name in ("v", "is"):
            self._start_value()
        elif name == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif name == "si":
            self._parser.CharacterDataHandler = self._text.append
        elif name == "sst" and int(attributes.get("uniqueCount") or 0) > self._size:
            raise ValueError("it declares more strings than it can hold")

    def _start_cell(self, attributes: dict[str, str]) -> None:
        self._cell_type = attributes.get("t", "")
        if "r" not in attributes:
            self._cell_row, self._column = max(self._row, 1), self._column + 1
        elif place := _PLACE.fullmatch(attributes["r"]):
            self._cell_row, self._column = int(place[2]), _column_number(place[1])
        else:
            self._cell_type = "misplaced"  # Other parts than sheets use these names too.

    def _start_value(self) -> None:
        if self._cell_type == "misplaced":
            raise ValueError("a cell has no readable place")
        if not self._column:
            return
        self._contents.filled += 1
        self._contents.errors += self._cell_type == "e"
        self._height = max(self._height, self._cell_row)
        self._width = max(self._width, self._column)
        if self._cell_type == "s":
            self._parser.CharacterDataHandler = self._text.append

    def _end(self, name: str) -> None:
        self._depth -= 1
        if self._parser.CharacterDataHandler is None:
            return
        name = name.rpartition(":")[2]
        if name == "si":
            self._contents.string_lengths.append(sum(map(len, self._text)))
        elif name in ("v", "is"):
            self._contents.string_uses[int("".join(self._text) or 0)] += 1
        else:
            return
        self._text.clear()
        self._parser.CharacterDataHandler = None
