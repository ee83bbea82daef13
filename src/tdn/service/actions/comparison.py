"""How the monitor in charge and a proposed one judge an asset's latest rows."""

import numpy as np

from tdn.monitoring.messages.events import EventLog
from tdn.monitoring.messages.message import COLUMNS
from tdn.monitoring.messages.messenger import Messenger
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import STATES
from tdn.reporting.sentences import sentence
from tdn.service.assets.asset import WARM_UP_ROWS, Asset
from tdn.service.learning.blank import is_blank
from tdn.service.views import Json, numbers_or_nulls
from tdn.tables.table import Table, time_text, time_texts

MOST_SENTENCES = 10  # Of each side.


def compare(asset: Asset, old: Monitor, new: Monitor, table: Table) -> Json:
    """`old` is null for an asset that has no monitor yet."""
    first = max(len(table.times) - WARM_UP_ROWS, 0)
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
