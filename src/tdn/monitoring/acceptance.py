"""Which of the rows that an operator accepts can be learned from, and what they change."""

import dataclasses
from typing import TypeVar

import numpy as np

from tdn.arrays import Mask
from tdn.errors import TdnError
from tdn.monitoring.accepting import with_accepted
from tdn.monitoring.pipeline import Pipeline
from tdn.tables.runs import kept_starts
from tdn.tables.table import Table, run_starts, time_texts

LEAST_ROWS = 20  # With fewer, the new level would be mostly noise.

P = TypeVar("P", bound=Pipeline)


def accept_table(pipeline: P, table: Table, chosen: Mask) -> P:
    """A copy of `pipeline` that takes the `chosen` rows of a table of its tags as normal."""
    timed = table.clock != "row"
    starts = run_starts(table.times, pipeline.period if timed else None)
    off = np.zeros(len(chosen), bool)
    if len(chosen) and (running := pipeline.known_intake().running):
        off = running.off(table.values, table.times if timed else None, starts, running.start())
    empty = np.isnan(table.values[:, pipeline.scaling.varying]).all(axis=1)
    kept = chosen & ~off & ~empty
    if kept.sum() < LEAST_ROWS:
        raise TdnError(
            f"Too few rows to accept: {kept.sum()} of the {chosen.sum():,} chosen can be used "
            f"({(chosen & empty).sum():,} have no values, and in {(chosen & off & ~empty).sum():,} "
            f"the plant is off). Give a period with at least {LEAST_ROWS} rows of running."
        )
    values, starts = table.values[kept], kept_starts(starts, kept)
    known = pipeline.known_intake()
    intake = known.widened(values)
    if pipeline.intake is not None or intake.constants is not known.constants:
        pipeline = dataclasses.replace(pipeline, intake=intake)
    z, _ = pipeline.scale(values, starts, intake.start())
    seen = np.isnan(z).sum(axis=1) < z.shape[1]
    if seen.sum() < LEAST_ROWS:
        raise TdnError(
            f"Too few rows to accept: the inputs are known in only {seen.sum()} of them. "
            f"Give a period with at least {LEAST_ROWS} such rows."
        )
    accepted = with_accepted(pipeline, z[seen], kept_starts(starts, seen))
    first, last = time_texts(table.times[kept][[0, -1]], table.clock)
    unit = "" if timed else "row "
    note = f"Accepted as normal: {kept.sum():,} rows from {unit}{first} to {unit}{last}."
    return dataclasses.replace(accepted, notes=[*accepted.notes, note])
