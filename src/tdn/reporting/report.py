"""The HTML report of one scored file."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from tdn.monitoring.messages.creep import grew_gradually
from tdn.monitoring.messages.events import MOST_FOLLOWERS, Event, EventLog
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import Scores
from tdn.monitoring.trends.log import UNWATCHED
from tdn.reporting.charts import STATE_COLOURS, Charts
from tdn.reporting.data_faults import DataFaults
from tdn.reporting.lasting import AcceptCommand, Change, lasting_changes
from tdn.reporting.sentences import SIZE_DIGITS, sentence
from tdn.reporting.states import MEANINGS, state_counts, unwatched_text, watched_rows
from tdn.reporting.trend_charts import TrendCharts
from tdn.reporting.trend_sentences import told_trends
from tdn.tables.phrases import figure, listed
from tdn.tables.table import Table
from tdn.tables.wording import counted, moments, percent

MOST_EVENTS, LEADING_TAGS = 200, 4
MOST_CHARTS = 100  # Of events. Each adds some 20 kB to the page.
MOST_LISTED = 1_000  # This many notable events have a sentence, and as many brief ones.
MOST_TRENDS = 12  # These have charts.
OPEN_CHARTS = 8  # The others are drawn when they are opened, so that the page loads quickly.


@dataclass
class Report:
    monitor: Monitor
    table: Table
    scores: Scores
    notes: list[str]
    k_of_n: tuple[int, int] | None
    accept: AcceptCommand = field(default_factory=AcceptCommand)

    def __post_init__(self) -> None:
        log = EventLog(self.monitor)
        log.add(self.table, self.scores)
        events = log.events
        self.ongoing = None if log.memory.open is None else events[-1]
        watched = watched_rows(self.scores)
        self.scored, self.counts = int(watched.sum()), state_counts(self.scores)
        self.data_faults = DataFaults(self.monitor, self.table, self.scores)
        changes = lasting_changes(self.scores, free=~self.data_faults.frozen_rows)
        self.changes = sorted(changes, key=lambda change: -change.alarms)
        self.alarms = int(self.scores.alarm.sum())
        self.events = sorted(events, key=self._severity, reverse=True)
        self.notable = [event for event in self.events if self._beyond_chance(event)]
        self.trends = told_trends(self.monitor, self.scores, self.table.clock)
        self.wearing = [x for x in self.trends if x.is_open and x.matters]

    def _severity(self, event: Event) -> tuple[bool, float]:
        """Heights differ by powers of ten, so one wild row must not outweigh a day of alarms."""
        height = event.peak_score / self.monitor.threshold
        return self._beyond_chance(event), event.alarms * math.log1p(max(height, 0))

    def _beyond_chance(self, event: Event) -> bool:
        """False alarms come in bursts too, but those stay near the limit and do not last."""
        height, expected = event.peak_score / self.monitor.threshold, self.monitor.far * self.scored
        return height > 3 or event.alarms >= (20 if height >= 2 else 100 + expected / 10)

    def _has_departed(self) -> bool:
        expected = self.monitor.far * self.scored
        return bool(self.notable or self.changes or self.alarms > 3 * expected + 5)

    def state(self) -> str:
        if self._has_departed():
            return "abnormal"
        if any(x.is_open for x in self.trends):
            return "drifting"
        familiar = self.counts["ok"] + self.counts["alarm"]
        return "normal" if familiar > len(self.table.times) / 2 else "unknown"

    def sentence(self, event: Event) -> str:
        return sentence(self.monitor, event, self.table.clock, ongoing=event is self.ongoing)

    def verdict(self, worst: bool = True) -> list[str]:
        """A headline, then the sentences that bear it out; with `worst`, that event's first."""
        if not self.scored:
            return ["Nothing could be judged.", *self._doubts()]
        counts = (
            f"{self.alarms:,} of {self.scored:,} watched rows "
            f"({percent(self.alarms, self.scored)}) alarmed, "
            f"in {counted(len(self.events), 'event')}. "
            f"The monitor is set to alarm on {100 * self.monitor.far:g} % of normal rows."
        )
        if self.state() == "normal":
            ended = f"{counted(len(self.trends), 'slow trend')} came and went."
            return [
                "The plant looks normal.",
                *[ended] * bool(self.trends),
                counts,
                *self._doubts(),
            ]
        if self.state() == "unknown":
            return ["Most of this period could not be judged.", *self._doubts(), counts]
        return [
            self._headline(),
            *([x.text() for x in self.wearing] if worst else []),
            *([self.sentence(self.events[0])] if worst and self._has_departed() else []),
            counts,
            *self._doubts(),
            *self._lasting(),
        ]

    def _headline(self) -> str:
        parts = ["The plant departed from normal operation."] if self._has_departed() else []
        if tags := list(dict.fromkeys(x.tag for x in self.wearing)):
            parts.append(f"{listed(tags)} {'have' if tags[1:] else 'has'} drifted from normal.")
        return " ".join(parts) or "A slow trend is open, of a size or direction that is tuned out."

    def _doubts(self) -> list[str]:
        total, lines = len(self.table.times), []
        if self.scored < total:
            share = percent(total - self.scored, total)
            lines.append(f"Not watched: {share} of the rows ({unwatched_text(self.scores)}).")
        if unfamiliar := self.counts["unfamiliar"]:
            share = percent(unfamiliar, total)
            lines.append(f"Unfamiliar: {share} of the rows ({MEANINGS['unfamiliar']}).")
        if self.data_faults.frozen:
            lines.append(f"Frozen for a time: {self.data_faults.frozen_tags()}.")
        return lines

    def _lasting(self) -> list[str]:
        if not self.changes:
            if self.alarms > self.scored / 2 and not (self.wearing or self.data_faults.frozen):
                return ["Most rows alarm. If that is a new normal state, tdn accept takes it in."]
            return []
        longest = self.changes[0]
        if self._is_wear(longest):
            return []
        first, last = self._times(*self.table.times[[longest.first, longest.last]])
        which = f"Of {len(self.changes)} lasting changes, the longest" if self.changes[1:] else ""
        return [
            f"{which or 'A lasting change'} runs from {first} to {last}. If it is a new normal "
            "state and no fault, accept it:"
        ]

    def accept_command(self) -> str:
        """For the longest lasting change, if there is any."""
        if not self.changes or self._is_wear(self.changes[0]):
            return ""
        return self.accept.for_change(self.table, self.changes[0])

    def _is_wear(self, change: Change) -> bool:
        """What is still creeping is no new normal state."""
        return any(x.trend.tag == change.tag and grew_gradually(x.trend) for x in self.wearing)

    def _states(self) -> list[dict[str, str]]:
        total = len(self.table.times)
        return [
            {
                "name": state,
                "rows": f"{count:,}",
                "share": percent(count, total),
                "meaning": MEANINGS[state],
                "colour": STATE_COLOURS[state],
            }
            for state, count in self.counts.items()
        ]

    def html(self, title: str, monitor_name: str) -> str:
        loader = FileSystemLoader(Path(__file__).parent)
        pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
        pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
        shown = sorted(self.events[:MOST_EVENTS], key=lambda event: event.start)
        leading = list(dict.fromkeys(j for event in self.events for j, _ in event.causes))
        charts = Charts(self.monitor, self.table, self.scores, leading, self.events[:MOST_EVENTS])
        listed_events = self.notable[:MOST_LISTED] + self.events[len(self.notable) :][:MOST_LISTED]
        charted = listed_events[:MOST_CHARTS]
        holes = np.isnan(self.table.values[watched_rows(self.scores)]).sum(axis=0).tolist()
        return pages.get_template("report.html").render(
            title=title,
            monitor_name=monitor_name,
            monitor=self.monitor,
            state=self.state(),
            trends=self.trends[:MOST_TRENDS],
            trend_count=len(self.trends),
            wearing_count=len(self.wearing),
            no_trends=UNWATCHED if self.monitor.trend_model is None else "",
            verdict=self.verdict(worst=False),
            accept=self.accept_command(),
            states=self._states(),
            span=self._times(self.table.times[0], self.table.times[-1]),
            k_of_n=self.k_of_n,
            events=[self._describe(event) | {"zoom": charts.zoom(event)} for event in shown],
            event_count=len(self.events),
            cards=[
                self._describe(event)
                | {"sentence": self.sentence(event), "zoom": charts.zoom(event)}
                for event in listed_events
            ],
            notable_cards=min(len(self.notable), MOST_LISTED),
            notable_count=len(self.notable),
            open_charts=OPEN_CHARTS,
            counted=counted,
            charts={
                "events": [charts.event(event) for event in charted],
                "trends": list(map(TrendCharts(charts).of, self.trends[:MOST_TRENDS])),
                "score": charts.score(),
                "states": charts.states(),
                "map": charts.fault_map(),
                "tags": charts.tags(LEADING_TAGS),
            },
            thinned=charts.thinned,
            notes=self.notes,
            data_faults=self.data_faults.lines(),
            holes=[f"{tag} ({n:,})" for tag, n in zip(self.table.tags, holes, strict=True) if n],
            plotly=get_plotlyjs(),
        )

    def _times(self, *times: int) -> list[str]:
        return moments(self.table.clock, *times)

    def _describe(self, event: Event) -> dict[str, Any]:
        start, end, peak = self._times(event.start, event.end, event.peak_time)
        causes = []
        for j, size in event.causes:
            tag = self.monitor.tags[j]
            sign = "±" if j in event.swinging else "+" if size > 0 else "-"
            unit = self.monitor.units.get(tag, "")
            amount = f"{sign}{figure(abs(size), SIZE_DIGITS)} {unit}".strip()
            causes.append(f"{tag} ({amount if size else 'size unclear'})")
        ratio = event.peak_score / self.monitor.threshold
        return {
            "start": start,
            "end": end,
            "peak": peak,
            "ratio": figure(ratio, 3),
            "alarms": event.alarms,
            "causes": causes,
            "kind": event.kind,
            "sequence": [self.monitor.tags[j] for j in event.sequence[: 1 + MOST_FOLLOWERS]],
        }
