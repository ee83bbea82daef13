"""What each asset needs to go on after a restart."""

from typing import NamedTuple

from tdn.monitoring.messages.messenger import MessageMemory
from tdn.monitoring.messages.open_event import EventMemory
from tdn.monitoring.storage.file import decode_part, encode_part
from tdn.monitoring.stream.state import State
from tdn.service.store.database import Connection


class Checkpoint(NamedTuple):
    time: int | None  # Of the last row that it has seen.
    stream: State
    events: EventMemory
    messages: MessageMemory | None  # A store of format 1 has none.
    hour: bytes | None


def save_checkpoint(db: Connection, asset: int, checkpoint: Checkpoint) -> None:
    time, stream, events, messages, hour = checkpoint
    parts = encode_part(stream), encode_part(events), messages and encode_part(messages)
    db.execute(
        "REPLACE INTO checkpoints (asset, time, stream, events, messages, hour) "
        "VALUES (?, ?, ?, ?, ?, ?)",
        (asset, time, *parts, hour),
    )


def load_checkpoint(db: Connection, asset: int) -> Checkpoint | None:
    query = "SELECT time, stream, events, messages, hour FROM checkpoints WHERE asset = ?"
    if not (found := db.execute(query, (asset,)).fetchone()):
        return None
    time, stream, events, messages, hour = found
    name = "A checkpoint in the store"
    return Checkpoint(
        time,
        decode_part(stream, name, State),
        decode_part(events, name, EventMemory),
        messages and decode_part(messages, name, MessageMemory),
        hour,
    )


def save_unfinished(db: Connection, asset: int, memory: str | None) -> None:
    if memory is None:
        db.execute("DELETE FROM unfinished WHERE asset = ?", (asset,))
    else:
        db.execute("REPLACE INTO unfinished VALUES (?, ?)", (asset, memory))


def load_unfinished(db: Connection, asset: int) -> str | None:
    found = db.execute("SELECT memory FROM unfinished WHERE asset = ?", (asset,)).fetchone()
    return str(found[0]) if found else None
