"""Joining blocks by time into one table."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from tdn.arrays import Indices
from tdn.errors import TdnError
from tdn.readers.layouts.converter import Piece
from tdn.readers.layouts.on_change import HeldModes
from tdn.readers.multifile.blocks import Block
from tdn.readers.multifile.overlaps import Overlaps, Rows
from tdn.readers.options import check_size
from tdn.readers.row_buffer import RowBuffer
from tdn.readers.times.ordering import Ordering
from tdn.readers.times.zones import second_pass
from tdn.tables.labels import merged_labels
from tdn.tables.table import HOUR, Table
from tdn.tables.tags import listing, match_tags, two_units

CLOCKS = {
    "utc": "times with a zone",
    "local": "times without a zone",
    "number": "plain numbers for times",
    "row": "no times",
}


class Join:
    def __init__(self, blocks: list[Block], notes: list[str]) -> None:
        self.clock = _one_clock(blocks)
        if self.clock != "row":
            blocks = sorted(blocks, key=lambda block: (block.first, block.source))
        self.blocks = blocks
        self.heading, self._columns = _all_tags(blocks)
        self._numbers = {name: n for n, name in enumerate(dict.fromkeys(b.source for b in blocks))}
        self.overlaps = Overlaps(list(self._numbers), self.clock)
        self._turns = np.array(sorted({turn for b in blocks for turn in b.turns}), np.int64)
        self._ordering = Ordering(self.clock, None)
        self._notes = [*notes, *self._unit_notes()]

    def whole(self) -> Table:
        buffer, rows = RowBuffer(), 0
        for stretch in self.stretches():
            rows += len(stretch.times)
            check_size(rows, len(stretch.tags))
            buffer.add(Piece(stretch.times, stretch.values))
        joined = buffer.whole()
        return dataclasses.replace(self.ending(), times=joined.times, values=joined.values)

    def stretches(self) -> Iterator[Table]:
        """The rows in time order. Unless tags need aligning, only overlapping files are held."""
        if self.clock == "row":
            pieces = self._stacked()
        elif self._needs_aligning():
            pieces = iter([self._aligned()])
        else:
            pieces = self._merged(list(range(len(self.blocks))), None)
        modes = HeldModes()
        for times, values, _ in pieces:
            yield modes.fill(dataclasses.replace(self.heading, times=times, values=values))

    def ending(self) -> Table:
        """No rows, and the notes on all the stretches."""
        notes = [*self._notes, *self.overlaps.notes(), *self._ordering.notes()]
        return dataclasses.replace(self.heading, notes=notes)

    def _unit_notes(self) -> list[str]:
        notes: dict[str, str] = {}
        for block, columns in zip(self.blocks, self._columns, strict=True):
            for own, column in zip(block.heading.tags, columns, strict=True):
                tag, unit = self.heading.tags[column], block.heading.units.get(own, "")
                if note := two_units(tag, self.heading.units.get(tag, ""), unit):
                    notes.setdefault(tag, f"{block.source}: {note}")
        return list(notes.values())

    def _stacked(self) -> Iterator[Piece]:
        require_shared_tags(self.blocks)
        if len(self._numbers) > 1:
            self._notes.append(f"With no times, these follow in turn: {listing([*self._numbers])}.")
        count = 0
        for index in range(len(self.blocks)):
            values = self._rows(index, None).values
            yield Piece(count + np.arange(len(values)), values)
            count += len(values)

    def _needs_aligning(self) -> bool:
        """Whether different tags are sampled side by side, and not on one grid."""
        if any(block.long for block in self.blocks):
            return True
        current: list[Block] = []
        for block in self.blocks:
            current = [other for other in current if other.last >= block.first]
            for other in current:
                one_grid = block.grid is not None and block.grid == other.grid
                if not one_grid and set(block.heading.tags) != set(other.heading.tags):
                    return True
            current.append(block)
        return False

    def _aligned(self) -> Piece:
        holders: list[list[int]] = [[] for _ in self.heading.tags]
        for index, columns in enumerate(self._columns):
            for column in columns:
                holders[column].append(index)
        buffer = RowBuffer()
        for column, indices in enumerate(holders):
            for piece in self._merged(indices, column):
                buffer.add(Piece(piece.times, piece.values, np.full(len(piece.times), column)))
        modes = [j for j, tag in enumerate(self.heading.tags) if tag in self.heading.labels]
        return Piece(*self._ordering.arrange(buffer.whole(), len(holders), modes))

    def _merged(self, indices: list[int], column: int | None) -> Iterator[Piece]:
        """Of one column, or of all. Rows before the next block's first can change no more."""
        tags = self.heading.tags if column is None else [self.heading.tags[column]]
        held = self._rows(indices[0], column)
        for index in indices[1:]:
            new = self._rows(index, column)
            done = int(np.searchsorted(held.keys, new.keys[0]))
            yield Piece(held.times[:done], held.values[:done])
            held = self.overlaps.merge(held[done:], new, tags)
        yield Piece(held.times, held.values)

    def _rows(self, index: int, column: int | None) -> Rows:
        block, columns = self.blocks[index], self._columns[index]
        times, stored = block.load()
        if column is None:
            values = np.full((len(times), len(self.heading.tags)), np.nan)
            values[:, columns] = stored
        else:
            values = stored[:, [columns.index(column)]]
        origins = np.broadcast_to(np.int64(self._numbers[block.source]), values.shape)
        return Rows(self._keys(block, times), times, values, origins)

    def _keys(self, block: Block, times: Indices) -> Indices:
        """Times on a clock that is never put back. Rows that share one are a nanosecond apart."""
        keys = times + HOUR * np.searchsorted(self._turns, times, "right")
        if block.turns:
            keys += HOUR * second_pass(times, False)
        if len(self._numbers) > 1 and (np.diff(keys) < 0).any():
            raise TdnError(
                f"The times in {block.source} start again, so it cannot be joined to other files. "
                "Give it alone."
            )
        return keys + np.arange(len(keys)) - np.searchsorted(keys, keys)


def require_shared_tags(blocks: list[Block]) -> None:
    """Without times, nothing says which rows of different tags belong together."""
    for one, other in itertools.pairwise(blocks):
        named = one.heading.named and other.heading.named
        places = match_tags(one.heading.tags, other.heading.tags)
        if named and not (one.long or other.long) and set(places) == {None}:
            raise TdnError(
                f"{one.source} and {other.source} have different tags, and no times to join them "
                "by. Export them with times, or in one file."
            )


def _one_clock(blocks: list[Block]) -> str:
    examples = {block.heading.clock: block.source for block in reversed(blocks)}
    if len(examples) > 1:
        found = ", and ".join(f"{name} has {CLOCKS[clock]}" for clock, name in examples.items())
        zones = examples.keys() == {"utc", "local"}
        mend = "Add --timezone, such as Europe/Berlin" if zones else "Export them alike"
        raise TdnError(f"Cannot join the files by time: {found}. {mend}.")
    return next(iter(examples))


def _all_tags(blocks: list[Block]) -> tuple[Table, list[list[int]]]:
    """A table without rows that has every tag, and the places of each block's tags in it."""
    tags: list[str] = []
    units: dict[str, str] = {}
    descriptions: dict[str, str] = {}
    columns, labels = [], []
    for block in blocks:
        own = block.heading
        _require_like_names(blocks[0], block)
        places = []
        for tag, place in zip(own.tags, match_tags(own.tags, tags), strict=True):
            if place is None:
                place = len(tags)
                tags.append(tag)
            places.append(place)
            if tag in own.units:
                units.setdefault(tags[place], own.units[tag])
            if tag in own.descriptions:
                descriptions.setdefault(tags[place], own.descriptions[tag])
            if tag in own.labels:
                labels.append({tags[place]: own.labels[tag]})
        columns.append(places)
    check_size(0, len(tags))
    first = blocks[0].heading
    values = np.zeros((0, len(tags)))
    heading = Table(tags, values, first.times, first.clock, first.named, units, descriptions)
    heading.labels = merged_labels(labels)
    return heading, columns


def _require_like_names(first: Block, block: Block) -> None:
    for one, other in [(first, block), (block, first)]:
        if not one.heading.named and one.heading.tags != other.heading.tags:
            raise TdnError(
                f"The columns of {one.source} have no names, so they cannot be matched with those "
                f"of {other.source}. Add a header."
            )
