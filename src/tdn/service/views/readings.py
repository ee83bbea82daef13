"""Readings beside what each tag should have read, for charts."""

from itertools import compress

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.explain.expected.expecter import Expecter
from tdn.service.assets.asset import Asset
from tdn.service.learning.blank import is_blank, state_name
from tdn.service.store import rows
from tdn.service.store.database import Connection
from tdn.service.store.rows import LATEST
from tdn.service.views.forms import Json, numbers_or_nulls
from tdn.tables.table import time_texts

LEAD_ROWS = 300  # Before a chart's first row, from which its expected values start.


def readings_form(db: Connection, asset: Asset, start: int, end: int, limit: int) -> Json:
    tags = asset.monitor.tags
    shown = rows.between(db, asset.id, start, end, limit)
    lead = rows.between(db, asset.id, end=shown[0].time, limit=LEAD_ROWS) if shown else []
    monitors = asset.history.monitors_of(db, lead + shown)
    found = [row for row in lead + shown if monitors[row.version].tags == tags]
    table, scores = rows.decoded(found, tags)
    numbers = np.array([row.version for row in found], np.int64)
    expected, thresholds = np.empty(table.values.shape), np.empty(len(found))
    for number in set(numbers.tolist()):
        own = np.flatnonzero(numbers == number)
        if is_blank(monitors[number]):
            expected[own] = thresholds[own] = np.nan
            continue
        span = slice(max(own[0] - LEAD_ROWS, 0), own[-1] + 1)
        expecter = Expecter(monitors[number])
        values = expecter(table.values[span], scores.take(span), expecter.start())
        expected[own], thresholds[own] = values[own - span.start], monitors[number].threshold
    kept = table.times >= (shown[0].time if shown else LATEST)
    return {
        "time": time_texts(table.times[kept], "utc"),
        "score": numbers_or_nulls(scores.score[kept]),
        "threshold": numbers_or_nulls(thresholds[kept]),
        "state": [state_name(x.state, monitors[x.version]) for x in compress(found, kept)],
        "tags": [
            {
                "name": tag,
                "reading": numbers_or_nulls(table.values[kept, j]),
                "expected": numbers_or_nulls(expected[kept, j]),
            }
            | _labelled(table.values[kept, j], asset.monitor.mode_labels.get(tag))
            for j, tag in enumerate(tags)
        ],
    }


def _labelled(codes: Array, texts: dict[float, str] | None) -> Json:
    """Of a mode that is named by text. One that the monitor does not know has no label."""
    return {"label": [texts.get(code) for code in codes.tolist()]} if texts else {}
