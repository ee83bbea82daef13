"""Hourly summaries by column, for charts over months."""

import numpy as np

from tdn.arrays import Array, Indices
from tdn.service.assets.asset import Asset
from tdn.service.assets.hour import HOUR
from tdn.service.store import summaries
from tdn.service.store.database import Connection
from tdn.service.store.summaries import FIGURES
from tdn.service.views.forms import Json, numbers_or_nulls
from tdn.tables.table import time_texts


def summaries_form(db: Connection, asset: Asset, start: int, end: int, limit: int) -> Json:
    """Hours are merged, the same number of them in each point, until `limit` points hold all."""
    tags, found = asset.monitor.tags, summaries.between(db, asset.id, start, end)
    monitors = asset.history.monitors_of(db, found)
    found = [x for x in found if monitors[x.version].tags == tags]
    hours, rows, alarms = (
        np.array([(x.time // HOUR, x.rows, x.alarms) for x in found], np.int64).reshape(-1, 3).T
    )
    figures = np.array([x.figures for x in found], float).reshape(-1, len(FIGURES), len(tags))
    first, last = (hours[0], hours[-1]) if found else (0, 0)
    width = int(last - first) // limit + 1
    points, firsts = np.unique((hours - first) // width, return_index=True)
    mean, least, greatest, residual = figures.transpose(1, 0, 2)
    merged = (
        _weighted_means(mean, rows, firsts),
        np.fmin.reduceat(least, firsts),
        np.fmax.reduceat(greatest, firsts),
        _weighted_means(residual, rows, firsts),
    )
    return {
        "hours": width,
        "time": time_texts((first + points * width) * HOUR, "utc"),
        "rows": np.add.reduceat(rows, firsts).tolist(),
        "alarms": np.add.reduceat(alarms, firsts).tolist(),
        "tags": [
            {"name": tag}
            | {x: _stored_digits(y[:, j]) for x, y in zip(FIGURES, merged, strict=True)}
            for j, tag in enumerate(tags)
        ],
    }


def _weighted_means(values: Array, rows: Indices, firsts: Indices) -> Array:
    is_known = np.isfinite(values)
    weights = np.add.reduceat(is_known * rows[:, None], firsts)
    totals = np.add.reduceat(np.where(is_known, values, 0) * rows[:, None], firsts)
    return totals / np.where(weights, weights, np.nan)


def _stored_digits(numbers: Array) -> list[float | None]:
    return [x and float(f"{x:.7g}") for x in numbers_or_nulls(numbers)]
