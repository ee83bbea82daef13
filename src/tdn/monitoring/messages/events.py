"""Alarms, grouped into events."""

import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.explain.event_rows import MOST_ROWS
from tdn.monitoring.explain.kinds.diagnoser import Diagnoser
from tdn.monitoring.explain.kinds.sizes import Size
from tdn.monitoring.explain.kinds.verdicts import Diagnosis
from tdn.monitoring.explain.origins.loops import loops_of
from tdn.monitoring.explain.origins.onsets import Onsets, one_for_each_loop
from tdn.monitoring.explain.origins.oscillations import Oscillation, OscillationWatch
from tdn.monitoring.explain.taught.recognition import looks_like
from tdn.monitoring.messages.creep import as_creep, note_creeps
from tdn.monitoring.messages.lead_rows import LeadRows, event_rows
from tdn.monitoring.messages.message import ADVISORY, CRITICAL, SEVERITIES, WARNING
from tdn.monitoring.messages.open_event import EventMemory, OpenEvent
from tdn.monitoring.messages.severity import Yardstick
from tdn.monitoring.messages.story import StoryRules
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.scores import NO_DATA, Scores, time_column
from tdn.monitoring.stages import PAUSE
from tdn.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

MOST_TAGS = 3
MOST_FOLLOWERS, THEN = 10, " > "
TIMES = ("start", "end", "peak_time")
COLUMNS = (
    *TIMES,
    "peak_score",
    "alarms",
    *(f"{x}_{i + 1}" for i in range(MOST_TAGS) for x in ("tag", "size", "unit")),
    "kind",
    "looks_like",
    "severity",
    "began_at",
    "followed_by",
)


@dataclass
class Event:
    start: int
    end: int
    peak_time: int
    peak_score: float
    alarms: int
    causes: list[tuple[int, float]]  # A tag's position and its size, most likely first.
    kind: str = "unclear"
    looks_like: str = ""  # The name of a taught fault.
    detail: dict[str, float] = field(default_factory=dict)  # Of the first cause, in its units.
    severity: str = SEVERITIES[ADVISORY]
    # The tags in the order in which they left normal, with one for each loop.
    sequence: list[int] = field(default_factory=list)
    swinging: list[int] = field(default_factory=list)  # These causes' sizes are to both sides.


class EventLog:
    """Takes scores a part at a time, and keeps sums for the open event alone."""

    def __init__(self, monitor: Pipeline, memory: EventMemory | None = None) -> None:
        """With the `memory` of an earlier log, its open event goes on."""
        self.monitor = monitor
        self._memory = copy.deepcopy(memory) or EventMemory()
        self._lead = LeadRows(self._memory.latest)
        self._oscillations = OscillationWatch(monitor, self._memory.swings)
        self.closed: list[Event] = []  # A caller that has stored these may clear the list.

    @property
    def memory(self) -> EventMemory:
        self._memory.latest = self._lead.latest
        self._memory.swings = self._oscillations.remembered
        return self._memory

    @property
    def open(self) -> OpenEvent | None:
        return self._memory.open

    @property
    def clock(self) -> str:
        return self._memory.clock

    @cached_property
    def diagnoser(self) -> Diagnoser:
        return Diagnoser(self.monitor)

    @cached_property
    def _yardstick(self) -> Yardstick:
        return Yardstick(self.monitor)

    @property
    def events(self) -> list[Event]:
        """The closed events, and then the open one."""
        return self.closed + ([] if self.open is None else [self._summary(self.open)])

    def add(self, table: Table, scores: Scores) -> None:
        if not len(table.times):
            return
        self._memory.clock = table.clock
        memory = self._memory
        oscillations = self._oscillations.add(table, scores)
        alarms = scores.alarm.item() if len(table.times) == 1 else scores.alarm.any()
        if memory.open is None and not alarms:
            return self._lead.add(table, scores)
        # A gap counts as a pause. A row without data says nothing, so it counts for nothing.
        counts = scores.state != NO_DATA
        if oscillations:  # Nor does a quiet row between the swings of a loop.
            counts[list(oscillations)] = scores.alarm[list(oscillations)]
        places = np.cumsum((1 + PAUSE * scores.starts) * counts)
        last_alarm = -PAUSE if memory.open is None else -memory.open.quiet
        rows = np.flatnonzero(scores.alarm)
        opens = np.diff(places[rows], prepend=last_alarm) > PAUSE
        for number, part in enumerate(np.split(rows, np.flatnonzero(opens))):
            if number:
                self._close()
                memory.open = self._opened(int(table.times[part[0]]))
                memory.open.lead = self._lead.before(table, scores, int(part[0]))
            if memory.open is None:
                continue
            if len(part):
                _extend(memory.open, table, scores, part)
                self._trace(memory.open, scores, part, oscillations)
                follows = np.diff(places[part], prepend=last_alarm) == 1
                self._grade(memory.open, table, scores, part, follows)
                last_alarm = int(places[part[-1]])
            end = int(np.searchsorted(places, last_alarm + PAUSE, side="right"))
            _keep_rows(memory.open, table, scores, slice(int(part[0]) if number else 0, end))
        self._lead.add(table, scores)
        if memory.open is not None:
            memory.open.quiet = int(places[-1]) - last_alarm
            if memory.open.quiet >= PAUSE:
                self._close()

    def _opened(self, time: int) -> OpenEvent:
        tags = len(self.monitor.tags)
        return OpenEvent(
            start=time,
            end=time,
            peak_time=time,
            peak_score=-np.inf,
            alarms=0,
            times_on_top=np.zeros(tags),
            fault_sums=np.zeros(tags),
            fault_rows=np.zeros(tags),
            severity=ADVISORY,
            onsets=Onsets(np.zeros(tags), []),
        )

    def _trace(
        self, event: OpenEvent, scores: Scores, rows: Indices, oscillations: dict[int, Oscillation]
    ) -> None:
        """An event that was stored without its onsets cannot say where it began."""
        if event.onsets is not None:
            sizes = scores.faults[rows] / self._yardstick.healthy_range
            event.onsets.add(scores.top[rows], scores.score[rows] / self.monitor.threshold, sizes)
        if oscillations:
            found = (oscillations[row] for row in rows[::-1].tolist() if row in oscillations)
            event.oscillation = next(found, event.oscillation)

    def _grade(
        self, event: OpenEvent, table: Table, scores: Scores, rows: Indices, follows: Mask
    ) -> None:
        """As in messages, only a limit counts at once: all else must show in two rows in a row."""
        yardstick, severity = self._yardstick, self._severity(event)
        if yardstick.has_limits:
            beyond = np.flatnonzero(yardstick.is_beyond_limit(table.values[rows]).any(axis=0))
            severity = max([severity, *(yardstick.severity(int(j), 0, CRITICAL) for j in beyond)])
        for row, is_next in zip(rows.tolist(), follows.tolist(), strict=True):
            if severity == CRITICAL:
                break
            latest = self._severity_of_row(scores, row)
            if is_next:
                severity = max(severity, min(latest, event.last_severity or ADVISORY))
            event.last_severity = latest
        event.severity = severity

    def _severity_of_row(self, scores: Scores, row: int) -> int:
        tag, faults = int(scores.top[row]), scores.faults[row]
        if tag < 0 or not self._yardstick.matters(faults)[tag]:
            return ADVISORY
        if not faults[tag]:  # The return from a wild reading alarms too, with the tag in its place.
            return ADVISORY
        is_grave = scores.score[row] > StoryRules.grave * self.monitor.threshold
        return self._yardstick.severity(tag, faults[tag], WARNING if is_grave else ADVISORY)

    def _severity(self, event: OpenEvent) -> int:
        """An event that was stored without a severity is judged by its mean fault."""
        if event.severity is not None:
            return event.severity
        return self._yardstick.severity(*self._causes(event)[0]) if event.alarms > 1 else ADVISORY

    def _close(self) -> None:
        if self.memory.open is not None:
            self.closed.append(self._summary(self.memory.open))
            self.memory.open = None

    def _summary(self, event: OpenEvent) -> Event:
        causes = self._causes(event)
        sequence = event.onsets.tags() if event.onsets else []
        if swing := event.oscillation:
            detail = {"size": swing.amplitude, "period": swing.period, "loop_size": swing.amplitude}
            diagnosis = Diagnosis("oscillation", swing.tag, detail)
            sequence = [swing.tag, *sequence]
        else:
            diagnosis = as_creep(self.diagnoser.diagnose(event, causes[0][0]), event, causes)
        sizes = self._sizes(event, diagnosis, [tag for tag, _ in causes])
        causes = [(tag, size.amount) for tag, size in sizes.items()]
        if "size" in diagnosis.detail:
            diagnosis.detail["size"] = causes[0][1]
        return Event(
            start=event.start,
            end=event.end,
            peak_time=event.peak_time,
            peak_score=event.peak_score,
            alarms=event.alarms,
            causes=causes,
            kind=diagnosis.kind,
            looks_like=looks_like(self.monitor, event.lead, event.rows),
            detail=diagnosis.detail,
            severity=SEVERITIES[self._severity(event)],
            sequence=one_for_each_loop(sequence, loops_of(self.monitor)),
            swinging=[tag for tag, size in sizes.items() if size.swings],
        )

    def _sizes(
        self, event: OpenEvent, diagnosis: Diagnosis, suspects: list[int]
    ) -> dict[int, Size]:
        """The causes in order, with the sizes that every sentence and table gives.

        The kept rows cannot measure an offset that outlasts them, so that is the mean fault.
        """
        tags = list(dict.fromkeys([diagnosis.tag, *suspects]))[:MOST_TAGS]
        is_whole = event.rows is not None and event.rows.alarm.sum() == event.alarms
        is_offset = diagnosis.kind in ("bias", "drift") and "trend_size" not in diagnosis.detail
        has_mean = not is_whole and is_offset and diagnosis.tag == suspects[0]
        sizes = {}
        if "size" in diagnosis.detail and not has_mean:
            swings = diagnosis.kind in ("noise", "oscillation")
            sizes[diagnosis.tag] = Size(diagnosis.detail["size"], swings)
        if is_whole:
            sizes |= self.diagnoser.sizes(event, [tag for tag in tags if tag not in sizes])
        means = _mean_faults(event)
        return {tag: sizes.get(tag, Size(float(means[tag]))) for tag in tags}

    def _causes(self, event: OpenEvent) -> list[tuple[int, float]]:
        """The tag most often on top; then those often on top, or with a fault half as large."""
        votes, totals = event.times_on_top, event.fault_sums
        spread, sizes = self.monitor.scaling.spread, _mean_faults(event)
        weight = np.abs(totals) / max(votes.sum(), 1) / np.where(spread > 0, spread, np.inf)
        order = np.lexsort((-weight, -votes))
        named = (votes >= votes.sum() / 5) | (weight > max(weight[order[0]] / 2, 1))
        named[order[0]] = True
        return [(int(j), float(sizes[j])) for j in order[named[order]][:MOST_TAGS]]

    def records(self) -> list[dict[str, Any]]:
        return [self.record(event) for event in self.events]

    def record(self, event: Event) -> dict[str, Any]:
        cells: list[Any] = [getattr(event, name) for name in COLUMNS[:5]]
        for j, size in event.causes:
            tag = self.monitor.tags[j]
            cells += [tag, size, self.monitor.units.get(tag, "")]
        cells += ["", np.nan, ""] * (MOST_TAGS - len(event.causes))
        cells += [event.kind, event.looks_like, event.severity]
        first, *later = [self.monitor.tags[j] for j in event.sequence] or [""]
        cells += [first, THEN.join(later[:MOST_FOLLOWERS])]
        return dict(zip(COLUMNS, cells, strict=True))

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(self.records(), columns=COLUMNS)
        return frame.assign(
            **{x: time_column(frame[x].to_numpy(np.int64), self.clock) for x in TIMES}
        )


def _mean_faults(event: OpenEvent) -> Array:
    """By tag. The rows without a fault are left out, as while an alarm is clearing."""
    return event.fault_sums / np.maximum(event.fault_rows, 1)


def _keep_rows(event: OpenEvent, table: Table, scores: Scores, span: slice) -> None:
    room = MOST_ROWS - len(event.rows or ())
    rows = span.start + np.flatnonzero(scores.state[span] != NO_DATA)[:room]
    if len(rows):
        more = event_rows(table, scores, rows)
        event.rows = more if event.rows is None else event.rows.then(more)


def _extend(event: OpenEvent, table: Table, scores: Scores, rows: Indices) -> None:
    event.end = int(table.times[rows[-1]])
    event.alarms += len(rows)
    note_creeps(event, scores.trends, rows)
    peak = rows[np.nan_to_num(scores.score[rows]).argmax()]
    if scores.score[peak] > event.peak_score:
        event.peak_time, event.peak_score = int(table.times[peak]), float(scores.score[peak])
    top, faults = scores.top[rows], scores.faults[rows]
    event.times_on_top += np.bincount(top[top >= 0], minlength=faults.shape[1])
    event.fault_sums += np.nansum(faults, axis=0)
    event.fault_rows += (np.abs(faults) > 0).sum(axis=0)
