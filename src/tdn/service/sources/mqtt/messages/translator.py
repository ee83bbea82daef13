"""From what a broker delivers to the messages of assets. What cannot be used is counted."""

import reprlib
import time
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any
from zoneinfo import ZoneInfo

from tdn.service.problems import Problems
from tdn.service.sources.base import Form, Message
from tdn.service.sources.mqtt.messages.content import BadMessage, Content, Record
from tdn.service.sources.mqtt.messages.payloads import Reader, shown
from tdn.service.sources.mqtt.messages.routing import Origin, Reading, Recipient, Router
from tdn.service.sources.mqtt.messages.times import Twice, time_of
from tdn.service.sources.mqtt.topics import Filters
from tdn.tables.tags import listing

MOST_TOPICS, LONGEST_TOPIC = 100_000, 300  # For which the routers are remembered.
MICROSECOND = 1_000
SEE_PATHS = "Check its sender, or give the asset paths."


class Translator:
    """Only the source's thread uses it. `zone` is None on the clock of receipt."""

    def __init__(
        self, recipients: dict[str, list[Recipient]], zone: ZoneInfo | None, problems: Problems
    ) -> None:
        """`recipients` are by topic filter."""
        self._wanted: dict[str, list[Recipient]] = {}
        self.reroute((), recipients)
        self._on_receipt, self._zone = zone is None, zone or ZoneInfo("UTC")
        self._problems, self._stamp = problems, 0
        self._topic, self._payload = "", b""  # Of the message at hand.

    def reroute(self, dropped: Collection[str], added: dict[str, list[Recipient]]) -> None:
        """The assets that are not `dropped` keep what is remembered of their messages."""
        recipients = {}
        for text in self._wanted | added:
            staying = [x for x in self._wanted.get(text, []) if x.name not in dropped]
            if found := staying + added.get(text, []):
                recipients[text] = found
        self._wanted = recipients
        self.filters = Filters(recipients)
        self._by_filter = {text: _routers(text, found) for text, found in recipients.items()}
        dialects = {x.dialect for found in recipients.values() for x in found}
        self._readers = {x: Reader(self._is_row, self._is_wanted, *x) for x in dialects}
        self._routers: list[Router] = []  # Those for which the message at hand is being read.
        self._by_device: dict[tuple[str, str, str], dict[Recipient, None]] = {}
        self._noted: set[tuple[Origin, Recipient]] = set()
        self._by_topic: dict[str, list[Router]] = {}
        self._recipients = {x.name: x for found in recipients.values() for x in found}

    def go_on_from(self, since: Mapping[str, int]) -> None:
        for name, latest in since.items():
            self._recipients[name].latest = latest

    def routers(self, topic: str) -> list[Router]:
        found = self._by_topic.get(topic)
        if found is None:
            found = [x for text in self.filters.matching(topic) for x in self._by_filter[text]]
            if len(self._by_topic) >= MOST_TOPICS:
                self._by_topic.clear()
            if len(topic) <= LONGEST_TOPIC:
                self._by_topic[topic] = found
        return found

    def messages(self, topic: str, payload: bytes) -> list[Message]:
        self._topic, self._payload = topic, payload
        routers, messages = self.routers(topic), []
        if len(self._readers) == 1 and routers:
            messages = self._read(routers)
        else:
            for dialect in dict.fromkeys(x.dialect for x in routers):
                messages += self._read([x for x in routers if x.dialect == dialect])
        return self._stamped(messages) if self._on_receipt else messages

    def _read(self, routers: list[Router]) -> list[Message]:
        self._routers, messages = routers, []
        try:
            contents = self._readers[routers[0].dialect].read(self._topic, self._payload)
        except BadMessage as error:
            self._count("bad_message", f"a message was left out: {error}")
            return []
        for content in contents:
            if content.unread:
                what = shown(content.unread[0])
                self._count("bad_message", f"a list has {what} for a reading. {SEE_PATHS}")
            if content.values:
                messages += self._from_values(content, routers)
            for record in content.records:
                messages += self._from_record(record, routers)
        return messages

    def _is_row(self, item: dict[str, Any]) -> bool:
        return any(router.having(key) for router in self._routers for key in item)

    def _is_wanted(self, name: str) -> bool:
        return any(router.ending_in(name) for router in self._routers)

    def _wild_topic(self, recipient: Recipient | None, routers: list[Router]) -> str:
        """The topic, unless the asset names it outright."""
        if len(routers) == 1:
            return self._topic if routers[0].has_wildcard else ""
        is_named = any(not x.has_wildcard and recipient in x.recipients for x in routers)
        return "" if is_named else self._topic

    def _from_record(self, record: Record, routers: list[Router]) -> list[Message]:
        recipients = routers[0].of_record(record)
        for router in routers[1:]:
            recipients = list(dict.fromkeys(recipients + router.of_record(record)))
        if not recipients:
            self._count_unwanted(record.series or listing(list(record.readings), 3), routers)
        messages = []
        for recipient in recipients:
            readings = recipient.own_readings(record, self._wild_topic(recipient, routers))
            if record.readings and not readings:
                continue
            moment = self._time(record.time, recipient)
            if moment is not None:
                recipient.latest = moment
                messages.append(Message(recipient.name, moment, readings, Form.ROW))
        return messages

    def _from_values(self, content: Content, routers: list[Router]) -> list[Message]:
        readings: dict[Recipient, list[Reading]] = defaultdict(list)
        is_wanted, strangers = False, []
        for name, cell, value, is_good in content.values:
            tags = {x: tag for by in routers for x, tag in by.of_name(name, content.labels).items()}
            if not tags:
                strangers.append(self._origin(name, content, None))
            for recipient, tag in tags.items():
                is_wanted, origin = True, self._origin(name, content, recipient)
                if not recipient.accepts(tag, origin):
                    continue
                if len(self._by_device) < MOST_TOPICS:
                    self._by_device.setdefault(origin.device, {})[recipient] = None
                if not is_good:
                    recipient.count_bad(name)
                if (moment := self._time(cell, recipient)) is not None:
                    readings[recipient].append(Reading(moment, tag, value if is_good else None))
        if not is_wanted or any(router.unselected for router in routers):
            self._count_unwanted(listing([x.name for x in content.values], 3), routers)
        sent = time_of(content.sent, self._zone, self._payload)
        messages = self._of_strangers(strangers)
        for recipient, own in readings.items():
            if type(sent) is int and not self._on_receipt:
                own = recipient.with_unchanged_values(own, sent)
            by_time: dict[int, dict[str, Any]] = defaultdict(dict)
            for moment, tag, value in own:
                by_time[moment][tag] = value
            messages += [Message(recipient.name, x, by_time[x], Form.TAGS) for x in sorted(by_time)]
            recipient.latest = max(by_time)
        return messages

    def _origin(self, name: str, content: Content, recipient: Recipient | None) -> Origin:
        is_topic = name.startswith(self._topic) and "/" in name
        topic = "" if is_topic else self._wild_topic(recipient, self._routers)
        return Origin(topic, content.series or "", name)

    def _of_strangers(self, origins: list[Origin]) -> list[Message]:
        """An unknown name is told, once, to the assets that have tags of the same device."""
        if len(self._noted) >= MOST_TOPICS:
            self._noted.clear()
        names: dict[Recipient, dict[str, None]] = defaultdict(dict)
        for origin in origins:
            for recipient in self._by_device.get(origin.device, ()):
                if len(origin.name) <= LONGEST_TOPIC and (origin, recipient) not in self._noted:
                    self._noted.add((origin, recipient))
                    names[recipient][origin.name] = None
        return [Message(x.name, x.latest or 0, names[x], Form.STRANGERS) for x in names]

    def _time(self, cell: Any, recipient: Recipient) -> int | None:
        """On the clock of receipt, it only tells the order within a batch."""
        moment = time_of(cell, self._zone, self._payload)
        if isinstance(moment, Twice):
            return moment.nearest(recipient.latest and recipient.latest + recipient.step)
        if moment is None and self._on_receipt:
            return 0
        if moment is None:
            self._count(
                "no_time",
                f"readings were left out: their time is "
                f"{'absent' if cell is None else reprlib.repr(cell)}. Send a time such as "
                f"2025-03-14T22:00:00Z or 1741989600, or set clock: receipt. {self._found()}",
            )
        return moment

    def _stamped(self, messages: list[Message]) -> list[Message]:
        """All of a batch was received at one time, so each tag's latest value is its reading."""
        self._stamp = max(time.time_ns() // MICROSECOND * MICROSECOND, self._stamp + MICROSECOND)
        latest: dict[str, Message] = {}
        notes = [x for x in messages if x.form is Form.STRANGERS]
        for asset, _, readings, form in sorted(messages, key=lambda message: message.time):
            if form is Form.STRANGERS:
                continue
            if asset in latest:
                recipient, earlier = self._recipients[asset], latest[asset].readings
                if any(tag in earlier and tag in readings for tag in recipient.tags):
                    recipient.problems.count(
                        "batch",
                        "A message has readings of several times, and only the latest were used. "
                        "To use them all, give the source clock: source.",
                    )
                readings = {**earlier, **readings}
            latest[asset] = Message(asset, self._stamp, readings, form)
        return [*notes, *latest.values()]

    def _count_unwanted(self, what: str, routers: list[Router]) -> None:
        waiting = next((x for router in routers for x in router.unselected), None)
        if waiting is not None:
            self._count(
                "unselected",
                f"nothing has yet matched the select of {waiting.name}, and this message "
                f"has ({what}).",
            )
        elif not any(router.selects for router in routers):
            self._count(
                "unknown_tags",
                f"no asset has {what}. If one should, name it in tags. {self._found()}",
            )

    def _found(self) -> str:
        return f"It begins {self._payload[:120].decode(errors='replace')}"

    def _count(self, kind: str, text: str) -> None:
        self._problems.count(kind, f"On {self._topic[:100]}, {text}")


def _routers(text: str, recipients: list[Recipient]) -> list[Router]:
    by_dialect = defaultdict(list)
    for recipient in recipients:
        by_dialect[recipient.dialect].append(recipient)
    return [Router(found, "+" in text or "#" in text) for found in by_dialect.values()]
