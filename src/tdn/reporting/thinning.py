"""A long series on a chart: a line where every row is drawn, and a band where rows are thinned.

A line through a few of the rows would show readings that never happened.
"""

from typing import Any

import numpy as np

from tdn.arrays import Array, Indices, Mask

BAND_OPACITY = "55"  # This is appended to a colour of six hexadecimal digits.
Trace = dict[str, Any]


def numbers(values: Array) -> list[float | None]:
    return [float(f"{x:.7g}") if np.isfinite(x) else None for x in values.tolist()]


def line_and_band(
    name: str, colour: str, x: Array, y: Array, runs: Indices, detailed: Mask, bins: int
) -> list[Trace]:
    """Plotly's traces. `runs` numbers the rows between gaps, and `detailed` ones are all drawn.

    A series that is no longer than its band would be has a line alone.
    """
    if len(x) <= 2 * bins:
        detailed = np.ones(len(x), bool)
    if np.count_nonzero(np.diff(runs)) > len(x) / 10:  # There would be little line left to see.
        runs = np.zeros_like(runs)
    rows = np.flatnonzero(detailed)
    breaks = np.flatnonzero((np.diff(rows) > 1) | (np.diff(runs[rows]) > 0)) + 1
    shared = {"name": name, "legendgroup": name, "mode": "lines"}
    line = {
        "x": np.insert(x[rows], breaks, x[rows][breaks]).tolist(),
        "y": numbers(np.insert(y[rows], breaks, np.nan)),
        "line": {"color": colour, "width": 1},
    }
    if detailed.all():
        return [shared | line]
    band_x, band_y = _outlines(x, np.where(detailed, np.nan, y), runs, detailed, bins)
    band = {
        "x": band_x.tolist(),
        "y": numbers(band_y),
        "fill": "toself",
        "fillcolor": colour + BAND_OPACITY,
        "line": {"color": colour + BAND_OPACITY, "width": 1},
        "hoverinfo": "skip",
        "showlegend": not len(rows),
    }
    return [shared | line, shared | band]


def _outlines(x: Array, y: Array, runs: Indices, detailed: Mask, bins: int) -> tuple[Array, Array]:
    """Of boxes from each stretch's lowest value to its highest. NaN parts separate outlines."""
    known = np.flatnonzero(np.isfinite(y))
    if not len(known):
        return x[:0], y[:0]
    size = -(-len(x) // bins)
    apart = (np.diff(known) > size) | (np.diff(detailed.cumsum()[known]) > 0)
    gaps = np.diff(runs[known]) > 0
    if gaps.sum() <= bins:
        apart |= gaps
    firsts = np.flatnonzero(np.append(True, apart | (np.diff(known // size) > 0)))
    lasts = np.append(firsts[1:], len(known)) - 1
    sides = np.column_stack([x[known[firsts]], x[known[lasts]]])
    low, high = (f.reduceat(y[known], firsts) for f in (np.minimum, np.maximum))
    xs, ys = [], []
    for boxes in np.split(np.arange(len(firsts)), np.flatnonzero(apart[firsts[1:] - 1]) + 1):
        along = sides[boxes].ravel()
        xs += [along, along[::-1], along[:1]]
        ys += [high[boxes].repeat(2), low[boxes].repeat(2)[::-1], np.array([np.nan])]
    return np.concatenate(xs), np.concatenate(ys)
