"""From columns of cells to times and values, a batch of rows at a time."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Indices
from tdn.errors import TdnError
from tdn.readers.layouts.keys import KeySearch, monitored_keys
from tdn.readers.layouts.names import Names
from tdn.readers.layouts.quality import Quality, vetoes
from tdn.readers.layouts.roles import Roles, assign_roles, may_have_role
from tdn.readers.layouts.sample import Column, Sample, number_text, texts
from tdn.readers.layouts.time_columns import may_be_unix_time
from tdn.readers.layouts.values import Values
from tdn.readers.options import ReadOptions
from tdn.readers.text.cells import is_named
from tdn.readers.text.header import Header
from tdn.readers.text.numbers import Numbers, readings
from tdn.readers.times.clock import Clock
from tdn.readers.times.dates import parse_stamp
from tdn.tables.table import NO_TIME, SECOND, Table

__all__ = ["Column", "Converter", "Piece", "number_text", "texts"]

SAMPLE_ROWS = 200


class Piece(NamedTuple):
    times: Indices
    values: Array  # (rows, tags), or (readings, 1) of a long table.
    codes: Indices | None = None  # The tag of each reading of a long table.


class Converter:
    def __init__(
        self,
        header: Header,
        sample: Sequence[Column],
        options: ReadOptions,
        semicolons: bool = False,
    ) -> None:
        self.header, self.options, self._semicolons = header, options, semicolons
        first = [column[:SAMPLE_ROWS] for column in sample]
        self._sample = _as_sample(header.names, first, options)
        self._surveyed = False
        self.rows = 0
        roles = assign_roles(self._sample, options)
        if monitored := monitored_keys(self._sample, roles):
            roles = assign_roles(self._sample, options, monitored)
        search = KeySearch(self._sample, roles)
        search.observe(first)
        self._keys = sorted(monitored + search.keys())
        self._adopt(assign_roles(self._sample, options, self._keys) if self._keys else roles)
        time_name = " ".join(header.names[j] for j in roles.time)
        self.clock = Clock(options, time_name, roles.numeric_time)

    def _adopt(self, roles: Roles) -> None:
        self.roles = roles
        self.long = bool(roles.all_keys or roles.own_times)
        self._names = Names(self.header, roles)
        self.codes = self._names.codes
        self._search = KeySearch(self._sample, roles)
        modes = [i for i, j in enumerate(roles.values) if j in roles.modes]
        self._values = Values(self.options, self._semicolons, self.codes, modes)
        self.numbers = self._values.numbers
        self.quality = {
            j: Quality(self.header.names[q], self.options.good_quality)
            for j, q in roles.quality.items()
        }
        self.notes = list(roles.notes)

    def observe(self, columns: Sequence[Column]) -> None:
        """Learn how dates, numbers, keys and qualities are meant, without converting them."""
        roles = self.roles
        if (
            roles.time
            and not roles.numeric_time
            and not isinstance(times := self._time_cells(columns), np.ndarray)
        ):
            self.clock.observe([parse_stamp(cell) for cell in times])
        self._search.observe(columns)
        # Rows without a time, such as a footer, name no tag.
        timed = np.ones(len(columns[0]), bool)
        if roles.all_keys:
            timed[:] = [bool(re.search(r"\d", cell)) for cell in texts(columns[roles.time[0]])]
        self._values.observe(self._value_cells(columns), self._names.series(columns, timed))
        for j, quality in self.quality.items():
            quality.observe(texts(columns[roles.quality[j]]))

    def settle(self, several_machines: bool = False) -> None:
        """No more can be learned: take the likelier reading where there is one."""
        if keys := self._search.keys(several_machines):
            numbers, quality = self.numbers, self.quality
            self._keys = sorted(self._keys + keys)
            self._adopt(assign_roles(self._sample, self.options, self._keys))
            self.numbers = self._values.numbers = numbers
            self.quality = {j: quality.get(j, new) for j, new in self.quality.items()}
        self._surveyed = self.clock.surveyed = self._values.surveyed = True
        for each in self.quality.values():
            each.surveyed = True

    def times(self, columns: Sequence[Column]) -> Indices:
        """NO_TIME marks the rows that cannot be used."""
        times = self._times(columns)
        self._search.check(columns, times, self._surveyed)
        return times

    def _times(self, columns: Sequence[Column]) -> Indices:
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
        kept = times != NO_TIME
        series = self._names.series(columns, kept)
        values = self._values.convert(self._value_cells(columns), series)
        self._drop_bad_quality(columns, values, series)
        if self.roles.own_times:
            return self._with_own_times(columns, values, series)
        if self.long:
            used = series.T >= 0
            row_times = np.broadcast_to(times[:, None], used.shape)
            return Piece(row_times[used], values.T[used][:, None], series.T[used])
        return Piece(times[kept], np.ascontiguousarray(values.T) if kept.all() else values.T[kept])

    def table(self, times: Indices, values: Array) -> Table:
        clock = self.clock.kind or "row"
        named = self.header.named or self.roles.tag is not None
        tags = list(self.codes)
        units = {tags[code]: unit for code, unit in self._values.units.items()}
        units = self._names.units | units
        descriptions, labels = self._names.descriptions, self._values.modes.labels(tags)
        return Table(tags, values, times, clock, named, units, descriptions, labels=labels)

    @property
    def modes(self) -> set[int]:
        """The positions of the tags that name a mode."""
        return self._values.modes.series

    def all_notes(self) -> list[str]:
        own = dict.fromkeys([*self.notes, *self._names.notes])
        return [*own, *self.clock.notes, *self._values.notes()]

    def _value_cells(self, columns: Sequence[Column]) -> list[Column]:
        roles = self.roles
        if not roles.other_values:
            return [columns[j] for j in roles.values]
        typed = [roles.values[0], *roles.other_values]
        numeric = sum(not is_named(self.header.names[j], "text value") for j in typed)
        rows = zip(*(texts(columns[j]) for j in typed), strict=True)
        return [[_filled_one(row, numeric) for row in rows], *(columns[j] for j in roles.modes)]

    def _drop_bad_quality(self, columns: Sequence[Column], values: Array, series: Indices) -> None:
        roles = self.roles
        for j, quality in self.quality.items():
            i = roles.values.index(j)
            bad = ~quality.good(texts(columns[roles.quality[j]]))
            self._values.drop(values[i], series[i], bad, "bad quality")
        for j in roles.other_qualities:
            bad = vetoes(self.header.names[j], texts(columns[j]))
            self._values.drop(values[0], series[0], bad, "bad quality")

    def _with_own_times(self, columns: Sequence[Column], values: Array, series: Indices) -> Piece:
        own = self.roles.own_times
        times = np.array([self.clock.convert(columns[own[j]]) for j in self.roles.values])
        kept = times != NO_TIME
        note = "Some values have no readable time, and were skipped."
        if not np.isnan(values[~kept]).all() and note not in self.notes:
            self.notes.append(note)
        return Piece(times[kept], values[kept][:, None], series[kept])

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


def _as_sample(names: Sequence[str], columns: Sequence[Column], options: ReadOptions) -> Sample:
    cells, may_be_long = [], any(is_named(name, "value") for name in names)
    for j, column in enumerate(columns):
        numeric = isinstance(column, np.ndarray) and column.dtype.kind == "f"
        if numeric and not may_be_long and not may_have_role(names[j], j, options):
            first = np.asarray(column)[np.isfinite(column)][:1]
            if not any(map(may_be_unix_time, first.tolist())):
                column = first  # One number tells enough.
        cells.append(texts(column))
    return Sample(names, cells, options.known_tags, options.mode_tags)


def _filled_one(cells: Sequence[str], numeric: int) -> str:
    """Of a row's columns for each type of value. The first `numeric` are for numbers."""
    filled = [cell for cell in cells if cell.strip().lower() not in ("", "null", "\\n", "nan")]
    if len(filled) > 1:
        numbers = {min(found.values()) for cell in cells[:numeric] if (found := readings(cell))}
        if len(numbers) > 1:
            raise TdnError(
                f"A row has two values, {filled[0][:40]} and {filled[1][:40]}. Add --value-column."
            )
    return filled[0] if filled else ""
