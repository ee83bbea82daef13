"""Learning a fault from one example, or saying why it cannot be learned; and correcting it."""

import dataclasses
import math
import re
from datetime import datetime
from typing import TypeVar

import numpy as np

from tdn.arrays import Indices, Mask
from tdn.errors import TdnError
from tdn.monitoring.explain.event_rows import LEAD_ROWS, MOST_ROWS, EventRows
from tdn.monitoring.explain.taught.examples import Example
from tdn.monitoring.explain.taught.recognition import LEAST_ALARMS, blame_shares
from tdn.monitoring.explain.taught.signature import departures, signature
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.scores import NO_DATA, Scores
from tdn.monitoring.stages import PAUSE
from tdn.tables.runs import kept_starts
from tdn.tables.table import Table, time_texts
from tdn.tables.tags import listing

LONGEST_NAME = 100
FALSE_ALARM_MARGIN = 5  # Times `far`: what a real plant's normal rows may well reach.
SMALLEST_EVENT = 0.1  # Of the alarms of the period's largest event. A smaller one is left out.
LEAST_BLAME = 0.02  # Of the alarms. A tag with less was pointed to by chance.
# An event may be seen in its first hours only, and a fault changes as controllers answer it.
BEGINNINGS = (MOST_ROWS // 8, MOST_ROWS // 4, MOST_ROWS // 2, MOST_ROWS)
MOST_LATER_STRETCHES = 4

P = TypeVar("P", bound=Pipeline)


def checked_name(name: object) -> str:
    if not isinstance(name, str):
        raise TdnError(f"A fault's name is text, not {type(name).__name__}. Give the name first.")
    name = name.strip()
    if not name:
        raise TdnError("The fault's name is empty. Give one, such as 'fouling'.")
    if len(name) > LONGEST_NAME:
        raise TdnError(f"The name has {len(name):,} characters. Give at most {LONGEST_NAME}.")
    if not name.isprintable():
        raise TdnError(
            f"The name {name!r} holds a line break or another character that does not print. "
            "Give plain text on one line."
        )
    return name


def with_example(pipeline: P, name: str, table: Table, chosen: Mask, scores: Scores) -> P:
    """A copy of `pipeline` that knows the fault in the `chosen` rows of a scored table.

    If the very same rows were taught under another name, this one replaces it.
    """
    watched = chosen & ~np.isnan(scores.score)
    _require_rows(chosen, watched)
    _require_alarms(scores.alarm[watched], pipeline.far)
    faulty = _faulty_rows(watched, scores.alarm)
    rows = _evidence(table, scores, faulty)
    blame = blame_shares(rows)
    _require_modelled(pipeline, rows)

    before = np.flatnonzero(scores.state[: faulty[0]] != NO_DATA)[-LEAD_ROWS:]
    views = departures(pipeline, _evidence(table, scores, before), rows)
    signatures = np.array([signature(pipeline, views[:, x]) for x in _stretches(len(rows))])

    first, last = time_texts(table.times[faulty[[0, -1]]], table.clock)
    unit = "row " if table.clock == "row" else ""
    source = f"{len(rows):,} rows from {unit}{first} to {unit}{last}"
    example = Example(name, source, signatures, blame >= LEAST_BLAME)
    kept = [x for x in pipeline.taught or () if x.name == name or not _is_same(x, example)]
    return dataclasses.replace(pipeline, taught=[*kept, example])


def without_earlier_names(pipeline: P) -> P:
    """A copy in which the latest example replaces those that gave its fault another name.

    They are known by their times, so this is only for examples that come from one history.
    """
    assert pipeline.taught
    *earlier, latest = pipeline.taught
    kept = [x for x in earlier if x.name == latest.name or not _overlap(x, latest)]
    return dataclasses.replace(pipeline, taught=[*kept, latest])


def renamed(pipeline: P, name: str, to: str) -> P:
    """A copy that calls a fault `to`. If that name is known, the two become one fault."""
    taught = _examples_with(pipeline, name)
    if to == name:
        raise TdnError(f"This changes nothing: the fault is called {name!r} already.")
    taught = [dataclasses.replace(x, name=to) if x.name == name else x for x in taught]
    return dataclasses.replace(pipeline, taught=taught)


def without(pipeline: P, name: str) -> P:
    """A copy that has none of a fault's examples."""
    kept = [x for x in _examples_with(pipeline, name) if x.name != name]
    return dataclasses.replace(pipeline, taught=kept or None)


def _examples_with(pipeline: Pipeline, name: str) -> list[Example]:
    """All examples, of which one must have this name."""
    taught = list(pipeline.taught or ())
    names = sorted({example.name for example in taught})
    if name not in names:
        known = f"Choose one of: {listing(names)}." if names else "None has been taught."
        raise TdnError(f"There is no taught fault {name[:LONGEST_NAME]!r}. {known}")
    return taught


def _is_same(one: Example, other: Example) -> bool:
    return one.source == other.source and np.array_equal(one.signatures, other.signatures)


def _overlap(one: Example, other: Example) -> bool:
    """Whether they blame a same tag, and share at least half of the shorter one's time."""
    found = [re.search(r"from (\S+\+00:00) to (\S+)$", x.source) for x in (one, other)]
    spans = [[datetime.fromisoformat(time) for time in x.groups()] for x in found if x]
    if len(spans) < len(found) or not (one.blamed & other.blamed).any():
        return False
    shared = min(end for _, end in spans) - max(start for start, _ in spans)
    return shared >= min(end - start for start, end in spans) / 2


def _require_rows(chosen: Mask, watched: Mask) -> None:
    if not chosen.any():
        raise TdnError(
            f"Nothing to teach: the period is empty. It holds none of the {len(chosen):,} rows "
            "that were read. Check its start and end against the data."
        )
    if not watched.any():
        raise TdnError(
            f"Nothing to teach: in all {chosen.sum():,} rows the plant is off or has no data. "
            "Give a period in which it runs."
        )


def _require_alarms(alarm: Mask, far: float) -> None:
    false_share = min(FALSE_ALARM_MARGIN * far, (1 + far) / 2)
    if alarm.mean() <= false_share:
        raise TdnError(
            f"Nothing to teach: nothing is abnormal. {alarm.sum():,} of the {len(alarm):,} rows "
            "alarm, as false alarms alone may. Give a period that holds an event and little else."
        )


def _faulty_rows(watched: Mask, alarm: Mask) -> Indices:
    """The rows of the period's events, without the normal rows and false alarms around them."""
    rows = np.flatnonzero(watched)
    alarms = np.flatnonzero(alarm[rows])
    events = np.split(alarms, np.flatnonzero(np.diff(alarms) > PAUSE) + 1)
    largest = max(map(len, events))
    if largest < LEAST_ALARMS:
        raise TdnError(
            f"Nothing to teach: nothing is abnormal for long enough. The largest event has "
            f"{largest} alarms, as a false one may. Give one with at least {LEAST_ALARMS}."
        )
    least = max(LEAST_ALARMS, SMALLEST_EVENT * largest)
    return np.concatenate([rows[x[0] : x[-1] + 1] for x in events if len(x) >= least])


def _require_modelled(pipeline: Pipeline, rows: EventRows) -> None:
    blame = blame_shares(rows)
    if blame[pipeline.scaling.constant].sum() > blame[pipeline.scaling.varying].sum():
        raise TdnError(
            f"This fault cannot be taught: it is on {pipeline.tags[blame.argmax()]}, which has no "
            "normal spread to measure it by. Its events name that tag already."
        )


def _evidence(table: Table, scores: Scores, rows: Indices) -> EventRows:
    kept = np.zeros(len(table.times), bool)
    kept[rows] = True
    return EventRows(
        values=table.values[rows],
        alarm=scores.alarm[rows],
        top=scores.top[rows],
        starts=scores.starts[rows] | (kept_starts(scores.starts, kept) & (rows > rows[:1])),
        watched=~np.isnan(scores.score[rows]),
    )


def _stretches(rows: int) -> list[slice]:
    """The example's beginning at several lengths, and stretches spread over the rest of it."""
    ends = sorted({min(end, rows) for end in BEGINNINGS})
    later = min(math.ceil(rows / MOST_ROWS) - 1, MOST_LATER_STRETCHES)
    firsts = np.linspace(0, rows - MOST_ROWS, later + 1)[1:].astype(int)
    return [slice(end) for end in ends] + [slice(x, x + MOST_ROWS) for x in firsts]
