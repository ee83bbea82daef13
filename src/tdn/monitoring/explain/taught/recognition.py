"""Whether an event is like a fault that was taught. See docs/known-faults.md."""

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.explain.event_rows import EventRows
from tdn.monitoring.explain.taught.signature import departures, signature
from tdn.monitoring.pipeline import Pipeline

LEAST_ALARMS = 12  # An event with fewer may well be a false alarm, and shows too little.
LEAST_LIKENESS = 0.8  # A cosine. Chosen on simulated plants, by scripts/measure_recognition.py.
# Of an event's alarms, those that must point to a tag that the example's did. Two tags that track
# each other leave nearly the same signature when either sensor fails.
LEAST_SHARED_BLAME = 0.5
# A cosine forgives one strong feature that the example lacks, though that marks another fault.
# What exceeds `LEEWAY` times the example's range may be at most this share of an event's signature.
# Both were chosen on the simulated plants, as strict as leaves 7 in 9 faults recognised.
MOST_FOREIGN, LEEWAY = 0.05, 2
LEAST_STRETCHES = 4  # A shorter example does not show how widely its fault ranges.


def looks_like(pipeline: Pipeline, lead: EventRows | None, rows: EventRows | None) -> str:
    """The name of the taught fault that an event is most like, or "" if it is like none."""
    if not pipeline.taught or rows is None:
        return ""
    likeness = likenesses(pipeline, lead, rows)
    best = int(likeness.argmax())
    return pipeline.taught[best].name if likeness[best] >= LEAST_LIKENESS else ""


def likenesses(pipeline: Pipeline, lead: EventRows | None, rows: EventRows) -> Array:
    """For each taught example, the cosine with its nearest signature; 0 if it is ruled out."""
    examples = pipeline.taught or []
    alarms = np.flatnonzero(rows.alarm)
    if len(alarms) < LEAST_ALARMS:
        return np.zeros(len(examples))
    blame = blame_shares(rows)
    possible = np.array([blame[x.blamed].sum() >= LEAST_SHARED_BLAME for x in examples])
    if not possible.any():
        return np.zeros(len(examples))
    event = signature(pipeline, departures(pipeline, lead, rows.part(slice(alarms[-1] + 1))))
    possible &= [not _is_foreign(event, x.signatures) for x in examples]
    return possible * np.array([np.max(x.signatures @ event) for x in examples])


def _is_foreign(event: Array, signatures: Array) -> bool:
    return len(signatures) >= LEAST_STRETCHES and foreign_share(event, signatures) > MOST_FOREIGN


def foreign_share(event: Array, signatures: Array) -> float:
    """How much of an event's signature is far beyond all that an example's stretches show."""
    lowest, highest = signatures.min(axis=0, initial=0), signatures.max(axis=0, initial=0)
    beyond = event - np.clip(event, LEEWAY * lowest, LEEWAY * highest)
    return float(beyond.dot(beyond))


def blame_shares(rows: EventRows) -> Array:
    """By tag, the share of the alarms that point to it."""
    top = rows.top[rows.alarm & (rows.top >= 0)]
    return np.bincount(top, minlength=rows.values.shape[1]) / max(len(top), 1)
