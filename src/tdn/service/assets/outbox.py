"""Which of an asset's messages go to the targets, and when. All of them are stored.

A message is held back while its asset or tag is shelved, and until its event has lasted for
`notify.after`. It is sent afterwards if its problem goes on. An ending follows only what was sent.
"""

import time
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from tdn.monitoring.messages.message import Message
from tdn.service.store import events, messages, shelves, unseen
from tdn.service.store.database import Connection
from tdn.service.store.messages import STORY, StoredMessage
from tdn.service.store.rows import LATEST
from tdn.tables.phrases import point_in_time
from tdn.tables.table import SECOND


class Progress(NamedTuple):
    """How the asset's present problem stands."""

    open_event: tuple[int, int] | None  # These are the times of its first and its latest alarm.
    is_showing: bool  # The story has not gone quiet.
    beyond_limit_at: int | None  # The latest row, which has this time, is beyond a tag's limit.


class Outbox:
    def __init__(self, db: Connection, asset: int, notify_after: float | None) -> None:
        self._asset, self._after = asset, round((notify_after or 0) * SECOND)
        self.is_holding = any(not x.is_sent for x in messages.standing(db, asset))
        self.counts: Counter[tuple[str, str]] = Counter()

    def post(
        self, db: Connection, message: Message, subjects: Sequence[str], progress: Progress
    ) -> None:
        self.counts[message.reason, message.severity] += 1
        if message.reason == "ended":
            self._post_ending(db, message, subjects, progress)
        else:
            self._post_news(db, message, subjects, progress)

    def release_due(self, db: Connection, progress: Progress, until: int = LATEST) -> None:
        """Events that began after `until` belong to a later problem."""
        shelved, self.is_holding = shelves.tags_at(db, self._asset, time.time_ns()), False
        story = messages.standing(db, self._asset, STORY)
        latest = {(x.topic, x.tag): x for x in messages.standing(db, self._asset)}
        for held in (x for x in latest.values() if not x.is_sent):
            is_due = not _covers(shelved, [held.tag])
            if is_due and held.topic == "event":
                is_due = self._has_lasted(db, story if held in story else [held], progress, until)
            if is_due and held in story and not progress.is_showing:
                is_due = not _covers(shelves.tags_at(db, self._asset, held.stored), [held.tag])
            if is_due:
                when = point_in_time(held.time, "utc")
                messages.release(db, held.id, f"{held.text} This was held back {when}.")
            self.is_holding |= not is_due

    def _post_news(
        self, db: Connection, message: Message, subjects: Sequence[str], progress: Progress
    ) -> None:
        shelved = shelves.tags_at(db, self._asset, time.time_ns())
        is_sent = not _covers(shelved, message.tags or [message.tag])
        event, earlier = None, []
        if message.topic == "event":
            event = events.at(db, self._asset, message.time)
            earlier = messages.standing(db, self._asset, subjects[0])
            news = _Told(message.time, event, is_sent=False)
            is_sent &= self._has_lasted(db, [*earlier, news], progress, message.time)
        number = messages.add(db, self._asset, message, event, is_sent)
        messages.note_standing(db, self._asset, number, subjects)
        if message.reason in ("worse", "spread"):
            for each in {event, *(x.event for x in earlier)}:
                events.take_back_acknowledgements(db, each, number)
        unseen.note(db, event)
        self.is_holding |= not is_sent

    def _post_ending(
        self, db: Connection, message: Message, subjects: Sequence[str], progress: Progress
    ) -> None:
        if self.is_holding and STORY in subjects:  # It may have lasted and ended within one turn.
            over = progress._replace(is_showing=False, beyond_limit_at=None)
            self.release_due(db, over, message.time)
        earlier = [x for each in subjects for x in messages.standing(db, self._asset, each)]
        told = [x.tag for x in earlier if x.is_sent]
        shelved = shelves.tags_at(db, self._asset, time.time_ns())
        is_sent = bool(told) and not _covers(shelved, message.tags or told)
        event = next((x.event for x in reversed(earlier) if x.event), None)
        messages.link_ending(db, messages.add(db, self._asset, message, event, is_sent), earlier)
        messages.note_ended(db, self._asset, subjects)

    def _has_lasted(
        self,
        db: Connection,
        story: Sequence["StoredMessage | _Told"],
        progress: Progress,
        until: int,
    ) -> bool:
        """Whether one of its events has, or its time beyond a limit."""
        if not self._after or any(x.is_sent for x in story):
            return True
        first = story[0]
        spans = events.spans(db, self._asset, first.event, first.time, until)
        if progress.open_event and progress.open_event[0] <= until:
            spans.append(progress.open_event)
        if progress.beyond_limit_at is not None:
            spans.append((first.time, progress.beyond_limit_at))
        return any(end - start >= self._after for start, end in spans)


class _Told(NamedTuple):
    """A message that is about to be stored."""

    time: int
    event: int | None
    is_sent: bool


def _covers(shelved: set[str], tags: Sequence[str]) -> bool:
    return shelves.WHOLE_ASSET in shelved or shelved.issuperset(tags)
