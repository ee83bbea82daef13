"""What every source is given, and what it gives."""

import enum
import threading
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from tdn.service.problems import Problems
from tdn.service.settings.section import Section

MOST_WAITING = 2_000_000  # Readings in the inbox. Beyond that, sources wait for the scoring.
LEAST_WEIGHT = 20  # Readings that take as much memory as a message with none.


class Form(enum.IntEnum):
    """What a message says of the tags that it does not name."""

    ROW = 0  # They are holes, as in a wide file.
    TAGS = 1  # Their earlier readings stand for a while, as in a long file.
    LASTING = 2  # Their earlier readings stand: the source reports every change.
    STRANGERS = 3  # Nothing. It only tells of names that arrive, and that no asset has.


class Message(NamedTuple):
    """Readings of one asset at one time.

    A value is a number, a Boolean, text such as "ON", or None for no reading. A `LASTING` message
    without readings says that nothing has changed up to its time.
    """

    asset: str
    time: int  # Nanoseconds since 1970, UTC, by the source's `clock`.
    readings: Mapping[str, Any]
    form: Form


@dataclass(frozen=True)
class Demand:
    """What an asset needs from its source."""

    asset: str
    tags: list[str]  # As the source names them.
    period: float | None  # Seconds between rows.
    section: Section  # The asset's part of plant.yaml, for the keys that only its source knows.
    problems: Problems
    text_modes: Sequence[str] = ()  # The tags whose modes the monitor knows by name.


class Source(Protocol):
    """Making one checks its settings and opens nothing. Once started, it reconnects by itself."""

    name: str
    address: str  # To be shown, so it holds no secret.
    clock: str  # "source" or "receipt".
    has_heartbeat: bool  # Whether, on the clock of receipt, it says so when nothing has changed.
    problems: Problems

    @property
    def connected(self) -> bool:
        """Whether readings can arrive now."""

    def start(self, inbox: "Inbox", store_id: str, since: Mapping[str, int]) -> None:
        """Returns at once. `since` has the time of each asset's latest stored row, if any."""

    def change(
        self, dropped: Collection[str], added: Sequence[Demand], since: Mapping[str, int]
    ) -> None:
        """Returns at once, and the other assets lose nothing. A changed asset is in both.

        `added` have been checked, by making another source of them.
        """

    def confirm(self, receipts: Sequence[Any]) -> None:
        """The deliveries with these receipts are safely stored. They come in their order."""

    def stop(self) -> None: ...


class Delivery(NamedTuple):
    source: Source
    messages: Sequence[Message]
    receipt: Any  # Handed back to `confirm`, unless it is None.


class Inbox:
    """From the sources' threads to the one that scores. Its size is bounded."""

    def __init__(self) -> None:
        self._deliveries: list[Delivery] = []
        self._weight = 0
        self._closed = False
        self._room = threading.Condition()

    def __len__(self) -> int:
        return len(self._deliveries)

    def put(self, source: Source, messages: Sequence[Message], receipt: Any = None) -> None:
        """Waits while the inbox is full. The messages are stored together or not at all."""
        weight = LEAST_WEIGHT * max(len(messages), 1)
        for message in messages:
            weight += len(message.readings)
        with self._room:
            while self._weight >= MOST_WAITING and not self._closed:
                self._room.wait()
            if not self._closed:
                self._deliveries.append(Delivery(source, messages, receipt))
                self._weight += weight

    def take(self) -> list[Delivery]:
        with self._room:
            deliveries, self._deliveries, self._weight = self._deliveries, [], 0
            self._room.notify_all()
        return deliveries

    def close(self) -> None:
        """Later deliveries are dropped unconfirmed, so a broker will send them again."""
        with self._room:
            self._closed = True
            self._room.notify_all()
