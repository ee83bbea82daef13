"""From columns of cells to times and values, a batch of rows at a time."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.readers.layouts.quality import Quality
from tdn.readers.layouts.roles import assign_roles, may_have_role
from tdn.readers.options import ReadOptions, check_size
from tdn.readers.text.header import Header, clean_name
from tdn.readers.text.numbers import Numbers
from tdn.readers.times.clock import Clock
from tdn.readers.times.dates import parse_stamp
from tdn.tables.table import NO_TIME, SECOND, Table
from tdn.tables.tags import listing

Column = Sequence[str] | np.ndarray  # An array holds numbers or times, never text.


class Piece(NamedTuple):
    times: Indices
    values: Array  # (rows, tags), or (readings, 1) of a long table.
    codes: Indices | None = None  # The tag of each reading of a long table.


def texts(column: Column) -> Sequence[str]:
    if not isinstance(column, np.ndarray):
        return column
    if column.dtype.kind == "M":
        return [
            "" if cell == "NaT" else cell for cell in np.datetime_as_string(column, "s").tolist()
        ]
    return [number_text(value) for value in column.tolist()]


def number_text(value: float) -> str:
    """The exponent marks a number that was stored as one, whose point cannot group thousands."""
    if value != value or value % 1 == 0:
        return "" if value != value else str(int(value))
    return repr(value) if "e" in repr(value) else f"{value!r}e0"


class Converter:
    def __init__(
        self,
        header: Header,
        sample: Sequence[Column],
        options: ReadOptions,
        semicolons: bool = False,
    ) -> None:
        self.header, names = header, header.names
        cells = []
        for j, column in enumerate(column[:200] for column in sample):
            numeric = isinstance(column, np.ndarray) and column.dtype.kind == "f"
            if numeric and not may_have_role(names[j], j, options):
                column = np.asarray(column)[np.isfinite(column)][:1]
            cells.append(texts(column))
        self.roles = roles = assign_roles(names, cells, options)
        self.long = roles.tag is not None or bool(roles.own_times)
        self.numbers = Numbers(options.decimal, semicolons)
        self.clock = Clock(options, " ".join(names[j] for j in roles.time), roles.numeric_time)
        self.quality = {
            j: Quality(names[q], options.good_quality) for j, q in roles.quality.items()
        }
        self.notes = list(roles.notes)
        self.codes: dict[str, int] = {}
        self.units: dict[str, str] = {}
        self.descriptions: dict[str, str] = {}
        self.statuses: dict[int, Counter[str]] = {}
        self.rows = 0
        for position, j in enumerate(roles.values if roles.tag is None else [], 1):
            tag = name = names[j] or f"column{position}"
            for count in itertools.count(2):
                if tag not in self.codes and (tag == name or tag not in names):
                    break
                tag = f"{name} ({count})"
            if tag != name:
                self.notes.append(f"Another column is also called {name}. It is read as {tag}.")
            self.codes[tag] = position - 1
            for kept, row in [(self.units, header.units), (self.descriptions, header.descriptions)]:
                if j < len(row) and row[j]:
                    kept[tag] = row[j]

    def observe(self, columns: Sequence[Column]) -> None:
        """Learn how dates, numbers and qualities are meant, without converting them."""
        roles = self.roles
        if (
            roles.time
            and not roles.numeric_time
            and not isinstance(times := self._time_cells(columns), np.ndarray)
        ):
            self.clock.observe([parse_stamp(cell) for cell in times])
        cells = [
            cell
            for j in roles.values
            if not isinstance(columns[j], np.ndarray)
            for cell in columns[j]
        ]
        self.numbers.observe(cells, "".join(cells))
        for j, quality in self.quality.items():
            quality.observe(texts(columns[roles.quality[j]]))

    def settle(self) -> None:
        """No more can be learned: take the likelier reading where there is one."""
        self.clock.surveyed = True
        for quality in self.quality.values():
            quality.surveyed = True

    def times(self, columns: Sequence[Column]) -> Indices:
        """NO_TIME marks the rows that cannot be used."""
        if self.roles.time and not self.roles.own_times:
            times = self.clock.convert(self._time_cells(columns))
            if self.roles.milliseconds is None:
                return times
            extra = Numbers(None).convert(texts(columns[self.roles.milliseconds]))
            whole = (times % SECOND == 0) & (extra >= 0) & (extra < 1000)
            return times + (np.where(whole, extra, 0) * 10**6).astype(np.int64)
        self.rows += len(columns[0])
        return np.arange(self.rows - len(columns[0]), self.rows)

    def convert(self, columns: Sequence[Column], times: Indices) -> Piece:
        roles, kept = self.roles, times != NO_TIME
        codes = None if roles.tag is None else self._codes(columns, roles.tag, kept)
        if codes is not None:
            kept &= codes >= 0
        values = np.empty((len(roles.values), len(times)))
        written = [i for i, j in enumerate(roles.values) if not isinstance(columns[j], np.ndarray)]
        if written:
            cells = list(itertools.chain.from_iterable(columns[roles.values[i]] for i in written))
            values[written] = self.numbers.convert(cells).reshape(len(written), -1)
        for i in set(range(len(values))) - set(written):
            values[i] = columns[roles.values[i]]
        sound = np.isfinite(values)
        for i in np.flatnonzero(~sound.all(axis=1)).tolist():
            column = columns[roles.values[i]]
            holes = np.isinf(values[i]) if isinstance(column, np.ndarray) else ~sound[i]
            for row in np.flatnonzero(holes & kept).tolist():
                self._count(i if codes is None else codes[row], str(column[row]).strip())
        for j, quality in self.quality.items():
            i = roles.values.index(j)
            bad = ~quality.good(texts(columns[roles.quality[j]]))
            for row in np.flatnonzero(bad & kept & sound[i]).tolist():
                self._count(i if codes is None else codes[row], "bad quality")
            sound[i] &= ~bad
        values[~sound] = np.nan
        if roles.own_times:
            times = np.concatenate(
                [self.clock.convert(columns[roles.own_times[j]]) for j in roles.values]
            )
            codes, kept = np.arange(len(values)).repeat(values.shape[1]), times != NO_TIME
            if (sound.ravel() & ~kept).any():
                self.notes.append("Some values have no readable time, and were skipped.")
            values = values.reshape(1, -1)
        rows = np.ascontiguousarray(values.T) if kept.all() else values.T[kept]
        return Piece(times[kept], rows, None if codes is None else codes[kept])

    def table(self, times: Indices, values: Array) -> Table:
        clock = self.clock.kind or "row"
        named = self.header.named or self.roles.tag is not None
        return Table(list(self.codes), values, times, clock, named, self.units, self.descriptions)

    def all_notes(self) -> list[str]:
        notes = [*dict.fromkeys(self.notes), *self.clock.notes]
        for tag, code in self.codes.items():
            if words := self.statuses.get(code):
                shown = listing([f"{word} ({count})" for word, count in words.most_common()], 4)
                notes.append(f"{tag}: {words.total()} missing for status text: {shown}.")
        return notes

    def _count(self, code: int, word: str) -> None:
        if word:
            words = self.statuses.setdefault(int(code), Counter())
            words[word[:60] if word[:60] in words or len(words) < 20 else "other"] += 1

    def _time_cells(self, columns: Sequence[Column]) -> Column:
        parts = [columns[j] for j in self.roles.time]
        if len(parts) == 1:
            counted = isinstance(parts[0], np.ndarray) and parts[0].dtype.kind != "M"
            return texts(parts[0]) if counted and not self.roles.numeric_time else parts[0]
        rows = zip(*map(texts, parts), strict=True)
        if len(parts) == 2:
            return [
                f"{re.sub('[T ]00:00:00$', '', date)} {time}" if time.strip() else ""
                for date, time in rows
            ]
        return ["{}-{}-{} {}:{}:{}".format(*row, 0, 0, 0) for row in rows]

    def _codes(self, columns: Sequence[Column], column: int, kept_rows: Mask) -> Indices:
        cells, found = texts(columns[column]), {}
        for cell in dict.fromkeys(itertools.compress(cells, kept_rows)):
            tag = clean_name(cell)
            if not tag or re.fullmatch(r"\$.*\$", tag):
                self.notes.append(f"Rows of {tag or 'no name'} were left out: it is not a tag.")
                self.notes = list(dict.fromkeys(self.notes))
                found[cell] = -1
                continue
            if tag not in self.codes:
                check_size(0, len(self.codes) + 1)
                row = cells.index(cell)
                for kept, j in [
                    (self.units, self.roles.unit),
                    (self.descriptions, self.roles.description),
                ]:
                    if j is not None and (text := texts(columns[j][row : row + 1])[0].strip()):
                        kept[tag] = text
            found[cell] = self.codes.setdefault(tag, len(self.codes))
        return np.array([found.get(cell, -1) for cell in cells], np.int64)
