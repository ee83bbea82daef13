"""The report's charts, as Plotly's JSON. A long series is thinned to its highs and lows."""

import html
from typing import Any

import numpy as np

from tdn.arrays import Array, Indices
from tdn.monitoring.events import Event
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import STATES, Scores
from tdn.tables.table import SECOND, Table

SCORE_BINS, TAG_BINS, MAP_BINS, MAP_TAGS = 10_000, 2_500, 1_000, 30
BLUE, RED, GREY = "#1f6fb4", "#d1392c", "#555555"
STATE_COLOURS = {
    "ok": "#6fb37f",
    "alarm": RED,
    "off": "#8c8c8c",
    "no_data": "#7a5fb0",
    "unfamiliar": "#e69f00",
}
Chart = dict[str, Any]


def extremes(series: Array, bins: int) -> Indices:
    """The rows with the highest and the lowest value in each of at most `bins` stretches."""
    size = -(-len(series) // bins)
    padded = np.pad(series, (0, -len(series) % size), constant_values=np.nan).reshape(-1, size)
    holes, firsts = np.isnan(padded), size * np.arange(len(padded))
    picks = np.where(holes, -np.inf, padded).argmax(1), np.where(holes, np.inf, padded).argmin(1)
    return np.unique(firsts + np.array(picks))


class Charts:
    def __init__(self, monitor: Monitor, table: Table, scores: Scores, leading: list[int]) -> None:
        self.monitor, self.table, self.scores = monitor, table, scores
        self.dated = table.clock in ("local", "utc")
        self.x = table.times / (1e6 if self.dated else SECOND if table.clock == "number" else 1)
        self.thinned = len(self.x) > TAG_BINS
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
        times = self.table.times
        rows = np.flatnonzero(times == event.start)[0], np.flatnonzero(times == event.end)[-1]
        margin = max(30, (rows[1] - rows[0]) // 4, len(times) // TAG_BINS * 10)
        return self.x[[max(rows[0] - margin, 0), min(rows[1] + margin, len(times) - 1)]].tolist()

    def score(self) -> Chart:
        score, limit = self.scores.score, self.monitor.threshold
        alarms = extremes(np.where(self.scores.alarm, score, np.nan), SCORE_BINS // 4)
        alarms = alarms[self.scores.alarm[alarms]]
        traces = [
            self._line("Score", score, BLUE, SCORE_BINS),
            {
                "name": "Alarm",
                "x": self.x[alarms].tolist(),
                "y": _numbers(score[alarms]),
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
        return self._chart(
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
            stretches = rows * TAG_BINS // len(self.x)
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
        axis = {"type": "category", "range": [len(traces) - 0.5, -0.5], "fixedrange": True}
        return self._chart(traces, 90 + 22 * len(traces), axis)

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
            "z": [_numbers(row) for row in peaks.T],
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
        return self._chart([trace], max(230, 100 + 16 * len(shown)), axis)

    def tags(self, count: int) -> list[Chart]:
        charts = []
        for j in self.order[:count]:
            tag, measured = self.monitor.tags[j], self.table.values[:, j]
            expected = self._line("Expected", measured - self.scores.faults[:, j], GREY, TAG_BINS)
            traces = [expected, self._line("Measured", measured, BLUE, TAG_BINS)]
            unit = self.monitor.units.get(tag) or self.table.units.get(tag) or "Value"
            about = self.monitor.descriptions.get(tag) or self.table.descriptions.get(tag)
            chart = self._chart(traces, 220, {"title": {"text": _label(unit, 22)}})
            charts.append(chart | {"title": f"{tag}: {about}" if about else tag})
        return charts

    def _line(self, name: str, series: Array, colour: str, bins: int) -> Chart:
        rows = extremes(series, bins)
        x, y = self.x[rows], series[rows]
        breaks = np.flatnonzero(np.diff(self.scores.starts.cumsum()[rows])) + 1
        if len(breaks) < len(rows) / 10:  # With more, there would be little line left to see.
            x, y = np.insert(x, breaks, x[breaks]), np.insert(y, breaks, np.nan)
        return {
            "name": name,
            "x": x.tolist(),
            "y": _numbers(y),
            "mode": "lines",
            "line": {"color": colour, "width": 1},
        }

    def _chart(self, traces: list[Chart], height: int, y_axis: Chart) -> Chart:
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
            "yaxis": y_axis | {"zeroline": False},
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        }
        return {"data": traces, "layout": layout}


def _numbers(values: Array) -> list[float | None]:
    return [float(f"{x:.7g}") if np.isfinite(x) else None for x in values.tolist()]


def _label(text: str, most: int) -> str:
    """Plotly reads markup in its labels."""
    return html.escape(text if len(text) <= most else f"…{text[1 - most :]}", quote=False)
