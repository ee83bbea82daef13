"""The HTML report of one scored file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from tdn.monitoring.events import Event, EventLog
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import Scores
from tdn.reporting.charts import Charts
from tdn.tables.table import Table, time_texts

MOST_EVENTS, LEADING_TAGS = 200, 4


@dataclass
class Report:
    monitor: Monitor
    table: Table
    scores: Scores
    notes: list[str]
    k_of_n: tuple[int, int] | None

    def __post_init__(self) -> None:
        log = EventLog(self.monitor)
        log.add(self.table, self.scores)
        self.events = sorted(log.events, key=lambda event: (-event.alarms, -event.peak_score))
        self.scored = int(np.isfinite(self.scores.score).sum())
        self.alarms = int(self.scores.alarm.sum())
        self.notable = [event for event in self.events if self._beyond_chance(event)]

    def _beyond_chance(self, event: Event) -> bool:
        """False alarms come in bursts too, but those stay near the limit and do not last."""
        height, expected = event.peak_score / self.monitor.threshold, self.monitor.far * self.scored
        return height > 3 or event.alarms >= (20 if height >= 2 else 100 + expected / 10)

    def state(self) -> str:
        if not self.scored:
            return "unknown"
        expected = self.monitor.far * self.scored
        return "abnormal" if self.notable or self.alarms > 3 * expected + 5 else "normal"

    def verdict(self) -> list[str]:
        """A headline, then the sentences that bear it out."""
        if not self.scored:
            return ["Nothing could be judged.", "No row has a value for any of the monitor's tags."]
        counts = (
            f"{self.alarms:,} of {self.scored:,} rows ({100 * self.alarms / self.scored:.1f} %) "
            f"alarmed, in {len(self.events):,} event{'s' * (len(self.events) != 1)}. "
            f"The monitor is set to alarm on {100 * self.monitor.far:g} % of normal rows."
        )
        if self.state() == "normal":
            return ["The plant looks normal.", counts]
        main = self._describe((self.notable or self.events)[0])
        lines = [
            "The plant departed from normal operation.",
            counts,
            f"The main event runs from {main['start']} to {main['end']}. It points to "
            f"{', then '.join(main['causes'])}.",
        ]
        if self.alarms > self.scored / 2:
            lines.append(
                "Most rows alarm. If the plant has moved to a new normal state, fit again with "
                "that period included."
            )
        return lines

    def html(self, title: str, monitor_name: str) -> str:
        loader = FileSystemLoader(Path(__file__).parent)
        pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
        shown = sorted(self.events[:MOST_EVENTS], key=lambda event: event.start)
        leading = list(
            dict.fromkeys(j for event in self.notable + self.events for j, _ in event.causes)
        )
        charts = Charts(self.monitor, self.table, self.scores, leading)
        holes = np.isnan(self.table.values).sum(axis=0).tolist()
        return pages.get_template("report.html").render(
            title=title,
            monitor_name=monitor_name,
            monitor=self.monitor,
            state=self.state(),
            verdict=self.verdict(),
            span=self._times(self.table.times[0], self.table.times[-1]),
            k_of_n=self.k_of_n,
            events=[self._describe(event) | {"zoom": charts.zoom(event)} for event in shown],
            event_count=len(self.events),
            charts={
                "score": charts.score(),
                "map": charts.fault_map(),
                "tags": charts.tags(LEADING_TAGS),
            },
            thinned=charts.thinned,
            notes=self.notes,
            gaps=int(self.scores.starts.sum()) - 1,
            holes=[f"{tag} ({n:,})" for tag, n in zip(self.table.tags, holes, strict=True) if n],
            plotly=get_plotlyjs(),
        )

    def _times(self, *times: int) -> list[str]:
        texts = time_texts(np.array(times), self.table.clock)
        prefix = "row " * (self.table.clock == "row")
        return [prefix + text.replace("T", " ").replace("+00:00", " UTC") for text in texts]

    def _describe(self, event: Event) -> dict[str, Any]:
        start, end, peak = self._times(event.start, event.end, event.peak_time)
        causes = []
        for j, size in event.causes:
            tag = self.monitor.tags[j]
            amount = f"{size:+.3g} {self.monitor.units.get(tag, '')}".strip()
            causes.append(f"{tag} ({amount if size else 'size unclear'})")
        ratio = event.peak_score / self.monitor.threshold
        return {
            "start": start,
            "end": end,
            "peak": peak,
            "ratio": f"{ratio:,.1f}" if ratio < 1e6 else f"{ratio:.1e}",
            "alarms": event.alarms,
            "causes": causes,
        }
