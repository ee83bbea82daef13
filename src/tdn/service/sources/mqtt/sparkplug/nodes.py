"""An edge node's session: its messages in their order, and whether any were missed."""

import time
from typing import Any, NamedTuple

from tdn.service.problems import Problems
from tdn.service.sources.mqtt.sparkplug.addresses import Address
from tdn.service.sources.mqtt.sparkplug.devices import Device
from tdn.service.sources.mqtt.sparkplug.feeds import Feed
from tdn.service.sources.mqtt.sparkplug.payloads import session_number
from tdn.tables.tags import listing

REORDERING = 2.0  # Seconds that a message waits for those that it has overtaken.
NUMBERS = 256  # After so many messages, seq begins again.
MOST_EARLY = NUMBERS // 2


class Sent(NamedTuple):
    kind: str
    sender: Address
    payload: Any
    digest: int  # Of its topic and bytes.


class Node:
    def __init__(
        self, address: Address, feeds: list[Feed], on_receipt: bool, problems: Problems
    ) -> None:
        self._address, self._feeds, self._on_receipt = address, feeds, on_receipt
        self._problems = problems
        self.needs_birth = False
        self._devices: dict[Address, Device] = {}
        self._session: int | None = None
        self._expected: int | None = None  # The next seq. It is None without a birth.
        self._digests: dict[int, int] = {}  # By seq, of the messages that were taken.
        self._early: list[Sent] = []
        self._waiting_since: float | None = time.monotonic()

    def take(self, sent: Sent) -> None:
        payload = sent.payload
        if sent.kind == "NDEATH":
            number = session_number(payload)
            if None in (number, self._session) or number == self._session:
                self._count("death", "has gone offline. Its tags have no readings until its birth.")
                self.forget()
                self.needs_birth, self._waiting_since = False, None
                self._early = []
            return
        if sent.kind == "NBIRTH":
            self.forget()
            self._session, self.needs_birth = session_number(payload), False
            self._early = [x for x in self._early if x.payload.timestamp >= payload.timestamp]
            self._apply(sent)
        elif not payload.HasField("seq") or self._digests.get(payload.seq) != sent.digest:
            self._early.append(sent)
        self._catch_up()
        if len(self._early) > MOST_EARLY:
            self._give_up()

    def serve(self, feeds: list[Feed]) -> None:
        """The assets have changed."""
        self.needs_birth |= self._expected is not None and not set(feeds) <= set(self._feeds)
        self._feeds = feeds
        for device in self._devices.values():
            device.tags = {feed: tags for feed, tags in device.tags.items() if feed in feeds}

    def tick(self) -> None:
        if self._waiting_since is not None and time.monotonic() - self._waiting_since > REORDERING:
            self._give_up()

    def forget(self) -> None:
        """What was missed may have been a birth with other aliases, so these go too."""
        for device in self._devices.values():
            device.die()
        self._devices, self._digests, self._expected = {}, {}, None

    def _catch_up(self) -> None:
        while self._expected is not None and (
            sent := next(filter(self._is_next, self._early), None)
        ):
            self._early = [x for x in self._early if x.digest != sent.digest]
            self._waiting_since = None
            self._apply(sent)
        self._waiting_since = (self._waiting_since or time.monotonic()) if self._early else None

    def _is_next(self, sent: Sent) -> bool:
        return not sent.payload.HasField("seq") or sent.payload.seq % NUMBERS == self._expected

    def _give_up(self) -> None:
        if self._expected is None:
            self._count("no_birth", "has sent no birth, so it cannot be read until its next one.")
        else:
            self._count(
                "gap", f"skipped seq {self._expected}. It is not read until its next birth."
            )
        self.forget()
        self._early, self._waiting_since, self.needs_birth = [], None, True

    def _apply(self, sent: Sent) -> None:
        kind, sender, payload, digest = sent
        if payload.HasField("seq") or kind == "NBIRTH":
            self._expected, self._digests[payload.seq % NUMBERS] = (
                (payload.seq + 1) % NUMBERS,
                digest,
            )
        is_data = kind.endswith("DATA")
        if is_data and sender in self._devices and self._devices[sender].take(payload):
            return
        feeds = [x for x in self._feeds if any(y.covers(sender) for y in x.addresses)]
        if not feeds:
            return
        if is_data:
            self._count("no_birth", f"sent metrics that no birth of {sender} has declared.")
            self.needs_birth = True
            return
        if sender in self._devices:
            self._devices.pop(sender).die()
        if kind == "DDEATH":
            self._count("death", f"says that {sender.device} has gone offline.")
            return
        device = self._devices[sender] = Device(sender, payload, feeds, self._on_receipt)
        if sender.device and not device.tags:
            names = listing(list(device.datatypes), 3)
            self._count("unknown_tags", f"has {names} on {sender.device}, which no asset takes.")

    def _count(self, kind: str, text: str) -> None:
        self._problems.count(kind, f"The node {self._address} {text}")
