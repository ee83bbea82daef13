"""Finding the names, units and descriptions among the rows above the data."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from tdn.errors import TdnError
from tdn.readers.formats import labview
from tdn.readers.options import check_size
from tdn.readers.text.cells import is_named, is_time, kind_of
from tdn.readers.text.dialects import Row
from tdn.readers.text.head import UNIT, Head, NoData, extent, filled
from tdn.readers.text.legends import legend_key, legend_of, lists_channels, without_settings
from tdn.readers.text.numbers import readings
from tdn.readers.text.stacked import are_statistics, stacked_names
from tdn.spreadsheets import from_text
from tdn.tables.tags import count_known

Reshape = Callable[[list[str]], list[str]]  # From a row as written to the header's columns.

_NO_ROWS = "It holds no row of data below its header. Export a period that has data."


@dataclass
class Header:
    names: list[str]
    named: bool = True
    start: int = 0  # How many rows come before the data.
    units: list[str] = field(default_factory=list)
    descriptions: list[str] = field(default_factory=list)
    reshaper: Callable[[], Reshape] | None = None  # Starts a pass, if the rows need reshaping.
    legend: frozenset[str] = frozenset()  # The keys for which a legend gave the names.


def clean_name(cell: str) -> str:
    return from_text(" ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split()))


def find_header(rows: Sequence[Row], line: int | None, known_tags: Sequence[str] = ()) -> Header:
    """`rows` are the first of a file, without blank ones. `line` is the header's, if known."""
    cells = [row for _, row in rows]
    check_size(0, max(map(extent, cells), default=0))
    for instrument in _INSTRUMENTS if cells and line is None else ():
        if header := instrument(cells):
            if header.start >= len(cells):
                raise NoData(_NO_ROWS)
            return header
    head = Head(cells)
    if head.runs_across():
        raise TdnError("Its times run along a row. If each row is a tag, add --transpose.")
    given = None if line is None else _row_of(rows, line)
    literal = _header(head, head.names_row() if line is None else given, line is not None)
    if not literal.named:
        return literal
    best = _with_legend(literal if line else _reconsidered(head, literal), cells)
    if best.names == literal.names:
        return literal
    return max(best, literal, key=lambda header: count_known(header.names, known_tags))


def _reconsidered(head: Head, literal: Header) -> Header:
    """The header if settings are taken for no names, and a channel's name may repeat."""
    above = without_settings(head.cells[: literal.start], head.width)
    if above != head.cells[: literal.start]:
        bare = Head([*above, *head.cells[literal.start :]])
        at = bare.names_row()
        if at is not None and not _holds_units(bare, bare.cells[at]):
            head = bare
    return _header(head, head.names_row(), chosen=False, lenient=True)


def _with_legend(header: Header, cells: Sequence[list[str]]) -> Header:
    above = [row for row in cells[: header.start] if list(map(clean_name, row)) != header.names]
    legend = legend_of(header.names, above)
    names = [clean_name(legend[name]) if name in legend else name for name in header.names]
    return replace(header, names=names, legend=frozenset(map(legend_key, legend)))


def _header(head: Head, at: int | None, chosen: bool, lenient: bool = False) -> Header:
    """With its names in the row `at`, which the user may have `chosen`."""
    start = next((i for i, flag in enumerate(head.data) if flag and (at is None or i > at)), None)
    if start is None:
        raise NoData(_NO_ROWS)
    if at is None:
        return _without_names(head, start, chosen)
    header = _with_notes(head, _fitted(head, at), at, start)
    if not chosen:
        header = _with_stacked_names(head, header, at, start, lenient)
    return _without_row_names(head, header, at)


def _labview(cells: Sequence[list[str]]) -> Header | None:
    if cells[0][0].strip() != labview.MARK:
        return None
    at = next((i for i, row in enumerate(cells) if row[0] == labview.TIME), None)
    if at is None:
        raise NoData(f"It has no {labview.TIME} line to name its channels. Save it with headers.")
    channels = labview.channels(cells[at])
    labels = next((row for row in cells[:at] if row[0] == "Y_Unit_Label"), [])
    return Header(
        names=["time", *(clean_name(cells[at][j]) for j in channels)],
        start=at + 1,
        units=["s", *(clean_name(labels[j]) if j < len(labels) else "" for j in channels)],
        reshaper=lambda: labview.Segments(cells[: at + 1]),
    )


def _campbell(cells: Sequence[list[str]]) -> Header | None:
    """TOA5 has a line each for the logger, the names, the units and the processing."""
    if cells[0][0] != "TOA5" or len(cells) < 4 or any(is_time(row[0]) for row in cells[:4]):
        return None
    names, units = ([clean_name(cell) for cell in row] for row in cells[1:3])
    return Header(names, start=4, units=units)


def _campbell_short(cells: Sequence[list[str]]) -> Header | None:
    """TOACI1 has only the logger and the names."""
    if cells[0][0] != "TOACI1" or len(cells) < 2:
        return None
    return Header([clean_name(cell) for cell in cells[1]], start=2)


_INSTRUMENTS = (_labview, _campbell, _campbell_short)


def _row_of(rows: Sequence[Row], line: int) -> int | None:
    at = next((i for i, (number, _) in enumerate(rows) if number == line), None)
    if line and at is None:
        raise TdnError(f"Line {line} is empty or too far down. Change --header-line.")
    return at


def _without_names(head: Head, start: int, chosen: bool) -> Header:
    if not chosen and any(filled(row) > 1 for row in head.cells[:start]):
        raise TdnError(
            f"No line above the data has a name for each of its {head.used} columns. Check the "
            "--separator, or give --header-line (0 if there is no header)."
        )
    return Header([""] * head.width, False, start)


def _fitted(head: Head, at: int) -> list[str]:
    names = [clean_name(cell) for cell in head.cells[at]]
    names[0] = names[0].removeprefix("# ")
    paired = len(names) == head.width + 1 and all(is_named(name, "time") for name in names[:2])
    if paired and kind_of(head.body[-1][0]) == "stamp":
        return names[1:]
    return ["", *names] if _lacks_first_name(head, names) else names


def _lacks_first_name(head: Head, names: list[str]) -> bool:
    """R and pandas leave out the name of the column that names the rows."""
    if len(names) != head.width - 1:
        return False
    firsts = [row[0].strip() for row in head.body]
    if is_named(names[0], "time"):
        if head.clock is None:
            return extent(names) < head.used and _numbers_rows(head)
        return head.clock == 1 and not any(map(is_time, firsts))
    distinct = len(set(firsts)) == len(firsts) > 1
    labels = distinct and (not any(map(kind_of, firsts)) or _counts_up(firsts))
    return extent(names) < head.used and (labels or all(map(is_time, firsts)))


def _numbers_rows(head: Head) -> bool:
    """Whether the first column is 1, 2, 3, and the second rises as a time does."""
    rows = list(itertools.compress(head.cells, head.data))
    if len(rows) < 3 or [row[0] for row in rows] != [str(i + 1) for i in range(len(rows))]:
        return False
    times = [max(readings("".join(row[1:2])).values(), default=0) for row in rows]
    return all(a < b for a, b in itertools.pairwise(times))


def _counts_up(cells: list[str]) -> bool:
    if not all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells):
        return False
    return all(int(a) < int(b) for a, b in itertools.pairwise(cells))


def _without_row_names(head: Head, header: Header, at: int) -> Header:
    """Names of rows that are neither times nor a count would be read as a tag."""
    if len(header.names) <= len(head.cells[at]):
        return header
    firsts = [row[0].strip() for row in head.cells[header.start :]]
    if head.clock is None and not is_named(header.names[1], "time") and kind_of(firsts[0]):
        return header  # They are the only count of time that there is.
    if head.clock == 0 or (head.clock is not None and _counts_up(firsts)):
        return header
    return replace(header, names=header.names[1:], reshaper=lambda: lambda cells: cells[1:])


def _with_notes(head: Head, names: list[str], at: int, start: int) -> Header:
    """Adds the rows of units and descriptions that stand around the names."""
    units: list[str] = []
    descriptions: list[str] = []
    end = at + 1
    for i in range(max(at - 3, 0), start):
        row = [clean_name(cell) for cell in head.cells[i]]
        if i == at or (i < at and filled(row) < 2):
            continue
        if is_named(row[0], "description"):
            descriptions = row
        elif is_named(row[0], "unit") or (i > at and not units and _holds_units(head, row)):
            units = [cell.strip("[]") for cell in row]
        elif i > at and _is_odd_data(head, row):
            break
        end = max(end, i + 1)
    return Header(names, True, end, units, descriptions)


def _holds_units(head: Head, row: list[str]) -> bool:
    others = [cell for j, cell in enumerate(row) if cell and j != head.clock]
    return 2 * sum(bool(UNIT.fullmatch(cell)) for cell in others) >= len(others) > 0


def _is_odd_data(head: Head, row: list[str]) -> bool:
    """A first row of status words is data, and so is one whose time is damaged."""
    if head.clock is None:
        return len(row) == head.width and not row[0].startswith("#")
    if head.clock >= len(row) or re.match("[#A-Za-z]", row[head.clock]):
        return False
    return any(kind_of(cell) for j, cell in enumerate(row) if j != head.clock)


def _with_stacked_names(head: Head, header: Header, at: int, start: int, lenient: bool) -> Header:
    """Where one row does not tell the columns apart, those around it may."""
    if len(header.names) != len(head.cells[at]) or len(header.names) < head.used:
        return header
    last = head.body[-1]
    columns = [j for j in range(head.used) if j >= len(last) or not is_time(last[j])]
    names = [header.names[j] for j in columns if j or header.names[j]]
    if all(names) and len(set(names)) == len(names):
        return header
    columns = columns[len(columns) - len(names) :]
    end = _end_of_words(head, at, start)
    rows = [[clean_name(cell) for cell in row] for row in head.cells[:end]]
    rows = [row for row in rows if len(row) >= head.used and any(row[1:])]
    rows = [row for row in rows if not is_named(row[0], "description")]
    units = [row for row in rows if is_named(row[0], "unit") or _holds_units(head, row)]
    levels = [row for row in rows if row not in units]
    # Where no rows tell all columns apart, they must at least do better than the one row.
    least = min(len(set(names) - {""}) + 1, len(columns)) if lenient else len(columns)
    if len(levels) < 2 or not (stacked := stacked_names(levels, columns, least)):
        return header
    if lenient and lists_channels(head.cells[at]) and are_statistics(stacked.values()):
        stacked = {j: f"{header.names[j]} {name}".strip() for j, name in stacked.items()}
    return replace(
        header,
        names=[stacked.get(j, name) for j, name in enumerate(header.names)],
        start=max(header.start, end),
        units=[cell.strip("[]") for cell in units[-1]] if units else header.units,
    )


def _end_of_words(head: Head, at: int, start: int) -> int:
    """A row of serial numbers belongs to the header if a row of words follows it."""
    worded = (i for i in range(at, start) if not any(map(kind_of, head.cells[i])))
    return max(worded, default=at) + 1
