"""Finding the names, units and descriptions among the rows above the data."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from tdn.errors import TdnError
from tdn.readers.options import check_size
from tdn.readers.text.cells import is_named, is_time, kind_of
from tdn.readers.text.dialects import Row
from tdn.spreadsheets import from_text

_UNIT = re.compile(
    r"[\[(].*[\])]|.*[/°%].*|-|[mk]?(?:bar[ag]?|Pa|psi[ag]?|W|V|A|m|g|K|Hz)|deg ?[CF]|C|rpm|pH|ppm"
)


class NoData(TdnError):
    """No row of data has been seen."""


@dataclass
class Header:
    names: list[str]
    named: bool = True
    start: int = 0  # How many rows come before the data.
    units: list[str] = field(default_factory=list)
    descriptions: list[str] = field(default_factory=list)


def clean_name(cell: str) -> str:
    return from_text(" ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split()))


def find_header(rows: Sequence[Row], line: int | None) -> Header:
    """`rows` are the first of a file, without blank ones. `line` is the header's, if known."""
    for _, row in rows:
        check_size(0, _extent(row))
    cells = [row for _, row in rows]
    body = [row for row in cells if any(map(kind_of, row))]
    if not body:
        raise NoData("It holds no row of numbers. Give a table with one row for each sample.")
    body = body[len(body) // 2 :]  # Titles may hold numbers and dates too.
    timed = Counter(j for row in body for j, cell in enumerate(row) if is_time(cell))
    clock = next((j for j, count in timed.most_common() if 2 * count >= len(body)), None)
    across = any(len(row) > 2 and all(map(is_time, row[1:])) for row in cells[:9])
    if across and clock is None and not any(kind_of(row[0]) for row in body):
        raise TdnError("Its times run along a row. If each row is a tag, add --transpose.")
    width = Counter(map(len, body)).most_common(1)[0][0]
    used = max(_extent(row) for row in body if len(row) == width)

    def is_data(row: list[str]) -> bool:
        if clock is not None:
            return clock < len(row) and is_time(row[clock])
        numbers = [cell for cell in row if kind_of(cell)]
        if not timed and all(map(is_time, numbers)):
            return False
        words = _filled(row) - len(numbers)
        usual = max(_filled(each) - sum(bool(kind_of(cell)) for cell in each) for each in body[-3:])
        fractions = any(not cell.strip().isdigit() for cell in numbers)
        return (
            bool(numbers)
            and not row[0].startswith("#R")
            and (words <= usual or (fractions and _filled(row) > used / 2))
        )

    data = [is_data(row) for row in cells]
    if (
        clock is None
        and len(cells) > 1
        and _counts_columns(cells[0])
        and not _counts_columns(cells[1])
    ):
        data[0] = False
    if line is not None:
        at = next((i for i, (number, _) in enumerate(rows) if number == line), None)
        if line and at is None:
            raise TdnError(f"Line {line} is empty or too far down. Change --header-line.")
    else:
        at = _header_row(cells, data, used)
    start = next((i for i, flag in enumerate(data) if flag and (at is None or i > at)), None)
    if start is None:
        raise NoData("It holds no row of data below its header. Export a period that has data.")
    if at is None:
        if any(_filled(row) > 1 for row in cells[:start]) and line is None:
            raise TdnError(
                f"No line above the data has a name for each of its {used} columns. Check the "
                "--separator, or give --header-line (0 if there is no header)."
            )
        return Header([""] * width, False, start)
    header = Header(_fitted(cells[at], width, body), True, at + 1)
    for i in range(max(at - 3, 0), start):
        row = [clean_name(cell) for cell in cells[i]]
        others = [cell for j, cell in enumerate(row) if cell and j != clock]
        units = (
            i > at and 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in others) >= len(others) > 0
        )
        if i == at or (i < at and _filled(row) < 2):
            continue
        if is_named(row[0], "description"):
            header.descriptions = row
        elif is_named(row[0], "unit") or (units and not header.units):
            header.units = [cell.strip("[]") for cell in row]
        elif clock is None and i > at and len(row) == width and not row[0].startswith("#"):
            break  # A first row of status words is data.
        elif (
            clock is not None
            and i > at
            and any(kind_of(cell) for cell in others)
            and not re.match(r"[#A-Za-z]", row[clock] if clock < len(row) else "#")
        ):
            break  # So is one whose time is damaged.
        header.start = max(header.start, i + 1)
    return header


def _header_row(cells: Sequence[list[str]], data: Sequence[bool], used: int) -> int | None:
    """Of the rows that could name every column, the one that looks most like it."""
    ranks: dict[int, Any] = {}
    for i, row in enumerate(cells):
        if sum(data[:i]) >= 3 and (ranks or i >= len(cells) - 1 or all(data[i - 3 : i])):
            break
        labelled = any(is_named(row[0], role) for role in ("unit", "description", "type"))
        wide = _extent(row) >= used - 1 and (_filled(row) > 1 or used <= 2)
        if not data[i] and wide and any(data[i:]) and not re.fullmatch("sep=.?", row[0]):
            timed = any(is_named(cell, "time") for cell in row)
            plain = not any(map(is_time, row)) and not (labelled and not timed)
            titled = timed or is_named(row[0], "tag")
            if (
                not any(data[:i])
                or (titled and not ranks)
                or all(_filled(r) < used for r in cells[:i])
            ):
                ranks[i] = (
                    plain,
                    _filled(row) + (not row[0].strip()) >= used,
                    titled,
                    min(_filled(row) + (not row[0].strip()), used),
                )
    if not ranks:
        return None
    best = max(ranks, key=lambda i: ranks[i])
    # A row of tags may stand above one that names only the time column and the units.
    above = best - 1
    if above in ranks and ranks[above][:2] == ranks[best][:2] and not cells[above][0].strip():
        names = [cell for cell in cells[best][1:] if cell.strip()]
        if len(set(names)) < len(names) or all(_UNIT.fullmatch(name) for name in names):
            return above
    return best


def _fitted(row: list[str], width: int, body: Sequence[list[str]]) -> list[str]:
    names = [clean_name(cell) for cell in row]
    names[0] = names[0].removeprefix("# ")
    paired = len(names) == width + 1 and all(is_named(name, "time") for name in names[:2])
    if paired and kind_of(body[-1][0]) == "stamp":
        return names[1:]
    firsts = [each[0].strip() for each in body]
    indexed = all(map(is_time, firsts)) or (
        all(map(str.isdigit, firsts))
        and len(set(firsts)) == len(firsts) > 1
        and int(firsts[-1]) - int(firsts[0]) == len(firsts) - 1
    )
    if (
        len(names) == width - 1
        and any(_extent(each) == width for each in body)
        and indexed
        and not is_named(names[0], "time")
    ):
        return ["", *names]  # R and pandas leave the first column's name out.
    return names


def _counts_columns(row: list[str]) -> bool:
    """pandas names columns 0, 1, 2 if nobody else does."""
    names = [cell.strip() for cell in (row if row[0].strip() else row[1:])]
    return len(names) > 1 and names == [str(j) for j in range(len(names))]


def _filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _extent(row: Sequence[str]) -> int:
    return next((j + 1 for j in reversed(range(len(row))) if row[j].strip()), 0)
