"""The rows that a fit works on, which remember where they came from as others are left out."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.tables.runs import Run, join, kept_starts
from tdn.tables.table import time_texts


@dataclass
class NormalRows:
    runs: Sequence[Run]
    values: Array
    starts: Mask
    origins: Indices  # Each row's position among all rows of `runs`.

    @classmethod
    def of(cls, runs: Sequence[Run], kept: Mask | None = None) -> "NormalRows":
        """Only the `kept` rows are copied."""
        if kept is None:
            values, starts = join(runs)
            return cls(runs, values, starts, np.arange(len(values)))
        masks = np.split(kept, np.cumsum([len(run.values) for run in runs])[:-1])
        parts = [
            Run(run.name, run.values[mask], starts=kept_starts(join([run])[1], mask))
            for run, mask in zip(runs, masks, strict=True)
        ]
        return cls(runs, *join(parts), np.flatnonzero(kept))

    @property
    def times(self) -> Indices | None:
        """In nanoseconds, if every run has them."""
        clocks = [run.clock_times for run in self.runs]
        known = [times for times in clocks if times is not None]
        return np.concatenate(known)[self.origins] if len(known) == len(clocks) else None

    def with_values(self, values: Array) -> "NormalRows":
        return dataclasses.replace(self, values=values)

    def only(self, kept: Mask) -> "NormalRows":
        if kept.all():
            return self
        starts = kept_starts(self.starts, kept)
        return NormalRows(self.runs, self.values[kept], starts, self.origins[kept])

    def when(self, row: int) -> str:
        row = int(self.origins[row])
        for run in self.runs:
            if row < len(run.values):
                break
            row -= len(run.values)
        if run.times is not None and run.clock != "row":
            return time_texts(run.times[row : row + 1], run.clock)[0]
        number = row if run.times is None else run.times[row]
        return f"row {number}" + f" of {run.name}" * (len(self.runs) > 1)
