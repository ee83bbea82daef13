"""Reading a feed, where each line is answered before the next is known."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tdn.errors import TdnError, warn
from tdn.readers.layouts.converter import Piece
from tdn.readers.layouts.on_change import HeldModes
from tdn.readers.options import Ambiguous, ReadOptions
from tdn.readers.samples import is_milestone
from tdn.readers.text.body import HEAD_ROWS, Body
from tdn.readers.text.decoding import line_blocks
from tdn.readers.text.dialects import Row, detect_separator, split_rows
from tdn.readers.times.zones import second_pass, to_utc
from tdn.tables.table import HOUR, Table, Unknown
from tdn.tables.tags import match_tags


def read_live(
    read: Callable[[int], bytes], tags: Sequence[str], options: ReadOptions
) -> Iterator[Table]:
    """Rows in the order of their arrival, and last of all an empty part with the notes."""
    notes: list[str] = []
    blocks, lines, feed = line_blocks(read, options.encoding, notes), list[str](), None
    problem = TdnError("The feed ended before its first row. Send a header, then the rows.")
    for block in blocks:
        lines += block
        try:
            feed = _Feed(lines, tags, options)
            break
        except TdnError as error:  # What has come so far may be only a title.
            problem = TdnError(f"Cannot read the feed. {error}")
            if len(lines) > HEAD_ROWS:
                break
    if feed is None:
        raise problem
    yield from feed.answer(lines)
    for block in blocks:
        yield from feed.answer(block)
    yield from feed.flush()
    last = feed.table(np.zeros(0, np.int64), np.zeros((0, len(feed.names()))))
    last.notes = notes + feed.converter.all_notes()
    yield last


def _skip(line: int, reason: str) -> None:
    warn(f"Line {line} was skipped: {reason}.")


class _Feed:
    def __init__(self, lines: list[str], tags: Sequence[str], options: ReadOptions) -> None:
        self.tags, self.options, self.line = list(tags), options, 1
        self.separator = _separator(lines, tags, options)
        rows = self._rows(lines, lambda *_: None)
        self.body = Body(rows, options, self.separator, _skip, live=True)
        self.converter = converter = self.body.converter
        if converter.roles.own_times:
            raise TdnError("Its tags each have a time column. Send one time for each line.")
        known = any(at is not None for at in match_tags(tags, list(converter.codes)))
        fits = not self.body.header.named and len(converter.codes) == len(tags)
        if not (known or fits or converter.long or len(rows) - self.body.header.start > 8):
            raise TdnError(f"Its header has none of the monitor's tags, such as {tags[0]}.")
        self.body.refuse = lambda *_: None
        if columns := self.body.columns(rows)[1]:
            converter.observe(columns)
        self.body.refuse = _skip
        self.body.rewind()
        converter.settle()
        self.started = False
        self.recent = np.zeros(0, np.int64)  # Local times, to notice the clock being put back.
        self.pending: tuple[int, dict[int, float]] | None = None  # A long feed's unfinished row.
        self.others: set[int] = set()  # These other tags have had a value since the last row.
        self.held = HeldModes()  # Of a wide feed.
        self.modes = {j: np.nan for j, tag in enumerate(tags) if tag in options.mode_tags}
        self.late_values = self.late_in_a_row = 0

    def names(self) -> list[str]:
        return self.tags if self.converter.long else list(self.converter.codes)

    def _rows(self, lines: list[str], skip: Callable[[int, str], None]) -> list[Row]:
        rows: list[Row] = []
        for number, line in enumerate(lines, self.line):
            try:
                rows += split_rows([line], self.separator, number)  # A quote ends with its line.
            except TdnError:
                skip(number, "it is too long")
        return rows

    def answer(self, lines: list[str]) -> Iterator[Table]:
        rows = self._rows(lines, _skip)
        self.line += len(lines)
        for piece in self._convert(rows):
            if piece.codes is not None:
                yield from self._gather(piece)
            elif len(piece.times):
                yield self.held.fill(self.table(piece.times, piece.values))

    def _convert(self, rows: list[Row]) -> Iterator[Piece]:
        clock = self.converter.clock
        before = clock.remember(), self.converter.rows
        try:
            piece = self.body.convert(rows)
        except TdnError as error:
            if isinstance(error, Ambiguous) and not self.started and len(rows) == 1:
                raise  # Every line would be skipped for it.
            clock.recall(before[0])
            self.converter.rows = before[1]
            if len(rows) == 1:
                _skip(rows[0][0], str(error).rstrip("."))
            for row in rows if len(rows) > 1 else []:
                yield from self._convert([row])
        else:
            if piece is not None:
                self.started = True
                yield piece

    def _gather(self, piece: Piece) -> Iterator[Table]:
        """A row of a long feed is complete when it has every tag, or when the time moves on."""
        assert piece.codes is not None
        codes = match_tags(self.tags, list(self.converter.codes))
        places = {code: j for j, code in enumerate(codes) if code is not None}
        for time, (value,), code in zip(*(array.tolist() for array in piece), strict=True):  # type: ignore[union-attr]
            if code not in places and not np.isnan(value):
                self.others.add(code)
            if code not in places:
                continue
            if places[code] in self.modes and self.pending and time < self.pending[0]:
                self.modes[places[code]] = value  # A change of mode is not sent again.
                continue
            if self._is_late(time):
                continue
            if self.pending and self.pending[0] != time:
                yield from self.flush()
            self.pending = self.pending or (time, {})
            self.pending[1][places[code]] = value
            if len(self.pending[1]) == len(self.tags):
                yield from self.flush()

    def _is_late(self, time: int) -> bool:
        """A late value must not cut the unfinished row short. More than a row of them is let in."""
        late = self.pending is not None and time < self.pending[0]
        self.late_in_a_row = self.late_in_a_row + 1 if late else 0
        if not 0 < self.late_in_a_row <= len(self.tags):
            return False
        self.late_values += 1
        if is_milestone(self.late_values):
            warn(f"A value came after its row, and was left out ({self.late_values:,} so far).")
        return True

    def flush(self) -> Iterator[Table]:
        if self.pending:
            (time, values), self.pending = self.pending, None
            self.modes = {j: values.get(j, held) for j, held in self.modes.items()}
            if values.keys() <= self.modes.keys():
                return  # A change of mode makes no row of its own.
            row = [values.get(j, self.modes.get(j, np.nan)) for j in range(len(self.tags))]
            table = self.table(np.array([time]), np.array([row]))
            if self.others:
                names = list(self.converter.codes)
                others = [names[code] for code in sorted(self.others)]
                table.unknown = Unknown(others, np.ones((1, len(others)), bool))
                self.others.clear()
            yield table

    def table(self, times: np.ndarray, values: np.ndarray) -> Table:
        table = self.converter.table(times, values)
        table.tags = self.names()
        if self.converter.long and table.labels:
            own = list(table.labels)
            places = zip(self.tags, match_tags(self.tags, own), strict=True)
            table.labels = {tag: table.labels[own[at]] for tag, at in places if at is not None}
        if self.options.timezone and table.clock == "local" and len(times):
            recent = np.concatenate([self.recent, times])
            again = second_pass(recent, anywhere=True)[len(self.recent) :]
            self.recent = recent[np.abs(recent - recent[-1]) <= 2 * HOUR][-20_000:]
            table.times, table.clock = to_utc(times, self.options.timezone, again), "utc"
        return table


def _separator(lines: list[str], tags: Sequence[str], options: ReadOptions) -> str:
    """The one that reveals the most tags. A feed has too few lines to judge by much else."""
    found = {}
    for separator in ",;\t|" if options.separator is None else "":
        cells = {cell.strip().strip('"') for line in lines[:20] for cell in line.split(separator)}
        found[separator] = sum(at is not None for at in match_tags(tags, list(cells)))
    if found and max(found.values()) > 1:
        return max(found, key=lambda separator: found[separator])
    return detect_separator(lines, options.separator)
