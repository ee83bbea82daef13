"""Which of an asset's past faults a proposed monitor would no longer tell."""

import numpy as np

from tdn.monitoring.messages.messenger import Messenger
from tdn.monitoring.monitor import Monitor
from tdn.service.assets.asset import WARM_UP_ROWS, Asset
from tdn.service.store import events, history, rows
from tdn.service.store.database import Connection
from tdn.service.views import Json
from tdn.tables.table import Table, time_text

MOST_EVENTS = 20_000  # So many of the latest are searched for faults,
MOST_FAULTS = 30  # and so many of the latest faults are scored again,
MOST_ROWS = 2_000  # each on so many of its first rows.
LASTING_ALARMS = 10  # An event with fewer is a fault only if it had a message.


def past_faults(db: Connection, asset: Asset, old: Monitor, new: Monitor) -> Json:
    told = history.told_events(db, asset.id)
    found = events.find(db, asset.id, rows.EARLIEST, rows.LATEST, False, MOST_EVENTS)
    faults = [x for x in found if x.id in told or x.record["alarms"] >= LASTING_ALARMS]
    checked, quiet = 0, []
    for event in faults[-MOST_FAULTS:]:
        start, end = event.record["start"], event.record["end"]
        table = rows_from(db, asset, start, rows.LATEST if event.open else end + 1, MOST_ROWS)
        if not (table.times >= start).any():
            continue
        checked += 1
        before, was_told = _judged(asset, old, table, start)
        after, is_told = _judged(asset, new, table, start)
        if after < before / 2 or (was_told and not is_told):
            head = {"event": event.id, "start": time_text(start), "end": time_text(end)}
            alarms = {"old_alarms": before, "new_alarms": after}
            quiet.append(head | {"sentence": event.sentence} | alarms)
    return {"checked": checked, "unchecked": len(faults) - checked, "quiet": quiet}


def rows_from(db: Connection, asset: Asset, start: int, end: int, limit: int) -> Table:
    """The first `limit` rows of a period, after the earlier ones that warm a monitor up."""
    found = rows.between(db, asset.id, start, end, limit, first=True)
    end = found[-1].time + 1 if found else start
    return asset.stored_rows(db, end=end, limit=len(found) + WARM_UP_ROWS)[0]


def _judged(asset: Asset, monitor: Monitor, table: Table, start: int) -> tuple[int, bool]:
    """The number of alarms from `start` on, and whether they give a message."""
    scores = monitor.stream(k_of_n=asset.settings.k_of_n).score_table(table, intervals=False)
    told = [x for x in Messenger(monitor).add(table, scores) if x.time >= start]
    is_told = any(x.topic == "event" and x.reason != "ended" for x in told)
    return int(np.count_nonzero(scores.alarm[table.times >= start])), is_told
