"""Rows of the same time count once, and files that disagree on them are named."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.tables.table import time_texts

MOST_NAMED = 10  # Pairs of files. More than that is one fault of the export.
# Values that went through single precision, or another parser, still agree.
TOLERANCE = 1e-7


@dataclass(frozen=True)
class Rows:
    keys: Indices  # They rise strictly, even where times repeat or go back an hour.
    times: Indices
    values: Array
    origins: Indices  # For each value, the number of its source.

    def __getitem__(self, rows: slice) -> "Rows":
        return Rows(self.keys[rows], self.times[rows], self.values[rows], self.origins[rows])


class Overlaps:
    def __init__(self, sources: list[str], clock: str) -> None:
        self.sources, self.clock = sources, clock
        self.shared_rows = 0
        self.differing_rows = 0
        self._counts: Counter[tuple[int, int]] = Counter()
        self._examples: dict[tuple[int, int], str] = {}

    def merge(self, old: Rows, new: Rows, tags: list[str]) -> Rows:
        """A value of `new` takes the place of the old one. A hole takes no value's place."""
        if not len(old.keys):
            return new
        keys = np.union1d(old.keys, new.keys)
        at_old, at_new = np.searchsorted(keys, old.keys), np.searchsorted(keys, new.keys)
        times = np.empty(len(keys), np.int64)
        values = np.full((len(keys), len(tags)), np.nan)
        origins = np.zeros(values.shape, old.origins.dtype)
        times[at_old], values[at_old], origins[at_old] = old.times, old.values, old.origins
        before = Rows(new.keys, new.times, values[at_new], origins[at_new])
        self._compare(before, new, tags)
        holes = np.isnan(new.values)
        times[at_new] = new.times
        values[at_new] = np.where(holes, before.values, new.values)
        origins[at_new] = np.where(holes, before.origins, new.origins)
        return Rows(keys, times, values, origins)

    def _compare(self, old: Rows, new: Rows, tags: list[str]) -> None:
        both: Mask = ~np.isnan(old.values) & ~np.isnan(new.values)
        differ = both & ~np.isclose(old.values, new.values, rtol=TOLERANCE, atol=0)
        self.shared_rows += int(both.any(axis=1).sum())
        self.differing_rows += int(differ.any(axis=1).sum())
        for origin in np.unique(old.origins[differ]).tolist():
            places = np.argwhere(differ & (old.origins == origin))
            row, column = places[0]
            pair = (origin, int(new.origins[row, column]))
            (time,) = time_texts(new.times[row : row + 1], self.clock)
            values = f"{old.values[row, column]:.10g} against {new.values[row, column]:.10g}"
            self._examples.setdefault(pair, f"{tags[column]} at {time} ({values})")
            self._counts[pair] += len(places)

    def disagreements(self) -> list[str]:
        return [
            f"{self.sources[old]} and {self.sources[new]} disagree on {count:,} "
            f"value{'s' * (count > 1)}, first on {self._examples[old, new]}."
            for (old, new), count in self._counts.items()
        ]

    def notes(self) -> list[str]:
        pairs = self.disagreements()
        notes = [f"{pair} The second file's was kept." for pair in pairs[:MOST_NAMED]]
        if len(pairs) > MOST_NAMED:
            notes.append(f"{len(pairs) - MOST_NAMED} more pairs of files disagree.")
        if self.shared_rows:
            notes.append(f"{self.shared_rows:,} rows are in more than one file, and count once.")
        return notes
