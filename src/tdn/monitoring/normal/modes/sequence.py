"""Which mode each row is in, and for how many rows that mode has lasted."""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.storage.parts import Part, require_shape

UNKNOWN = -1  # This is the number of a mode that was never seen, or has been missing for long.


@dataclass(eq=False)
class ModeMemory(Part, kind="mode memory"):
    number: int = UNKNOWN
    rows: int = 0  # The mode has lasted this long.
    is_timed: bool = False  # Its beginning was seen.
    absent: int = 1  # The mode columns have been missing for this many rows.
    texts: dict[str, float] = field(default_factory=dict)  # The codes of the text in the keys.


class Position(NamedTuple):
    """Each array has an entry for each row. A visit is an unbroken stay in one mode."""

    number: Indices
    age: Indices  # It is 0 in a visit's first row, and a lower bound unless the visit is timed.
    is_timed: Mask
    is_held: Mask  # The mode is missing, so the latest one stands in.

    def take(self, rows: Mask | Indices) -> "Position":
        return Position(self.number[rows], self.age[rows], self.is_timed[rows], self.is_held[rows])


@dataclass(eq=False)
class ModeSequence(Part, kind="mode sequence"):
    columns: Indices
    keys: Array  # (modes, columns): what the columns read in each mode.
    names: list[str]
    hold: int = 10  # A missing mode is taken to go on for this many rows.
    texts: dict[str, float] = field(default_factory=dict)  # The codes of the text in the keys.

    def __post_init__(self) -> None:
        require_shape(self.keys, len(self.names), len(self.columns))
        self._numbers = {tuple(key): number for number, key in enumerate(self.keys.tolist())}

    def number_of(self, row: Array) -> int:
        """The mode of one row of all tags."""
        return self._numbers.get(tuple(row[self.columns].tolist()), UNKNOWN)

    def locate(self, values: Array, starts: Mask, memory: ModeMemory) -> Position:
        """Moves `memory` on to the last row."""
        count, codes = len(values), values.take(self.columns, axis=1)
        missing = np.isnan(codes).sum(axis=1) > 0
        changes = (codes[1:] != codes[:-1]).any(axis=1) & ~(missing[1:] & missing[:-1])
        edges = [0, *(np.flatnonzero(changes | starts[1:]) + 1).tolist(), count] if count else []
        numbers, ages = np.empty(count, np.int64), np.empty(count, np.int64)
        timed = np.empty(count, bool)
        for first, end in itertools.pairwise(edges):
            if starts[first]:
                memory.number, memory.absent = UNKNOWN, 1
            if not missing[first]:
                number = self.number_of(values[first])
                if number != memory.number:
                    memory.number, memory.rows, memory.is_timed = number, 0, not memory.absent
                memory.absent = 0
            numbers[first:end], timed[first:end] = memory.number, memory.is_timed
            ages[first:end] = np.arange(memory.rows, memory.rows + end - first)
            memory.rows += end - first
            if missing[first]:
                numbers[first + max(self.hold - memory.absent, 0) : end] = UNKNOWN
                memory.absent += end - first
                memory.number = int(numbers[end - 1])
        return Position(numbers, ages, timed, missing)
