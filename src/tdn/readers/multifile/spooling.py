"""Converting each of several sources into blocks in one temporary file."""

import dataclasses
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import IO, Any

import numpy as np

from tdn.errors import TdnError
from tdn.progress import progress, showing_progress
from tdn.readers.layouts.converter import Piece
from tdn.readers.multifile.blocks import Block, store
from tdn.readers.multifile.finding import is_path, name_of
from tdn.readers.multifile.naming import day_in_name, named_by_file
from tdn.readers.options import Ambiguous, NoRows, ReadOptions
from tdn.readers.row_buffer import RowBuffer
from tdn.readers.single import Reading, naming
from tdn.tables.table import Table
from tdn.tables.tags import listing

Complain = Callable[[TdnError], None]


@dataclass(frozen=True)
class Spooled:
    blocks: list[Block]
    notes: list[str]


@dataclass(frozen=True)
class _Converted:
    blocks: list[Block]
    notes: list[str]
    doubtful: bool = False  # Whether another file may know better how to read it.
    error: TdnError | None = None


@contextmanager
def spooled(
    sources: list[Any], options: ReadOptions | None, complain: Complain | None = None
) -> Iterator[Spooled]:
    """With `complain`, a source that cannot be read is passed to it, and the others go on."""
    named = {
        name_of(source) if is_path(source) else f"table {number}": source
        for number, source in enumerate(sources, 1)
    }
    with tempfile.TemporaryFile() as spool:
        converted = _convert_all(named, options or ReadOptions(), spool)
        for error in (each.error for each in converted.values() if each.error):
            if complain is None:
                raise error
            complain(error)
        blocks = [block for each in converted.values() for block in each.blocks]
        if not blocks:
            raise TdnError(f"No row could be read from {listing(list(named))}. Check the export.")
        files = {name for name, source in named.items() if is_path(source)}
        yield Spooled(named_by_file(blocks, files), _notes(converted))


def _convert_all(
    named: dict[str, Any], options: ReadOptions, spool: IO[bytes]
) -> dict[str, _Converted]:
    converted = {}
    days = _days(named)
    with progress(f"Reading {listing(list(named), 1)}") as advance, showing_progress(False):
        for name, source in named.items():
            converted[name] = _convert(name, source, options, spool, days.get(name))
            advance(len(converted) / len(named))
        doubtful = [name for name, each in converted.items() if each.doubtful]
        readable = [named[name] for name, each in converted.items() if each.blocks]
        if doubtful and not options.date_order and (order := _date_order(readable, options)):
            settled = dataclasses.replace(options, date_order=order)
            for name in doubtful:
                again = _convert(name, named[name], settled, spool, days.get(name))
                # A file that proves the other order by itself keeps it.
                converted[name] = converted[name] if again.error else again
    return converted


def _days(named: dict[str, Any]) -> dict[str, date]:
    """The day of each file, if all are named by one, and not all by the same."""
    days = {name: day for name in named if (day := day_in_name(name))}
    return days if len(days) == len(named) and len(set(days.values())) > 1 else {}


def _date_order(sources: list[Any], options: ReadOptions) -> str | None:
    """The order of day and month in the first source that can be read in one order only."""
    for source in sources:
        possible = [
            order
            for order in ("dmy", "mdy")
            if _can_read(source, dataclasses.replace(options, date_order=order))
        ]
        if len(possible) == 1:
            return possible[0]
    return None


def _can_read(source: Any, options: ReadOptions) -> bool:
    try:
        Reading(source, options, lambda _: None, lambda: None)
    except TdnError:
        return False
    return True


def _convert(
    name: str, source: Any, options: ReadOptions, spool: IO[bytes], day: date | None
) -> _Converted:
    empty = _Converted([], ["It has no rows, and was skipped."])
    if is_path(source) and Path(source).is_file() and not Path(source).stat().st_size:
        return empty
    buffer = RowBuffer()
    try:
        reading = Reading(source, options, buffer.add, buffer.clear)
        piece = buffer.whole()
        if day is not None:
            piece = reading.on_day(piece, day)
        with naming(source):
            long = piece.codes is not None
            tables = _each_tag(reading, piece) if long else [reading.table(piece)]
            blocks = [store(name, table, long, spool) for table in tables if len(table.times)]
    except NoRows:
        return empty
    except TdnError as error:
        # Without its traceback, which would hold the file's rows.
        return _Converted([], [], isinstance(error, Ambiguous), TdnError(str(error)))
    return _Converted(blocks, reading.notes(), reading.surveyed)


def _each_tag(reading: Reading, piece: Piece) -> Iterator[Table]:
    """A long table is aligned only after joining, so that the ends of its files leave no mark."""
    assert piece.codes is not None
    whole = reading.source.converter.table(piece.times[:0], piece.values[:0])
    ends = np.bincount(piece.codes, minlength=len(whole.tags)).cumsum()
    groups = np.split(np.argsort(piece.codes, kind="stable"), ends[:-1])
    for tag, rows in zip(whole.tags, groups, strict=False):
        own, modes = Piece(piece.times[rows], piece.values[rows]), [0] * (tag in whole.labels)
        times, values = reading.ordering.arrange(own, 1, modes)
        units, descriptions = (
            {tag: texts[tag]} if tag in texts else {} for texts in (whole.units, whole.descriptions)
        )
        labels = {tag: whole.labels[tag]} if tag in whole.labels else {}
        clock = reading.ordering.clock
        yield Table([tag], values, times, clock, True, units, descriptions, labels=labels)


def _notes(converted: dict[str, _Converted]) -> list[str]:
    """A note that many files share is given once."""
    sources: dict[str, list[str]] = {}
    for name, each in converted.items():
        for note in each.notes:
            sources.setdefault(note, []).append(name)
    return [f"{listing(names, 3)}: {note}" for note, names in sources.items()]
