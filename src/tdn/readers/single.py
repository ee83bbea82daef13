"""Reading one file or frame: whole, or a part at a time."""

import dataclasses
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from tdn.errors import TdnError
from tdn.progress import progress
from tdn.readers.formats.sources import RowSource, Source, open_source
from tdn.readers.layouts.converter import Piece
from tdn.readers.layouts.keys import SeveralMachines
from tdn.readers.layouts.on_change import HeldModes
from tdn.readers.multifile.finding import name_of
from tdn.readers.options import Ambiguous, NoRows, ReadOptions
from tdn.readers.row_buffer import RowBuffer
from tdn.readers.times.ordering import Ordering
from tdn.tables.table import DAY, HOUR, NO_TIME, Table

PART_ROWS = 8192  # Enough to spread the cost of a call, and few enough to stay in the cache.


def read_one(data: Any, options: ReadOptions | None) -> Table:
    """Read a path, a DataFrame or an array."""
    buffer = RowBuffer()
    reading = Reading(data, options, buffer.add, buffer.clear)
    with naming(data):
        table = HeldModes().fill(reading.table(buffer.whole()))
    table.notes = reading.notes()
    return table


def read_one_in_parts(data: Any, options: ReadOptions | None) -> Iterator[Table]:
    """The same rows in parts, and last of all an empty part with the notes.

    The whole file is converted first, into a temporary file, so no row is given out from a file
    that turns out to be faulty. A wide table in time order then needs constant memory.
    """
    with tempfile.TemporaryFile() as spool:

        def keep(piece: Piece) -> None:
            for array in piece[: 2 if piece.codes is None else 3]:
                np.save(spool, np.asarray(array))

        def restart() -> None:
            spool.seek(0)
            spool.truncate()

        reading = Reading(data, options, keep, restart)
        end, arrays = spool.tell(), 3 if reading.source.converter.long else 2
        spool.seek(0)

        def replay() -> Iterator[Piece]:
            while spool.tell() < end:
                yield Piece(*(np.load(spool) for _ in range(arrays)))

        modes = HeldModes()
        whole = (
            arrays == 3
            or reading.lateness > HOUR
            or (reading.lateness and reading.ordering.clock == "number")
        )
        with naming(data):
            for piece in (
                [_joined(list(replay()))] if whole else _settled(replay(), reading.lateness)
            ):
                table = modes.fill(reading.table(piece))
                yield from in_parts(table)
        yield dataclasses.replace(
            table, times=table.times[:0], values=table.values[:0], notes=reading.notes()
        )


def in_parts(table: Table) -> Iterator[Table]:
    for start in range(0, len(table.times), PART_ROWS):
        yield table.take(slice(start, start + PART_ROWS))


class Reading:
    """Converts all rows, and learns how far they are from being in order."""

    def __init__(
        self,
        data: Any,
        options: ReadOptions | None,
        keep: Callable[[Piece], None],
        restart: Callable[[], None],
    ) -> None:
        options = options or ReadOptions()
        self.surveyed = False  # Whether its first rows left a doubt about how to read it.
        path = Path(data) if isinstance(data, os.PathLike) else data
        with (
            naming(data),
            progress(f"Reading {name_of(data)}") as advance,
            open_source(path, options, advance) as start,
        ):
            source, several_machines = start(), False
            while True:
                try:
                    repeats = self._convert(source, keep)
                    break
                except Ambiguous as doubt:
                    is_news = isinstance(doubt, SeveralMachines) and not several_machines
                    if self.surveyed and not is_news:
                        raise
                    self.surveyed, several_machines = True, is_news
                restart()
                source = start()
                source.survey()
                source.converter.settle(several_machines)
        clock = self.source.converter.clock.kind or "row"
        self._repeats = repeats
        self.ordering = Ordering(clock, options.timezone, repeats)

    def _convert(self, source: Source, keep: Callable[[Piece], None]) -> bool:
        """Returns whether times repeat so often that they must be rounded, not duplicated."""
        self.source, self.lateness = source, 0
        newest, rows, clashes = NO_TIME, 0, 0
        for piece in source.pieces():
            keep(piece)
            if len(piece.times):
                reached = np.maximum(np.maximum.accumulate(piece.times), newest)
                self.lateness = max(self.lateness, int((reached - piece.times).max()))
                newest, rows = int(reached[-1]), rows + len(piece.times)
                same = np.flatnonzero(np.diff(piece.times) == 0)
                if len(same) and source.converter.clock.kind == "local":
                    self.lateness = max(self.lateness, HOUR // 2)  # Keeps a repeated hour whole.
                clashes += int(
                    (np.abs(piece.values[same] - piece.values[same + 1]) > 0).any(axis=1).sum()
                )
        if not rows and isinstance(source, RowSource):
            raise NoRows("It holds no row with a readable time and values. Check the export.")
        return clashes > max(0.4 * rows, 3) and not source.converter.long

    def on_day(self, piece: Piece, day: date) -> Piece:
        """Gives their date to times that are clocks alone. Others stay as they are."""
        converter = self.source.converter
        if converter.clock.kind != "number" or converter.roles.numeric_time:
            return piece
        self.ordering = Ordering("local", converter.options.timezone, self._repeats)
        converter.notes.append("Its times have no date, so that in the file's name was taken.")
        midnight = np.datetime64(day, "ns").astype(np.int64)
        first_day = piece.times.min() // DAY * DAY  # Not 0 if the newest row came first.
        return piece._replace(times=piece.times - first_day + midnight)

    def table(self, piece: Piece) -> Table:
        converter = self.source.converter
        table = converter.table(
            *self.ordering.arrange(piece, len(converter.codes), converter.modes)
        )
        table.clock = self.ordering.clock
        return table

    def notes(self) -> list[str]:
        return [*self.source.notes(), *self.ordering.notes(), *self.source.converter.all_notes()]


def _settled(pieces: Iterable[Piece], lateness: int) -> Iterator[Piece]:
    """Holds back the rows that a later one may precede or repeat."""
    held: list[Piece] = []
    for piece in pieces:
        times, values, _ = _joined([*held, piece])
        if len(times):
            limit = times.max() - lateness
            done = times < (limit // HOUR * HOUR if lateness >= HOUR // 2 else limit)
            held = [Piece(times[~done], values[~done])]
            yield Piece(times[done], values[done])
    yield from held or [piece]


def _joined(pieces: list[Piece]) -> Piece:
    if len(pieces) == 1:
        return pieces[0]
    return Piece(
        *(np.concatenate(parts) for parts in zip(*pieces, strict=True) if parts[0] is not None)
    )


@contextmanager
def naming(data: Any) -> Iterator[None]:
    try:
        yield
    except TdnError as error:
        kind = type(error) if isinstance(error, Ambiguous | NoRows) else TdnError
        raise kind(f"Cannot read {name_of(data)}. {error}") from error
