"""An event's rows as the model sees them, in the known state that the plant was in."""

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.explain.event_rows import EventRows
from tdn.monitoring.judging import offset_of_state
from tdn.monitoring.normal.modes.sequence import ModeMemory
from tdn.monitoring.pipeline import Pipeline


def centred_rows(pipeline: Pipeline, both: EventRows, first: int) -> Array:
    """`both` has the lead and then, from `first` on, the event. Unwatched rows become NaN."""
    starts = both.run_starts
    z, _ = pipeline.scale(both.values, starts)
    z[~both.watched] = np.nan
    witness = slice(first if both.watched[:first].any() else None)
    return z - offset_of_state(pipeline, both.values[witness], starts[witness])


def gain_in_event(
    pipeline: Pipeline, lead: EventRows | None, rows: EventRows | None, tag: int
) -> float:
    """The modes have divided a tag's departure by about this, in the rows that alarm."""
    if pipeline.modes is None or rows is None:
        return 1.0
    both = rows if lead is None else lead.then(rows)
    gain = pipeline.modes.effect(both.values, both.run_starts, ModeMemory()).gain
    return float(np.median(gain[-len(rows) :][rows.alarm, tag]))
