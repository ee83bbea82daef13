"""The rows below a header, among which are blank ones, repeated headers and damaged ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from tdn.errors import TdnError
from tdn.readers.layouts.converter import Converter, Piece
from tdn.readers.options import ReadOptions
from tdn.readers.text import titles
from tdn.readers.text.cells import kind_of
from tdn.readers.text.dialects import ALIGNED, SPACE, Row
from tdn.readers.text.header import Header, clean_name, find_header
from tdn.readers.text.legends import legend_entry
from tdn.readers.text.split_times import MAX_TIME_COLUMN, SplitTime, find_split_time
from tdn.tables.table import NO_TIME

HEAD_ROWS = 300
SUMMARIES = {"total", "totals", "sum", "average", "avg", "mean", "min", "max", "minimum", "maximum"}


def is_blank(cells: list[str]) -> bool:
    return not (cells and cells[0].strip()) and not "".join(cells).strip()


class Body:
    """`refuse` is given a row whose cells cannot be told apart. If it returns, that is skipped."""

    def __init__(
        self,
        head: Sequence[Row],
        options: ReadOptions,
        separator: str,
        refuse: Callable[[int, str], None],
        live: bool = False,
    ) -> None:
        rows = [row for row in head if not is_blank(row[1])][:HEAD_ROWS]
        written = find_header(rows, options.header_line, options.known_tags)
        above = [cells for _, cells in rows[: written.start]]
        self.above = {tuple(cells) for cells in above if written.named}
        self._labels = {cell for cells in self.above for cell in cells} - {""}
        below = [cells for _, cells in rows[written.start :]]
        split = _split_time(written, self._sample(written, below), options)
        self.header = _with_joined_time(written, split) if split else written
        self.first_line = rows[written.start][0]
        self.refuse, self.live = refuse, live
        self.pad = not live and separator not in (SPACE, ALIGNED)
        self.width = len(self.header.names)
        self.rewind()
        options = replace(options, decimal=options.decimal or titles.declared_decimal(above))
        given = options.missing_codes or ()
        if (codes := titles.declared_codes(above)) and "none" not in map(str.lower, given):
            options = replace(options, missing_codes=[*given, *codes])
        columns = self._sample(self.header, below)
        self.converter = Converter(self.header, columns, options, separator == ";")
        timed = split.columns if split else self.converter.roles.time
        labels = titles.time_labels(above, timed, len(written.names))
        self.converter.clock.declare(
            titles.declared_zone(above, labels), titles.declared_order(above)
        )
        time = self.converter.roles.time
        self._firsts = {cells[0] for cells in self.above} | set(self.header.names) - {""}
        self._time = time[0] if time and self.header.names[time[0]] else None

    def _sample(self, header: Header, rows: Sequence[list[str]]) -> list[tuple[str, ...]]:
        """The columns of the first rows of data."""
        width = len(header.names)
        reshape = header.reshaper() if header.reshaper else list
        shaped = [reshape(cells) for cells in rows if tuple(cells) not in self.above]
        sample = [cells + [""] * (width - len(cells)) for cells in shaped]
        sample = [cells for cells in sample if any(map(kind_of, cells))] or [[""] * width]
        return list(zip(*sample, strict=False))[:width]

    def rewind(self) -> None:
        self.reshape = self.header.reshaper() if self.header.reshaper else None
        # Where each column is found in a row. None if a line can be taken as it is written.
        self.order: list[int] | None = list(range(self.width)) if self.reshape else None
        self.skipped, self.short = Tally(), Tally()

    def columns(self, rows: Sequence[Row]) -> tuple[list[int], list[tuple[str, ...]]]:
        lines, kept = [], []
        for line, cells in rows:
            if line < self.first_line or is_blank(cells):
                continue
            if self.header.legend and self._is_another_legend(cells):
                raise _other_columns(line)
            if self.reshape and not (cells := self._reshaped(line, cells)):
                continue
            if not self.reshape and self._is_header(line, cells):
                continue
            if cells[0].strip().lower() in SUMMARIES and not self.converter.long:
                self._skip(line, "it is a summary")
                continue
            if len(cells) != self.width and not (cells := self._mended(line, cells)):
                continue
            lines.append(line)
            kept.append(cells if self.order is None else [cells[j] for j in self.order])
        return lines, list(zip(*kept, strict=True))

    def convert(self, rows: Sequence[Row]) -> Piece | None:
        lines, columns = self.columns(rows)
        if not lines:
            return None
        times = self.converter.times(columns)
        for row in np.flatnonzero(times == NO_TIME).tolist():
            self._skip(lines[row], "its time cannot be read")
        return self.converter.convert(columns, times)

    def notes(self) -> list[str]:
        notes = (
            [f"{self.skipped} skipped: a summary, or without a readable time or any value."]
            if self.skipped.count
            else []
        )
        return notes + (
            [f"{self.short} short. The cells at the end count as missing."]
            if self.short.count
            else []
        )

    def _skip(self, line: int, reason: str) -> None:
        self.skipped.add(line)
        if self.live:
            self.refuse(line, reason)

    def _is_another_legend(self, cells: list[str]) -> bool:
        return legend_entry(cells[:2])[0] in self.header.legend and tuple(cells) not in self.above

    def _reshaped(self, line: int, cells: list[str]) -> list[str]:
        """Nothing for a row of a repeated header."""
        assert self.reshape is not None
        shaped = self.reshape(cells)
        if not shaped or tuple(cells) in self.above:
            return []
        if cells[0] in self._labels and not any(map(kind_of, cells)):
            raise _other_columns(line)
        return shaped

    def _is_header(self, line: int, cells: list[str]) -> bool:
        names, time = self.header.names, self._time
        if cells[0] == "TOA5":  # A logger's line, which changes with its program.
            return True
        timed = time is not None and time < len(cells) and cells[time].strip() == names[time]
        if not (timed or cells[0].strip() in self._firsts or cells[0] in self._firsts):
            return False
        cleaned = [clean_name(cell) for cell in cells]
        if sorted(cleaned) == sorted(names):  # Joined exports may have their columns in any order.
            self.order = None if cleaned == names else [cleaned.index(name) for name in names]
        elif tuple(cells) not in self.above:
            if not (timed or (not cells[0] and set(cleaned) & set(names) - {""})):
                return False
            raise _other_columns(line)
        return True

    def _mended(self, line: int, cells: list[str]) -> list[str]:
        if len(cells) > self.width and is_blank(cells[self.width :]):
            return cells[: self.width]
        if cells[0].startswith("#") or not any(map(kind_of, cells)):
            self._skip(line, "it holds no value")
        elif len(cells) < self.width and self.pad:
            self.short.add(line)
            return cells + [""] * (self.width - len(cells))
        else:
            self.refuse(line, f"it has {len(cells)} cells, and the header has {self.width}")
        return []


def _other_columns(line: int) -> TdnError:
    return TdnError(
        f"Line {line} starts a table with other columns. Give each as a file of its own."
    )


def _split_time(
    header: Header, columns: Sequence[Sequence[str]], options: ReadOptions
) -> SplitTime | None:
    if header.reshaper or options.time_column:
        return None
    first = columns[:MAX_TIME_COLUMN]
    filled = [[cell.strip() for cell in column if cell.strip()] for column in first]
    return find_split_time(header.names, filled, options.known_tags)


def _with_joined_time(header: Header, split: SplitTime) -> Header:
    return replace(
        header,
        names=["time", *split.others(header.names)],
        units=["", *split.others(header.units)],
        descriptions=["", *split.others(header.descriptions)],
        reshaper=lambda: split.joined,
    )


class Tally:
    """A count of lines, with the first few."""

    def __init__(self) -> None:
        self.count, self.first = 0, list[int]()

    def add(self, line: int) -> None:
        self.count, self.first = self.count + 1, [*self.first, line][:5]

    def __str__(self) -> str:
        lines = ", ".join(map(str, self.first))
        if self.count == 1:
            return f"Line {lines} was"
        return f"{self.count} lines ({lines}{', ...' * (self.count > 5)}) were"
