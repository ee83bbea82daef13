"""The history as SVG paths. The rows of all runs lie side by side, so a gap takes no room."""

from collections.abc import Sequence

import numpy as np

from tdn.arrays import Array, Indices
from tdn.fitting.findings import Finding
from tdn.reporting.charts import extremes

WIDTH, HEIGHT, BINS = 1000, 120, 500
LEAST_BAND = 2  # A band is at least this wide, so that a single row can be seen.
STRAY_SHARE, ROOM = 0.002, 0.15  # The scale leaves these few readings off, and adds this room.


def scale_of(*series: Array) -> tuple[float, float]:
    """An error code or a spike must not flatten the rest."""
    known = np.concatenate([values[np.isfinite(values)] for values in series])
    if not len(known):
        return 0.0, 1.0
    low, high = np.quantile(known, [STRAY_SHARE, 1 - STRAY_SHARE])
    room = ROOM * (high - low) or max(abs(low), 1) * ROOM
    return float(low - room), float(high + room)


def line(series: Array, scale: tuple[float, float]) -> str:
    """Through the highs and lows. It breaks where a whole stretch has no value."""
    rows, (low, high) = extremes(series, BINS), scale
    heights = np.clip(HEIGHT * (high - series[rows]) / (high - low), 0, HEIGHT)
    steps, pen = [], "M"
    for x, y in zip((WIDTH * rows / len(series)).tolist(), heights.tolist(), strict=True):
        if not np.isnan(y):
            steps.append(f"{pen}{x:.0f} {y:.1f}")
        pen = "M" if np.isnan(y) else "L"
    return "".join(steps)


def bands(findings: Sequence[Finding], rows: int) -> str:
    """A rectangle for each. Those that fall on the same place are drawn once."""
    lefts = [min(WIDTH * x.first // rows, WIDTH - LEAST_BAND) for x in findings]
    widths = [max(WIDTH * (x.end - x.first) // rows, LEAST_BAND) for x in findings]
    places = sorted(set(zip(lefts, widths, strict=True)))
    return "".join(f"M{left} 0h{width}v{HEIGHT}h-{width}z" for left, width in places)


def tick_rows(rows: int) -> Indices:
    return np.linspace(0, rows - 1, 5).astype(np.int64)
