"""Converted rows that wait on disk, with what is needed to plan how they join."""

from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from tdn.arrays import Array, Indices
from tdn.readers.times.zones import second_pass
from tdn.tables.table import HOUR, Table, usual_step


@dataclass(frozen=True)
class Block:
    """Tags that share their times: all of a wide file, or one tag of a long one."""

    source: str
    heading: Table  # Tags, units and clock, without rows.
    long: bool
    first: int
    last: int
    grid: tuple[int, int] | None  # The step and the offset, if all times keep to one.
    turns: tuple[int, ...]  # The ends of the hours that local time goes through twice.
    spool: IO[bytes]
    position: int

    def load(self) -> tuple[Indices, Array]:
        self.spool.seek(self.position)
        return np.load(self.spool), np.load(self.spool)

    def renamed(self, tag: str) -> "Block":
        """Of a block with one tag."""
        old = self.heading
        (name,) = old.tags
        units, descriptions = (
            {tag: texts[name]} if name in texts else {} for texts in (old.units, old.descriptions)
        )
        heading = replace(old, tags=[tag], named=True, units=units, descriptions=descriptions)
        heading.labels = {tag: old.labels[name]} if name in old.labels else {}
        return replace(self, heading=heading)


def store(source: str, table: Table, long: bool, spool: IO[bytes]) -> Block:
    position, times = spool.seek(0, 2), table.times
    np.save(spool, times)
    np.save(spool, table.values)
    heading = Table(
        table.tags,
        np.zeros((0, len(table.tags))),
        np.zeros(0, np.int64),
        table.clock,
        table.named,
        table.units,
        table.descriptions,
        labels=table.labels,
    )
    first, last = int(times.min()), int(times.max())
    step = usual_step(times)
    grid = (step, first % step) if step and not ((times - first) % step).any() else None
    repeated = times[second_pass(times, False)] if table.clock == "local" else times[:0]
    turns = tuple((np.unique(repeated // HOUR + 1) * HOUR).tolist())
    return Block(source, heading, long, first, last, grid, turns, spool, position)
