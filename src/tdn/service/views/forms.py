"""The JSON form of each kind of record."""

import math
from typing import Any

import numpy as np

from tdn.monitoring.messages.events import COLUMNS as EVENT_COLUMNS
from tdn.monitoring.messages.events import TIMES
from tdn.monitoring.messages.message import COLUMNS as MESSAGE_COLUMNS
from tdn.monitoring.messages.tuning import TagTuning
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import ALARM, HEAD
from tdn.monitoring.trends.log import TIMES as TREND_TIMES
from tdn.service.assets.asset import Asset
from tdn.service.learning.blank import is_blank, state_name
from tdn.service.problems import Problems
from tdn.service.store import events, rows, versions
from tdn.service.store.database import Connection
from tdn.service.store.messages import StoredMessage
from tdn.service.store.rows import StoredRow
from tdn.service.store.shelves import Shelf
from tdn.service.store.trends import StoredTrend
from tdn.service.views.concerns import Concerns
from tdn.tables.table import SECOND, time_text

Json = dict[str, Any]


def problem_list(problems: Problems) -> list[Json]:
    return [
        {"kind": kind, "count": total, "latest": text, "time": _moment(round(when) * SECOND)}
        for kind, total, text, when in problems.all()
    ]


def numbers_or_nulls(numbers: np.ndarray) -> list[float | None]:
    return [x if math.isfinite(x) else None for x in numbers.tolist()]


def _plain(cell: Any) -> Any:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def _moment(time: int) -> str:
    return time_text(time - time % SECOND)


def _head(row: StoredRow, time: str, monitor: Monitor) -> Json:
    top = monitor.tags[row.top] if row.top >= 0 else ""
    threshold = None if is_blank(monitor) else monitor.threshold
    cells = time, _plain(row.score), threshold, int(row.state == ALARM), row.missing, top
    return dict(zip(HEAD, cells, strict=True))


def _trend_tag(row: StoredRow, monitor: Monitor) -> str:
    return monitor.tags[row.trend] if row.trend >= 0 else ""


def score_form(row: StoredRow, time: str, monitor: Monitor) -> Json:
    faults = numbers_or_nulls(np.frombuffer(row.numbers, rows.DOUBLE)[len(monitor.tags) :])
    named = {f"fault:{tag}": fault for tag, fault in zip(monitor.tags, faults, strict=True)}
    return (
        _head(row, time, monitor)
        | named
        | {"state": state_name(row.state, monitor), "trend": _trend_tag(row, monitor)}
    )


def summary_form(asset: Asset, event: Json | None, concerns: Concerns) -> Json:
    latest, last_reading, silent_for = asset.latest, asset.last_reading, asset.silent_for
    head, unseen = dict.fromkeys(HEAD), concerns.unseen
    if latest is not None:
        head = _head(latest, time_text(latest.time), asset.monitor)
    return {
        "name": asset.name,
        **head,
        "state": asset.state,
        "asset": asset.name,
        "source": asset.source.name,
        "version": asset.version.id,
        "event": event,
        "problems": problem_list(asset.problems),
        "severity": concerns.severity,
        "lost": [{"tag": tag, "since": _moment(since)} for tag, since in asset.messages.lost],
        "shelves": [_shelf(shelf) for shelf in concerns.shelves],
        "trends": [trend_form(trend) for trend in concerns.trends],
        "follows_trends": asset.monitor.trend_model is not None,
        "learning": collector.progress() if (collector := asset.collector) else None,
        "last_reading": None if last_reading is None else time_text(last_reading),
        "silent_for": None if silent_for is None else round(silent_for),
        "unseen": unseen._asdict() | {"since": time_text(unseen.since)} if unseen else None,
        "standing": [
            {"time": time_text(x.time), "topic": x.topic, "text": x.text} for x in concerns.standing
        ],
    }


def tag_form(monitor: Monitor, tag: str, kind: str) -> Json:
    unit, description = monitor.units.get(tag, ""), monitor.descriptions.get(tag, "")
    tuning = (monitor.tuning or {}).get(tag, TagTuning())
    limits = {"high": tuning.high, "low": tuning.low}
    return {"name": tag, "type": kind, "unit": unit, "description": description} | limits


def trend_form(trend: StoredTrend) -> Json:
    record = {column: _plain(cell) for column, cell in trend.record.items()}
    times = {x: time_text(record[x]) for x in TREND_TIMES if record[x] is not None}
    return record | times | {"asset": trend.asset}


def version_forms(history: list[versions.Version]) -> list[Json]:
    origins = versions.origins(history)
    return [
        {"id": x.id, "time": _moment(x.created), "author": x.author, "reason": x.reason}
        | {"undo_to": x.undo_to, "origin": origins[x.id]}
        for x in history
    ]


def event_form(db: Connection, event: events.StoredEvent) -> Json:
    record = {column: _plain(cell) for column, cell in event.record.items()}
    said = events.acknowledgements(db, event.id)
    blank = dict.fromkeys(EVENT_COLUMNS, "")  # An older release stored fewer columns.
    return (
        blank
        | record
        | {
            **{column: time_text(record[column]) for column in TIMES},
            "asset": event.asset,
            "id": event.id,
            "open": event.open,
            "sentence": event.sentence,
            "acknowledgements": [_acknowledgement(x) for x in said if not x.taken_back_by],
            "taken_back": [_acknowledgement(x) for x in said if x.taken_back_by],
        }
    )


def standing_acknowledgements(
    db: Connection, event: int | None, message: int = rows.LATEST
) -> list[Json]:
    """Those of an event that hold for a message about it, or by default for the whole of it."""
    said = events.acknowledgements(db, event) if event else []
    return [_acknowledgement(x) for x in said if not x.taken_back_by or x.taken_back_by > message]


def message_form(db: Connection, message: StoredMessage) -> Json:
    seen = standing_acknowledgements(db, message.event, message.id)
    return {column: getattr(message, column) for column in MESSAGE_COLUMNS} | {
        "time": time_text(message.time),
        "asset": message.asset,
        "id": message.id,
        "acknowledged_by": seen[0]["author"] if seen else None,
        "event": message.event,
        "held": not message.is_sent,
    }


def _acknowledgement(said: events.Acknowledgement) -> Json:
    return {"time": _moment(said.created), "author": said.author, "comment": said.comment}


def _shelf(shelf: Shelf) -> Json:
    return {
        "tag": shelf.tag,
        "until": time_text(shelf.until),
        "reason": shelf.reason,
        "author": shelf.author,
        "time": _moment(shelf.created),
    }
