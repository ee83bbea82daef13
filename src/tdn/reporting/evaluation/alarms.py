"""The alarms of a history: those on known faults, and the rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Mask
from tdn.monitoring.messages.events import PAUSE, EventLog
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import Scores
from tdn.readers.fault_lists import KnownFault
from tdn.reporting.lasting import Change, lasting_changes, most_named
from tdn.reporting.states import unwatched_text, watched_rows
from tdn.tables.table import Table


@dataclass(frozen=True)
class FalseAlarms:
    """Of the watched rows outside known faults."""

    rows: int
    alarms: int
    changes: list[Change]
    calm_rows: int  # Those that are outside lasting changes too.
    brief_alarms: int
    brief_events: int


@dataclass(frozen=True)
class Outcome:
    """What became of one known fault."""

    fault: KnownFault
    rows: int  # Zero if it lies outside the data, or in a gap.
    watched: int
    unwatched: str  # The states of its other rows.
    alarms: int
    delay: int | None  # From its start to its first alarm, on the data's clock.
    tag: int
    already: bool  # The row before it alarmed too, so the alarm may be about something else.


def rows_of(fault: KnownFault, table: Table) -> Mask:
    return (table.times >= fault.first) & (table.times <= fault.last)


def fault_free(faults: Sequence[KnownFault], table: Table) -> Mask:
    """The rows outside known faults, and past the few after each in which its alarm clears."""
    free = np.ones(len(table.times), bool)
    for fault in faults:
        rows = np.flatnonzero(rows_of(fault, table))
        if len(rows):
            free[rows] = False
            free[rows[-1] : rows[-1] + 1 + PAUSE] = False
    return free


def false_alarms(monitor: Monitor, table: Table, scores: Scores, free: Mask) -> FalseAlarms:
    judged = watched_rows(scores) & free
    changes = lasting_changes(scores, free)
    calm = judged.copy()
    for change in changes:
        calm[change.rows] = False
    brief = scores.alarm & calm
    log = EventLog(monitor)
    log.add(table, scores._replace(alarm=brief))
    return FalseAlarms(
        rows=int(judged.sum()),
        alarms=int(scores.alarm[judged].sum()),
        changes=changes,
        calm_rows=int(calm.sum()),
        brief_alarms=int(brief.sum()),
        brief_events=len(log.events),
    )


def outcome(fault: KnownFault, table: Table, scores: Scores) -> Outcome:
    inside = rows_of(fault, table)
    alarms = np.flatnonzero(inside & scores.alarm)
    first = int(inside.argmax())
    follows_alarm = first > 0 and bool(scores.alarm[first - 1]) and not scores.starts[first]
    return Outcome(
        fault=fault,
        rows=int(inside.sum()),
        watched=int((inside & watched_rows(scores)).sum()),
        unwatched=unwatched_text(scores, inside),
        alarms=len(alarms),
        delay=int(table.times[alarms[0]]) - fault.first if len(alarms) else None,
        tag=most_named(scores, alarms),
        already=follows_alarm and bool(scores.alarm[first]),
    )
