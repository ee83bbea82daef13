"""Faults of known kinds, put through a real monitor and its event log."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tdn.arrays import Array
from tdn.data.fault_kinds import Fault, FaultsOfKinds
from tdn.monitoring.explain.kinds.diagnoser import Classifier, Diagnoser
from tdn.monitoring.explain.kinds.rules import by_rules
from tdn.monitoring.explain.kinds.verdicts import ANSWERS, ELSEWHERE, Diagnosis
from tdn.monitoring.messages.events import EventLog
from tdn.monitoring.messages.open_event import OpenEvent
from tdn.monitoring.monitor import Monitor
from tdn.tables.table import Table

MISSED, WRONG_TAG = "missed", "wrong tag"
CUT_SHARE, LEAST_CUT = 0.3, 16  # Of events that are also learned unfinished; from that many rows.


@dataclass(frozen=True)
class Case:
    event: OpenEvent
    voted: int
    fault: Fault | None  # None for a false alarm.


class _Recorder(Diagnoser):
    def __init__(self, monitor: Monitor) -> None:
        super().__init__(monitor, by_rules)
        self.seen: list[tuple[OpenEvent, int]] = []

    def diagnose(self, event: OpenEvent, voted: int) -> Diagnosis:
        self.seen.append((event, voted))
        return Diagnosis("unclear", voted, {})


@dataclass(frozen=True)
class Trial:
    monitor: Monitor
    faults: list[Fault]
    cases: list[Case]

    @classmethod
    def run(
        cls, monitor: Monitor, normal: Table, kinds: FaultsOfKinds, rng: np.random.Generator
    ) -> "Trial":
        scaling = monitor.scaling
        values, faults = kinds.inject(normal.values, scaling.mean, scaling.spread, rng)
        table = replace(normal, values=values)
        log = EventLog(monitor)
        log.diagnoser = recorder = _Recorder(monitor)
        with warnings.catch_warnings(action="ignore"):
            log.add(table, monitor.stream().score_table(table))
        starts = table.times[[fault.rows.start for fault in faults]]
        ends = table.times[[fault.rows.stop - 1 for fault in faults]]
        cases = []
        for event, voted in recorder.seen:
            hit = np.flatnonzero((starts <= event.end) & (ends >= event.start))
            cases += [Case(event, voted, faults[i]) for i in hit] or [Case(event, voted, None)]
        return cls(monitor, faults, cases)

    def examples(self, rng: np.random.Generator) -> Iterator[tuple[Array, int]]:
        """The features of each suspect of each event, and the right answer."""
        diagnoser = Diagnoser(self.monitor, by_rules)
        for case in self.cases:
            events, rows = [case.event], case.event.rows
            if rows is not None and len(rows) > 2 * LEAST_CUT and rng.random() < CUT_SHARE:
                cut = rows.part(slice(rng.integers(LEAST_CUT, len(rows))))
                events.append(replace(case.event, rows=cut))
            for event in events:
                for tag, found in diagnoser.suspects(event, case.voted):
                    yield found.features(), ANSWERS.index(_right_answer(case.fault, tag))

    def outcomes(self, classify: Classifier) -> Iterator[tuple[str, str]]:
        """Each fault's kind, and what was said of its event with the most alarms."""
        diagnoser = Diagnoser(self.monitor, classify)
        for fault in self.faults:
            cases = [case for case in self.cases if case.fault is fault]
            if not cases:
                yield fault.kind, MISSED
                continue
            case = max(cases, key=lambda case: case.event.alarms)
            kind, tag, _ = diagnoser.diagnose(case.event, case.voted)
            misplaced = kind == fault.kind != "process" and tag != fault.tag
            yield fault.kind, WRONG_TAG if misplaced else kind


def _right_answer(fault: Fault | None, tag: int) -> str:
    if fault is None:
        return "unclear"
    return fault.kind if fault.kind == "process" or tag == fault.tag else ELSEWHERE
