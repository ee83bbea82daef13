"""The report's charts, as Plotly's JSON."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.messages.events import Event
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import STATES, Scores
from tdn.reporting.thinning import line_and_band, numbers
from tdn.tables.table import SECOND, Table

ALARM_BINS, TAG_BINS, MAP_BINS, MAP_TAGS = 2_500, 1_000, 1_000, 30
EVENT_BINS = 300
DETAILED_ROWS = 8_000  # The charts of the whole period draw this many around the worst events.
DETAIL_MARGIN = 40  # Rows on each side of an event, or of a long one's start, peak and end.
EVENT_MARGIN = 100  # The least rows shown on each side of an event: a fault may creep in.
STRAY_SHARE = 0.01  # Of a long event's rows, at each extreme, that may be left off the scale,
SQUEEZE = 5  # if they would make the scale this many times as wide.
BLUE, RED, ORANGE = "#1f6fb4", "#d1392c", "#d97b00"
STATE_COLOURS = {
    "ok": "#6fb37f",
    "alarm": RED,
    "off": "#8c8c8c",
    "no_data": "#7a5fb0",
    "unfamiliar": "#e69f00",
}
EVERY_ROW = slice(0, None)
Chart = dict[str, Any]


def extremes(series: Array, bins: int) -> Indices:
    """The rows with the highest and the lowest value in each of at most `bins` stretches."""
    size = -(-len(series) // bins)
    padded = np.pad(series, (0, -len(series) % size), constant_values=np.nan).reshape(-1, size)
    holes, firsts = np.isnan(padded), size * np.arange(len(padded))
    picks = np.where(holes, -np.inf, padded).argmax(1), np.where(holes, np.inf, padded).argmin(1)
    return np.unique(firsts + np.array(picks))


class Charts:
    def __init__(
        self,
        monitor: Monitor,
        table: Table,
        scores: Scores,
        leading: list[int],
        events: Sequence[Event] = (),
    ) -> None:
        """`events` are shown in full detail while there is room, so the worst come first."""
        self.monitor, self.table, self.scores = monitor, table, scores
        self.dated = table.clock in ("local", "utc")
        self.time_unit = 1e6 if self.dated else SECOND if table.clock == "number" else 1
        self.x = table.times / self.time_unit
        self.runs = scores.starts.cumsum()
        self.thinned = len(self.x) > 2 * TAG_BINS
        self.detailed = np.zeros(len(self.x), bool)
        for event in events:
            if self.detailed.sum() < DETAILED_ROWS:
                self.detailed |= self._detail(event)
        self.edges = np.arange(0, len(self.x), -(-len(self.x) // MAP_BINS))
        high, low = (f.reduceat(scores.faults, self.edges) for f in (np.fmax, np.fmin))
        peaks, spread = np.where(high >= -low, high, low), monitor.scaling.spread
        # A tag that was constant has no spread, so any move of it is shown at full colour.
        self.peaks = np.where(
            spread > 0, peaks / np.where(spread > 0, spread, 1), 10 * np.sign(peaks)
        )
        largest = np.argsort(-np.nansum(np.abs(self.peaks), axis=0), kind="stable").tolist()
        self.order = list(dict.fromkeys(leading[: MAP_TAGS // 2] + largest))

    def zoom(self, event: Event) -> list[float]:
        first, last = self._rows(event)
        margin = max(DETAIL_MARGIN, (last - first) // 4)
        return self.x[[max(first - margin, 0), min(last + margin, len(self.x) - 1)]].tolist()

    def _detail(self, event: Event) -> Mask:
        """The rows of an event that are never thinned."""
        first, last = self._rows(event)
        peak = first + int(np.argmax(self.table.times[first : last + 1] == event.peak_time))
        is_short = last - first <= 2 * EVENT_BINS
        rows = np.zeros(len(self.x), bool)
        for begin, end in [(first, last)] if is_short else [(x, x) for x in (first, peak, last)]:
            rows[max(begin - DETAIL_MARGIN, 0) : end + DETAIL_MARGIN + 1] = True
        return rows

    def event(self, event: Event) -> Chart:
        """The leading tag around the event, whose span is shaded."""
        first, last = self._rows(event)
        window = self._around(first, last)
        tag = event.causes[0][0]
        chart = self._tag(tag, window, EVENT_BINS, self._detail(event))
        shade = {
            "type": "rect",
            "x0": self.x[first],
            "x1": self.x[last],
            "yref": "paper",
            "y0": 0,
            "y1": 1,
            "layer": "below",
            "fillcolor": "#fcefed",
            "line": {"color": "#eb9a8a", "width": 1},
        }
        layout = chart["layout"]
        layout["shapes"] = [shade]
        layout["margin"] |= {"l": 64, "r": 16}
        layout["xaxis"]["range"] = self.x[[window.start, window.stop - 1]].tolist()
        scale = None if event.kind == "spike" else self._scale(tag, window, slice(first, last + 1))
        if scale:
            layout["yaxis"]["range"] = scale
        return chart | {"clipped": bool(scale)}

    def _scale(self, tag: int, window: slice, during: slice) -> list[float] | None:
        """A range without the few wild readings that would flatten the rest, if there are any."""
        readings = self.table.values[:, tag]
        parts = [readings[window], readings[during]]
        if self.scores.expected is not None:
            parts.append(self.scores.expected[during, tag])
        ordered = [np.sort(part[np.isfinite(part)]) for part in parts]
        if not all(map(len, ordered)):
            return None
        low = min(part[int(STRAY_SHARE * len(part))] for part in ordered)
        high = max(part[-1 - int(STRAY_SHARE * len(part))] for part in ordered)
        if not 0 < SQUEEZE * (high - low) < ordered[0][-1] - ordered[0][0]:
            return None
        room = (high - low) / 4
        return [float(low - room), float(high + room)]

    def _rows(self, event: Event) -> tuple[int, int]:
        """Its first and last alarm."""
        first = int(np.argmax((self.table.times == event.start) & self.scores.alarm))
        return first, first + int(np.argmax(self.table.times[first:] == event.end))

    def _around(self, first: int, last: int) -> slice:
        """Rows beyond a gap are left out, since a long one would squeeze the event to a line."""
        margin = max(EVENT_MARGIN, (last - first) // 2)
        run_begins = int(np.searchsorted(self.runs, self.runs[first]))
        run_ends = int(np.searchsorted(self.runs, self.runs[last], side="right"))
        return slice(max(first - margin, run_begins), min(last + margin + 1, run_ends))

    def score(self) -> Chart:
        score, limit = self.scores.score, self.monitor.threshold
        alarms = extremes(np.where(self.scores.alarm, score, np.nan), ALARM_BINS)
        alarms = np.union1d(alarms, np.flatnonzero(self.detailed))
        alarms = alarms[self.scores.alarm[alarms]]
        traces = [
            *line_and_band("Score", BLUE, self.x, score, self.runs, self.detailed, TAG_BINS),
            {
                "name": "Alarm",
                "x": self.x[alarms].tolist(),
                "y": numbers(score[alarms]),
                "mode": "markers",
                "marker": {"color": RED, "size": 4},
            },
            {
                "name": "Limit",
                "x": [self.x.min(), self.x.max()],
                "y": [limit, limit],
                "mode": "lines",
                "line": {"color": "#222", "dash": "dash", "width": 1},
            },
        ]
        return self.chart(
            traces,
            300,
            {
                "title": {"text": "Score"},
                "type": "log",
                "dtick": 1 if np.nanmax([*score[alarms], limit]) < 1e5 * limit else None,
            },
        )

    def states(self) -> Chart:
        """A lane for each state that occurs, with a mark wherever it does."""
        traces = []
        for code, state in enumerate(STATES):
            rows = np.flatnonzero(self.scores.state == code)
            stretches = rows * ALARM_BINS // len(self.x)
            rows = rows[np.diff(stretches, prepend=-1) > 0]
            mark = {
                "symbol": "line-ns",
                "size": 11,
                "line": {"color": STATE_COLOURS[state], "width": 2},
            }
            if len(rows):
                traces.append(
                    {
                        "x": self.x[rows].tolist(),
                        "y": [state] * len(rows),
                        "mode": "markers",
                        "marker": mark,
                        "showlegend": False,
                        "hoverinfo": "x+y",
                    }
                )
        axis = {"type": "category", "range": [len(traces) - 0.5, -0.5]}
        return self.chart(traces, 90 + 22 * len(traces), axis)

    def fault_map(self) -> Chart:
        shown = self.order[:MAP_TAGS]
        # A column of nothing ends each run, so that its last colour does not fill the gap.
        x, peaks = self.x[self.edges], self.peaks[:, shown]
        steps = np.diff(x)
        usual = np.median(steps) if len(steps) else 1
        gaps = np.flatnonzero(steps > 3 * usual) + 1
        x, peaks = np.insert(x, gaps, x[gaps - 1] + usual), np.insert(peaks, gaps, np.nan, axis=0)
        labels = [_label(self.monitor.tags[j], 22) for j in shown]
        trace = {
            "type": "heatmap",
            "x": [*np.maximum.accumulate(x).tolist(), float(x.max() + usual)],
            "z": [numbers(row) for row in peaks.T],
            "zmin": -10,
            "zmax": 10,
            "colorscale": [
                [0, "#0b3d6b"],
                [0.35, "#7fb2dc"],
                [0.5, "#f6f6f6"],
                [0.65, "#eb9a8a"],
                [1, "#8f1610"],
            ],
            "colorbar": {
                "thickness": 12,
                "title": {"text": "Standard deviations", "side": "right"},
            },
            "hovertemplate": "%{y}<br>%{x}<br>%{z}<extra></extra>",
        }
        axis = {
            "tickvals": list(range(len(shown))),
            "ticktext": labels,
            "autorange": "reversed",
            "showgrid": False,
        }
        return self.chart([trace], max(230, 100 + 16 * len(shown)), axis)

    def tags(self, count: int) -> list[Chart]:
        return [self._tag(j, EVERY_ROW, TAG_BINS, self.detailed) for j in self.order[:count]]

    def _tag(self, j: int, window: slice, bins: int, detailed: Mask) -> Chart:
        """Reading against expected."""
        tag = self.monitor.tags[j]
        x, runs, detailed = self.x[window], self.runs[window], detailed[window]
        readings = self.table.values[window, j]
        traces = line_and_band("Reading", BLUE, x, readings, runs, detailed, bins)
        if self.scores.expected is not None:
            expected = self.scores.expected[window, j]
            traces += line_and_band("Expected", ORANGE, x, expected, runs, detailed, bins)
        about = self.monitor.descriptions.get(tag) or self.table.descriptions.get(tag)
        chart = self.chart(traces, 220, self.unit_axis(j))
        return chart | {"title": f"{tag}: {about}" if about else tag}

    def unit_axis(self, j: int) -> Chart:
        tag = self.monitor.tags[j]
        unit = self.monitor.units.get(tag) or self.table.units.get(tag) or "Value"
        return {"title": {"text": _label(unit, 22)}}

    def chart(self, traces: list[Chart], height: int, y_axis: Chart) -> Chart:
        title = {"row": "Row", "utc": "Time (UTC)"}.get(self.table.clock, "Time")
        x_axis = {
            "type": "date" if self.dated else "linear",
            "title": {"text": title, "standoff": 4},
            "range": [self.x.min(), self.x.max()],
        }
        layout = {
            "height": height,
            "margin": {"l": 150, "r": 90, "t": 28, "b": 56, "autoexpand": False},
            "xaxis": x_axis,
            "yaxis": y_axis | {"zeroline": False, "fixedrange": True},
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        }
        return {"data": traces, "layout": layout}


def _label(text: str, most: int) -> str:
    """Plotly reads markup in its labels."""
    return html.escape(text if len(text) <= most else f"…{text[1 - most :]}", quote=False)
