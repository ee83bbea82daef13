"""From the changes of metrics to one asset's messages. A feed outlives the connections."""

import time
from collections import defaultdict
from typing import Any

from tdn.service.rows.builder import MOST_FILLED
from tdn.service.sources.base import Demand, Form, Message
from tdn.service.sources.mqtt.sparkplug.addresses import Address
from tdn.tables.table import SECOND
from tdn.tables.tags import listing, tag_key

HISTORY_WAIT = 1.5  # Seconds for which a birth is held back, since stored values may follow it.
MOST_HELD = 100_000  # Times.


def _key(name: str) -> str:
    return tag_key(name.replace("/", "."))


class Feed:
    """It appends its messages to `out`."""

    def __init__(
        self, demand: Demand, addresses: list[Address], on_receipt: bool, out: list[Message]
    ) -> None:
        self.asset, self.problems, self.addresses = demand.asset, demand.problems, addresses
        self.sent: int | None = None  # The time that its messages have reached.
        self._tags = {_key(tag): tag for tag in demand.tags}
        self._step, self._on_receipt = round((demand.period or 0) * SECOND), on_receipt
        self._out = out
        self._owners: dict[str, Address] = {}  # By tag.
        self._living: set[Address] = set()
        self._holes: dict[str, Any] = dict.fromkeys(demand.tags)  # They go with the next message.
        self._held: dict[int, dict[str, Any]] = {}
        self._held_until: float | None = None  # By `time.monotonic()`.
        self._known_from: int | None = None  # Since then, no change has been missed.

    def adopt(self, sender: Address, names: list[str], moment: int) -> dict[str, str]:
        """At a birth, gives the tag of each metric that the asset takes."""
        tags = self._match(sender, names)
        for tag in tags.values():
            if (owner := self._owners.get(tag, sender)) != sender:
                mend = "Name one device in the asset's topic."
                text = f"{tag} comes from {owner}, so all of {sender} was left out. {mend}"
                self.problems.count("conflict", text)
                return {}
        if tags:
            self._owners |= dict.fromkeys(tags.values(), sender)
            self._living.add(sender)
            self._known_from = moment
            if not self._on_receipt:
                self._held_until = time.monotonic() + HISTORY_WAIT
        return tags

    def lose(self, sender: Address) -> None:
        """Its values stand no longer."""
        self._release()
        self._living.discard(sender)
        self._holes |= {tag: None for tag, owner in self._owners.items() if owner == sender}
        self._known_from = None

    def doubt(self, tag: str) -> None:
        """It has changed at a time that is not known, so its old value stands no longer."""
        self._release()
        self._holes[tag] = None

    def change(self, moment: int, readings: dict[str, Any]) -> None:
        if self._held_until is None:
            self._send(moment, readings)
        else:
            self._held.setdefault(moment, {}).update(readings)
            if len(self._held) > MOST_HELD:
                self._release()

    def recall(self, moment: int, readings: dict[str, Any]) -> None:
        """Historical values can fill a gap, but must never replace a later value."""
        if self._on_receipt or (self.sent is not None and moment < self.sent):
            why = "Set clock: source to use them." if self._on_receipt else "Later rows are closed."
            self.problems.count("historical", f"Historical values were left out. {why}")
            return
        if self._held_until is not None:
            self._held_until = time.monotonic() + HISTORY_WAIT
        self.change(moment, readings)

    def tick(self) -> None:
        if self._held_until is not None and time.monotonic() >= self._held_until:
            self._release()
        if self._on_receipt and self._step and self.sent is not None:
            now = time.time_ns()
            is_due = now - self.sent >= min(self._step // 2, SECOND)
            if is_due and (self._living or self._holes):
                self._send(now, {})

    def _match(self, sender: Address, names: list[str]) -> dict[str, str]:
        """A tag is a metric's name, or else the last parts of GROUP/NODE/DEVICE/NAME."""
        candidates = defaultdict(list)
        for name in names:
            parts = f"{sender}/{name}".replace("/", ".").split(".")
            endings = (_key(".".join(parts[first:])) for first in range(len(parts)))
            if tag := next((self._tags[x] for x in endings if x in self._tags), None):
                candidates[tag].append(name)
        tags = {}
        for tag, found in candidates.items():
            found = [name for name in found if _key(name) == _key(tag)] or found
            if len(found) == 1:
                tags[found[0]] = tag
            else:
                text = f"{tag} could be any of {listing(found, 3)}. Give the whole name in tags."
                self.problems.count("conflict", text)
        return tags

    def _release(self) -> None:
        held, self._held, self._held_until = self._held, {}, None
        for moment in sorted(held):
            self._send(moment, held[moment])

    def _send(self, moment: int, readings: dict[str, Any]) -> None:
        now = time.time_ns()
        if self._on_receipt:
            moment = max(now // 1_000 * 1_000, min(self.sent or 0, now) + 1_000)
        elif moment <= now + SECOND:
            self._out += [Message(self.asset, x, {}, Form.LASTING) for x in self._calm(moment)]
        self._out.append(Message(self.asset, moment, self._holes | readings, Form.LASTING))
        self._holes = {}
        if moment <= now + SECOND:
            self.sent = moment if self._on_receipt else max(moment, self.sent or 0)

    def _calm(self, until: int) -> range:
        """The rows before a change, in which nothing is known to have changed."""
        sent, step = self.sent, self._step
        is_known = sent is not None and self._known_from is not None and sent >= self._known_from
        if sent is None or not is_known or self._holes or until - sent > MOST_FILLED * step:
            return range(0)
        return range(sent + step, until - step // 2, step) if step else range(0)
