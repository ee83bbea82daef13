"""The first rows of a file: which of them are data, and which one names the columns."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from tdn.readers.options import NoRows
from tdn.readers.text.cells import is_named, is_time, kind_of

UNIT = re.compile(
    r"[\[(].*[\])]|.*[/°%].*|-|[mkM]?(?:bar[ag]?|Pa|psi[ag]?|Wh?|V|A|VA|var|m|g|K|Hz)"
    r"|[Dd]eg ?[CF]|C|rpm|pH|ppm"
)


class NoData(NoRows):
    """No row of data has been seen."""


class Head:
    def __init__(self, cells: Sequence[list[str]]) -> None:
        body = [row for row in cells if any(map(kind_of, row))]
        if not body:
            raise NoData("It holds no row of numbers. Give a table with one row for each sample.")
        self.cells = cells
        self.body = body = body[len(body) // 2 :]  # Titles may hold numbers and dates too.
        timed = Counter(j for row in body for j, cell in enumerate(row) if is_time(cell))
        self.timed = bool(timed)
        self.clock = next((j for j, count in timed.most_common() if 2 * count >= len(body)), None)
        self.width = Counter(map(len, body)).most_common(1)[0][0]
        self.used = max(extent(row) for row in body if len(row) == self.width)
        self._usual_words = max(map(_words, body[-3:]))
        self.data = [self._is_data(row) for row in cells]
        if self.clock is None and len(cells) > 1:
            self.data[0] &= not _counts_columns(cells[0]) or _counts_columns(cells[1])

    def runs_across(self) -> bool:
        """Whether the times lie along a row."""
        across = any(len(row) > 2 and all(map(is_time, row[1:])) for row in self.cells[:9])
        return across and self.clock is None and not any(kind_of(row[0]) for row in self.body)

    def names_row(self) -> int | None:
        """Of the rows that could name every column, the one that looks most like it."""
        ranks: dict[int, _Rank] = {}
        for i, row in enumerate(self.cells):
            if self._is_past_header(i, bool(ranks)):
                break
            if self._could_name(i, bool(ranks)):
                ranks[i] = _rank(row, self.used)
        if not ranks:
            return None
        best = max(ranks, key=lambda i: ranks[i])
        above = best - 1
        equal = above in ranks and ranks[above][:2] == ranks[best][:2]
        return above if equal and _tags_over_units(self.cells[above], self.cells[best]) else best

    def _is_data(self, row: list[str]) -> bool:
        if self.clock is not None:
            return self.clock < len(row) and is_time(row[self.clock])
        numbers = [cell for cell in row if kind_of(cell)]
        if not numbers or row[0].startswith("#R"):
            return False
        if not self.timed and all(map(is_time, numbers)):
            return False
        fractions = any(not cell.strip().isdigit() for cell in numbers)
        return _words(row) <= self._usual_words or (fractions and filled(row) > self.used / 2)

    def _is_past_header(self, i: int, found: bool) -> bool:
        last = i >= len(self.cells) - 1
        return sum(self.data[:i]) >= 3 and (found or last or all(self.data[i - 3 : i]))

    def _could_name(self, i: int, found: bool) -> bool:
        row = self.cells[i]
        wide = extent(row) >= self.used - 1 and (filled(row) > 1 or self.used <= 2)
        if self.data[i] or not wide or not any(self.data[i:]) or re.fullmatch("sep=.?", row[0]):
            return False
        return (
            not any(self.data[:i])
            or (_rank(row, self.used).titled and not found)
            or all(filled(above) < self.used for above in self.cells[:i])
        )


class _Rank(NamedTuple):
    plain: bool  # It holds no time, and is not labelled as units or the like.
    complete: bool
    titled: bool  # It names a column of times or tags.
    names: int


def _rank(row: list[str], used: int) -> _Rank:
    labelled = any(is_named(row[0], role) for role in ("unit", "description", "type"))
    timed = any(is_named(cell, "time") for cell in row)
    names = filled(row) + (not row[0].strip())
    return _Rank(
        plain=not any(map(is_time, row)) and (timed or not labelled),
        complete=names >= used,
        titled=timed or is_named(row[0], "tag"),
        names=min(names, used),
    )


def _tags_over_units(upper: list[str], lower: list[str]) -> bool:
    """A row of tags may stand above one that names only the time column and the units."""
    names = [cell for cell in lower[1:] if cell.strip()]
    alike = len(set(names)) < len(names) or all(map(UNIT.fullmatch, names))
    return alike and not upper[0].strip()


def _words(row: list[str]) -> int:
    return filled(row) - sum(bool(kind_of(cell)) for cell in row)


def _counts_columns(row: list[str]) -> bool:
    """pandas names columns 0, 1, 2 if nobody else does."""
    names = [cell.strip() for cell in (row if row[0].strip() else row[1:])]
    return len(names) > 1 and names == [str(j) for j in range(len(names))]


def filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def extent(row: Sequence[str]) -> int:
    return next((j + 1 for j in reversed(range(len(row))) if row[j].strip()), 0)
