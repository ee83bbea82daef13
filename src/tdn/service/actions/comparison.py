"""How the monitor in charge and a proposed one judge the same rows of an asset."""

import numpy as np

from tdn.monitoring.messages.events import EventLog
from tdn.monitoring.messages.message import COLUMNS
from tdn.monitoring.messages.messenger import Messenger
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import STATES
from tdn.reporting.sentences import sentence
from tdn.service.actions.past_faults import rows_from
from tdn.service.assets.asset import WARM_UP_ROWS, Asset
from tdn.service.learning.blank import is_blank
from tdn.service.store import rows
from tdn.service.store.database import Connection
from tdn.service.views import Json, numbers_or_nulls
from tdn.tables.table import Table, time_text, time_texts

MOST_SENTENCES = 10  # Of each side.
LATEST_ROWS = 1_000  # So many are compared, unless the change is about earlier ones.
LEAD_ROWS = 100  # These show how the asset was before the period of a change.
MOST_ROWS = 10_000
MOST_CELLS = 2_000_000


def latest_rows(table: Table) -> tuple[Table, int]:
    """The rows to score, and the first of them to compare."""
    table = table.take(slice(-LATEST_ROWS - WARM_UP_ROWS, None))
    return table, max(len(table.times) - LATEST_ROWS, 0)


def stored_rows(db: Connection, asset: Asset, start: int | None) -> tuple[Table, int]:
    """The same from the store. They reach back to `start`, even if they must then end early."""
    table, first = latest_rows(asset.stored_rows(db, limit=LATEST_ROWS + WARM_UP_ROWS)[0])
    if start is None or table.times[first] <= start:
        return table, first
    lead = rows.between(db, asset.id, end=start, limit=LEAD_ROWS)
    start = lead[0].time if lead else start
    most = max(min(MOST_ROWS, MOST_CELLS // len(table.tags)), LATEST_ROWS)
    table = rows_from(db, asset, start, rows.LATEST, most)
    return table, int(np.searchsorted(table.times, start))


def compare(asset: Asset, old: Monitor, new: Monitor, table: Table, first: int) -> Json:
    """On the rows from `first` on. `old` is null for an asset that has no monitor yet."""
    return {
        "time": time_texts(table.times[first:], "utc"),
        "old": None if is_blank(old) else _trial(asset, old, table, first),
        "new": _trial(asset, new, table, first),
    }


def _trial(asset: Asset, monitor: Monitor, table: Table, first: int) -> Json:
    """How a monitor judges the rows from `first` on, having seen those before."""
    scores = monitor.stream(k_of_n=asset.settings.k_of_n).score_table(table, intervals=False)
    told = Messenger(monitor).add(table, scores)
    table, scores = table.take(slice(first, None)), scores.take(slice(first, None))
    log = EventLog(monitor)
    log.add(table, scores)
    found = log.events
    largest = sorted(found, key=lambda event: -event.alarms)[:MOST_SENTENCES]
    is_open = log.memory.open is not None
    return {
        "score": numbers_or_nulls(scores.score),
        "threshold": monitor.threshold,
        "state": [STATES[state] for state in scores.state.tolist()],
        "alarms": int(np.count_nonzero(scores.alarm)),
        "events": len(found),
        "sentences": [sentence(monitor, x, "utc", is_open and x is found[-1]) for x in largest],
        "messages": [
            dict(zip(COLUMNS, (time_text(x.time), *x[1:]), strict=False))
            for x in told
            if x.time >= table.times[0]
        ],
    }
