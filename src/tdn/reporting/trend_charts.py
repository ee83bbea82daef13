"""A trend's two charts: the reading less what is expected, and the reading against its limit."""

from functools import cached_property

import numpy as np

from tdn.arrays import Array, Indices
from tdn.monitoring.normal.angles import straightened
from tdn.monitoring.trends.model import block_means, smoothed
from tdn.monitoring.trends.watch import changes_in
from tdn.reporting.charts import BLUE, RED, Chart, Charts, extremes
from tdn.reporting.states import watched_rows
from tdn.reporting.thinning import line_and_band, numbers
from tdn.reporting.trend_sentences import ToldTrend

BINS = 600
GREY = "#8c8c8c"
GAP = 12  # A line is broken where points are this many times further apart than usual.


class TrendCharts:
    def __init__(self, charts: Charts) -> None:
        self._charts, self._monitor, self._table = charts, charts.monitor, charts.table

    def of(self, told: ToldTrend) -> list[Chart]:
        """The second is left out if the tag has no limit. Both have the same times."""
        ahead, charts = told.ahead, [self._departure(told)]
        if not np.isnan(ahead.limit):
            charts.append(self._reading(told))
        first, last = self._table.times.min(), self._table.times.max()
        last = max(last, ahead.latest or ahead.reaches or last)
        for chart in charts:
            chart["layout"]["margin"] |= {"l": 64, "r": 16}
            chart["layout"]["showlegend"] = True
            chart["layout"]["xaxis"]["range"] = self._x(first, last + (last - first) // 40)
        return charts

    def _departure(self, told: ToldTrend) -> Chart:
        trend, scaling, trends = told.trend, self._monitor.scaling, self._charts.scores.trends
        assert trends is not None
        stood = {
            x.time: x.size
            for row in changes_in(trends)
            for x in trends[row] or ()
            if (x.tag, x.noticed) == (trend.tag, trend.noticed)
        }
        times, residuals, levels = self._blocks
        j = scaling.varying.tolist().index(trend.tag)
        sizes = (levels if trend.is_joint else residuals)[:, j] * scaling.spread[trend.tag]
        sizes[(times > trend.noticed) & (times < trend.time)] = np.nan
        name = "Reading less its normal mean" if trend.is_joint else "Reading less expected"
        traces = [
            self._line(name, times, sizes, GREY),
            self._line(
                "The same, during this trend", np.array([*stood]), np.array([*stood.values()]), RED
            ),
        ]
        if len(stood) < BINS / 20:  # A line this short would not be seen.
            traces[1] |= {"mode": "lines+markers", "marker": {"size": 4}}
        chart = self._charts.chart(traces, 240, self._charts.unit_axis(trend.tag))
        chart["layout"]["yaxis"] |= {"zeroline": True, "rangemode": "tozero"}
        return chart

    def _reading(self, told: ToldTrend) -> Chart:
        tag, (limit, reaches, earliest, latest) = told.trend.tag, told.ahead
        times = self._table.times
        last = max(times.max(), latest or reaches or times.max())
        x, runs, nowhere = self._charts.x, self._charts.runs, np.zeros(len(times), bool)
        dashed = {"mode": "lines", "line": {"color": "#222", "dash": "dash", "width": 1}}
        traces = [
            *line_and_band("Reading", BLUE, x, self._table.values[:, tag], runs, nowhere, BINS),
            {"name": "Limit", "x": self._x(times.min(), last), "y": [limit] * 2} | dashed,
        ]
        if reaches is not None and earliest is not None:
            if not told.has_passed:
                name = "90 % interval" + (", which has no late end" if latest is None else "")
                band = {"mode": "lines", "line": {"color": "rgba(209,57,44,.3)", "width": 14}}
                traces.append({"name": name, "x": self._x(earliest, last), "y": [limit] * 2} | band)
            mark = {"mode": "markers", "marker": {"color": RED, "size": 11, "symbol": "diamond"}}
            name = "First passed" if told.has_passed else "Forecast first pass"
            traces.append({"name": name, "x": self._x(reaches), "y": [limit]} | mark)
        return self._charts.chart(traces, 240, self._charts.unit_axis(tag))

    @cached_property
    def _blocks(self) -> tuple[Indices, Array, Array]:
        """The times of the whole record's blocks, and their smoothed residuals and levels."""
        model = self._monitor.trend_model
        assert model is not None
        rows = np.flatnonzero(watched_rows(self._charts.scores))[:: model.stride]
        values = straightened(self._monitor.angles, self._table.values[rows])
        means = block_means(self._monitor.scaling.scale(values), model.block_rows)
        times = self._table.times[rows[model.block_rows - 1 :: model.block_rows]]
        is_whole = ~np.isnan(means).any(axis=1)
        times, means = times[is_whole], means[is_whole]
        if len(means) < model.window:
            return times[:0], means[:0], means[:0]
        residuals = model.views(means, model.terms.steady_at(means[0]))[:, : model.width]
        smooth = (smoothed(x, model.window) for x in (residuals, means - model.mean))
        return times[model.window - 1 :], next(smooth), next(smooth)

    def _line(self, name: str, times: Indices, values: Array, colour: str) -> Chart:
        if len(times) > 1:
            kept = extremes(values, BINS)
            times, values = times[kept], values[kept]
            steps = np.diff(times)
            usual = np.quantile(steps, 0.75) if len(steps) else 0
            gaps = np.flatnonzero(steps > GAP * usual) + 1
            times, values = np.insert(times, gaps, times[gaps]), np.insert(values, gaps, np.nan)
        line = {"color": colour, "width": 1.2}
        return {
            "name": name,
            "x": self._x(*times),
            "y": numbers(values),
            "mode": "lines",
            "line": line,
        }

    def _x(self, *times: int) -> list[float]:
        return [float(time / self._charts.time_unit) for time in times]
