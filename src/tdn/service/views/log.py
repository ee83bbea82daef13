"""Messages and events in one list, by time."""

from collections.abc import Iterator, Sequence
from itertools import islice

from tdn.monitoring.messages.message import SEVERITIES
from tdn.service.store import events, messages
from tdn.service.store.database import Connection
from tdn.service.store.unseen import SURE_ALARMS
from tdn.service.views.forms import Json, message_form, standing_acknowledgements
from tdn.tables.table import time_text


def log_form(
    db: Connection, asset: int | None, start: int, end: int, severities: Sequence[str], limit: int
) -> list[Json]:
    """The last `limit` entries, oldest first. An event comes before a message of the same time."""
    happened = list(islice(_events(db, asset, start, end, severities), limit))[::-1]
    told = [
        (x.time, _message_entry(db, x))
        for x in messages.find(db, asset, start, end, severities, limit)
    ]
    return [entry for _, entry in sorted(happened + told, key=lambda pair: pair[0])[-limit:]]


def _events(
    db: Connection, asset: int | None, start: int, end: int, severities: Sequence[str]
) -> Iterator[tuple[int, Json]]:
    """Newest first, without the brief ones. One without a severity passes no filter of it."""
    takes_all = set(severities) == set(SEVERITIES)
    for event in events.newest_first(db, asset, start, end):
        severity = messages.worst_of_event(db, event.id)
        if not (takes_all or severity in severities):
            continue
        is_sure = event.record["alarms"] >= SURE_ALARMS
        if severity or is_sure or events.acknowledgements(db, event.id):
            yield event.record["start"], _event_entry(db, event, severity)


def _event_entry(db: Connection, event: events.StoredEvent, severity: str | None) -> Json:
    return {
        "kind": "event",
        "id": event.id,
        "time": time_text(event.record["start"]),
        "end": None if event.open else time_text(event.record["end"]),
        "asset": event.asset,
        "severity": severity,
        "tag": event.record.get("tag_1") or "",
        "text": event.sentence,
        "acknowledgements": standing_acknowledgements(db, event.id),
    }


def _message_entry(db: Connection, message: messages.StoredMessage) -> Json:
    said = standing_acknowledgements(db, message.event, message.id)
    return {"kind": "message", **message_form(db, message), "acknowledgements": said}
