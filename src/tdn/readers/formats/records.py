"""JSON records as a table: a column for each key that any record has."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np

from tdn.errors import TdnError
from tdn.readers.formats.json_text import Pairs, json_records
from tdn.readers.formats.sub_devices import as_sub_devices, holds_time
from tdn.readers.layouts.converter import Column, Converter, Piece
from tdn.readers.options import ReadOptions, check_size
from tdn.readers.text.body import Tally
from tdn.readers.text.header import Header, clean_name
from tdn.readers.times.joined import find_in_columns, joined_columns
from tdn.tables.table import NO_TIME
from tdn.tables.tags import count_known, listing

MAX_NAME = 1_000  # Characters of a key, joined to those around it.
MAX_DEPTH = 32
_CELLS_AT_ONCE = 100_000
_LEAST_ROWS_AT_ONCE = 200  # The first batch also shows what each column is for.
# Keys that only wrap the readings, and so are no part of a tag's name.
_ENVELOPES = {"data", "fields", "measurements", "metrics", "payload", "readings", "tags", "values"}
# A reading as OPC gateways send it.
_SHORT_KEYS = {"id": "tag", "v": "value", "q": "valid", "t": "timestamp"}
_NOT_FOR_JSON = ("separator", "header_line", "sheet", "transpose")

Rows = Callable[[], Iterator[tuple[int, dict[str, str]]]]


def open_records(
    file: BinaryIO, options: ReadOptions, advance: Callable[[float], None]
) -> Callable[[], "RecordSource"]:
    """Reads the file once for its keys. Returns a function that starts a fresh pass."""
    for option in _NOT_FOR_JSON:
        if getattr(options, option) != getattr(ReadOptions(), option):
            raise TdnError(f"It is JSON, which has no use for --{option.replace('_', '-')}.")
    seen = _Lists(as_columns=False)
    try:
        as_rows = _opened(file, options, advance, seen)
    except TdnError:
        if not seen.most_devices:
            raise
        return _opened(file, options, advance, _Lists(as_columns=True))
    if not seen.most_devices:
        return as_rows
    source = as_rows()
    if source.converter.roles.all_keys or (seen.most_devices == 1 and not options.known_tags):
        return as_rows  # No two devices share a tag.
    as_columns = _opened(file, options, advance, _Lists(as_columns=True))
    by_columns, by_rows = (
        count_known(each.converter.header.names, options.known_tags)
        for each in (as_columns(), source)
    )
    is_better = by_columns > by_rows or (by_columns == by_rows and seen.most_devices > 1)
    return as_columns if is_better else as_rows


@dataclass
class _Lists:
    """How lists within records are read, and what has been seen of them."""

    as_columns: bool  # Whether sub-devices get columns of their own, rather than a row each.
    most_devices: int = 0
    unread: dict[str, None] = field(default_factory=dict)  # Keys of lists that hold no records.


def _opened(
    file: BinaryIO, options: ReadOptions, advance: Callable[[float], None], lists: _Lists
) -> Callable[[], "RecordSource"]:
    size, notes = file.seek(0, 2), list[str]()

    def rows() -> Iterator[tuple[int, dict[str, str]]]:
        for count, (line, record) in enumerate(json_records(file, options.encoding, notes)):
            if count % 1024 == 0:
                advance(file.tell() / size)
            for cells in _Flattening(line, lists).rows(record):
                yield line, cells

    keys, count = dict[str, str](), 0
    for count, (_, cells) in enumerate(rows(), 1):
        keys.update(cells)
        check_size(count, len(keys))
    if not keys:
        raise _no_records()
    if lists.unread:
        notes.append(f"These keys hold lists, and were not read: {listing(list(lists.unread))}.")
    start = functools.partial(RecordSource, rows, list(keys), options, notes)
    if count == 1 and not start().converter.roles.time:
        raise _no_records()  # Most likely a whole table, keyed by column or by time.
    return start


def _no_records() -> TdnError:
    return TdnError(
        "It is JSON, but no list of records. Give one object for each row, as pandas writes with "
        "orient='records'."
    )


@dataclass
class _Flat:
    cells: dict[str, str]
    inner: list[tuple[str, list[Pairs]]] = field(default_factory=list)  # Lists of records.


@dataclass
class _Flattening:
    """Nested keys are joined with dots. A list of records within a record gives a row for each."""

    line: int
    lists: _Lists

    def rows(
        self, record: Pairs, around: dict[str, str] | None = None, depth: int = 0
    ) -> Iterator[dict[str, str]]:
        flat = _Flat(dict(around or {}))
        self._add(flat, "", record, depth)
        if flat.inner and holds_time(flat.cells.items()):
            self._add_sub_devices(flat, depth)
        if len(flat.inner) > 1:
            names = listing([name for name, _ in flat.inner])
            raise TdnError(f"Line {self.line} has several lists of records: {names}. Export one.")
        if flat.inner:
            for each in flat.inner[0][1]:
                yield from self.rows(each, flat.cells, depth + 1)
        elif flat.cells:
            yield flat.cells

    def _add_sub_devices(self, flat: _Flat, depth: int) -> None:
        rows = []
        while flat.inner:  # A device may bring lists of its own.
            name, items = flat.inner.pop(0)
            devices = as_sub_devices(name, items)
            self.lists.most_devices = max(self.lists.most_devices, len(devices or ()))
            if devices and self.lists.as_columns:
                self._add(flat, f"{name}.", devices, depth + name.count(".") + 1)
            else:
                rows.append((name, items))
        flat.inner = rows

    def _add(self, flat: _Flat, prefix: str, pairs: Pairs, depth: int) -> None:
        if {key for key, _ in pairs} == _SHORT_KEYS.keys():
            flat.cells.pop("timestamp", None)  # The message's. The reading has its own.
            pairs = tuple((_SHORT_KEYS[key], value) for key, value in pairs)
        for key, value in pairs:
            name = prefix + key
            if len(name) > MAX_NAME or depth > MAX_DEPTH:
                raise TdnError(
                    f"A key on line {self.line} is over the limit of {MAX_NAME:,} characters or "
                    f"{MAX_DEPTH} levels. Export flat records."
                )
            if isinstance(value, tuple):
                self._add(flat, "" if name.lower() in _ENVELOPES else f"{name}.", value, depth + 1)
            elif isinstance(value, list):
                self._add_list(flat, name, value)
            elif value is not None or name.lower() not in _ENVELOPES:
                self._add_cell(flat, name, _cell(value))
        check_size(0, len(flat.cells))

    def _add_list(self, flat: _Flat, name: str, items: list[Any]) -> None:
        if not all(isinstance(item, tuple) for item in items):
            self.lists.unread[_encodable(name)] = None
            check_size(0, len(self.lists.unread))
        elif items:
            flat.inner.append((_encodable(name), items))

    def _add_cell(self, flat: _Flat, name: str, cell: str) -> None:
        if flat.cells.setdefault(name, cell) != cell:
            raise TdnError(f"Line {self.line} has two values for {name!r}. Rename one key.")


def _cell(value: str | bool | None) -> str:
    if isinstance(value, str):
        return _encodable(value)
    return "" if value is None else str(int(value))


def _encodable(text: str) -> str:
    """JSON can spell half of a character, which nothing can print."""
    return text if text.isascii() else text.encode(errors="replace").decode()


class RecordSource:
    def __init__(self, rows: Rows, keys: list[str], options: ReadOptions, notes: list[str]) -> None:
        self._rows, self._keys, self._notes = rows, keys, notes
        self._skipped = Tally()
        names = [clean_name(_encodable(key)) for key in keys]
        _, first = next(self._written_batches())
        self._split = find_in_columns(names, first, options)
        if self._split:
            names, first = ["time", *self._split.others(names)], joined_columns(self._split, first)
        self.converter = Converter(Header(names), first, options)

    def _batches(self) -> Iterator[tuple[list[int], Sequence[Column]]]:
        for lines, columns in self._written_batches():
            yield lines, joined_columns(self._split, columns) if self._split else columns

    def _written_batches(self) -> Iterator[tuple[list[int], Sequence[Column]]]:
        """The lines and the columns of a few rows at a time."""
        rows = self._rows()
        size = max(_LEAST_ROWS_AT_ONCE, _CELLS_AT_ONCE // len(self._keys))
        while batch := list(itertools.islice(rows, size)):
            columns = [[cells.get(key, "") for _, cells in batch] for key in self._keys]
            yield [line for line, _ in batch], columns

    def survey(self) -> None:
        for _, columns in self._batches():
            self.converter.observe(columns)

    def pieces(self) -> Iterator[Piece]:
        kept = 0
        for lines, columns in self._batches():
            times = self.converter.times(columns)
            for row in np.flatnonzero(times == NO_TIME).tolist():
                self._skipped.add(lines[row])
            kept += int(np.count_nonzero(times != NO_TIME))
            yield self.converter.convert(columns, times)
        if not kept or self._skipped.count > 10 + kept / 10:
            raise TdnError(
                f"{self._skipped} without a readable time. Give every record its time under one "
                "key, in one form."
            )

    def notes(self) -> list[str]:
        skipped = [f"{self._skipped} skipped, for want of a readable time."]
        return [*dict.fromkeys(self._notes), *(skipped if self._skipped.count else [])]
