"""Counters have no normal level. They alarm only for a reading that counting cannot explain."""

import math
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.stages import Evidence, ReadingCheck, Verdict
from tdn.monitoring.storage.parts import Part, require_shape

MARGIN = 10  # Times the fastest that it rose in the normal data.
PATIENCE = 50  # Rows after which an impossible reading is taken as the new count.


@dataclass(eq=False)
class Counts(Part, kind="counts"):
    """By counter, its last reading that was possible, and the rows since."""

    good: Array
    age: Array


@dataclass(eq=False)
class Counters(ReadingCheck, kind="counters"):
    columns: Indices
    fastest: Array  # The most that each may rise in a row.
    lowest: Array  # To which it may be reset.

    role = "watched for a leap"

    def __post_init__(self) -> None:
        require_shape(self.fastest, len(self.columns))
        require_shape(self.lowest, len(self.columns))

    @classmethod
    def fit(cls, values: Array, starts: Mask, columns: Indices) -> "Counters":
        readings = values[:, columns]
        rises = np.diff(readings, axis=0)[~starts[1:]]
        fastest = MARGIN * np.fmax.reduce(rises, initial=0)
        # One that was never seen to rise within a run has shown nothing of how it counts.
        return cls(
            columns, np.where(fastest > 0, fastest, np.inf), np.fmin.reduce(readings, initial=0)
        )

    def start(self) -> Counts:
        return Counts(np.full(len(self.columns), np.nan), np.zeros(len(self.columns)))

    def examine(self, evidence: Evidence, memory: Counts) -> Verdict | None:
        """The fault of an impossible reading is its distance from the last good one."""
        readings, starts = evidence.readings.take(self.columns, axis=1), evidence.starts
        rises = readings - np.concatenate([memory.good[None], readings[:-1]])
        if not memory.age.any() and (np.abs(rises) <= self.fastest).all():
            memory.good[:] = readings[-1]
            return None
        columns = [self._follow(j, column, starts, memory) for j, column in enumerate(readings.T)]
        errors = np.array(columns).T
        return Verdict.blaming(errors != 0, faults=errors) if errors.any() else None

    def _follow(self, j: int, readings: Array, starts: Mask, memory: Counts) -> list[float]:
        good, age, errors = float(memory.good[j]), float(memory.age[j]), []
        fastest, lowest = float(self.fastest[j]), float(self.lowest[j])
        for reading, fresh in zip(readings.tolist(), starts.tolist(), strict=True):
            good, age = math.nan if fresh else good, age + 1
            counted = good - fastest <= reading <= good + fastest * age
            reset = lowest - fastest <= reading <= good / 2
            if math.isnan(reading):
                errors.append(0.0)
            elif counted or reset or math.isnan(good) or age > PATIENCE:
                good, age = reading, 0
                errors.append(0.0)
            else:
                errors.append(reading - good)
        memory.good[j], memory.age[j] = good, age
        return errors
