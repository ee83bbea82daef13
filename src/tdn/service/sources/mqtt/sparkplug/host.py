"""All of a source's Sparkplug nodes. Only the source's thread uses it."""

import time
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import product

from tdn.service.problems import Problems
from tdn.service.sources.base import Demand, Message
from tdn.service.sources.mqtt.sparkplug import payloads
from tdn.service.sources.mqtt.sparkplug.addresses import (
    PREFIX,
    Address,
    kind_and_sender,
    read_addresses,
)
from tdn.service.sources.mqtt.sparkplug.feeds import Feed
from tdn.service.sources.mqtt.sparkplug.nodes import Node, Sent
from tdn.service.sources.mqtt.wire import Publication

# These are in seconds.
TICK = 0.2
SHORTEST_PAUSE, LONGEST_PAUSE = 5, 300  # Between requests to one node for a rebirth.

MOST_NODES = 10_000


class Host:
    def __init__(self, on_receipt: bool, asks_for_rebirth: bool, problems: Problems) -> None:
        self._on_receipt, self._asks, self._problems = on_receipt, asks_for_rebirth, problems
        self.feeds: dict[str, Feed] = {}  # By asset.
        self._by_node: dict[tuple[str, str], list[Feed]] = {}  # By group and node, or +.
        self._nodes: dict[Address, Node] = {}
        self._asked: dict[Address, tuple[float, float]] = {}  # When, and the pause after it.
        self._out: list[Message] = []
        self._tick_due = 0.0

    @property
    def subscriptions(self) -> list[str]:
        return list(dict.fromkeys(y.subscription for x in self.feeds.values() for y in x.addresses))

    def claim(self, demands: Sequence[Demand]) -> list[Demand]:
        """Takes the assets whose topics are Sparkplug's, and gives the others."""
        for demand in demands:
            if addresses := read_addresses(demand.section):
                self.feeds[demand.asset] = Feed(demand, addresses, self._on_receipt, self._out)
        self._by_node = defaultdict(list)
        for feed in self.feeds.values():
            for group, node, _ in feed.addresses:
                self._by_node[group, node].append(feed)
        return [demand for demand in demands if demand.asset not in self.feeds]

    def go_on_from(self, since: Mapping[str, int]) -> None:
        for name, feed in self.feeds.items():
            feed.sent = feed.sent or since.get(name)

    def change(
        self, dropped: Collection[str], added: Sequence[Demand], since: Mapping[str, int]
    ) -> list[Demand]:
        """As `claim`, while connected. A new asset needs a birth, to learn how its tags stand."""
        self.feeds = {name: feed for name, feed in self.feeds.items() if name not in dropped}
        others = self.claim(added)
        self.go_on_from(since)
        for address, node in list(self._nodes.items()):
            if feeds := self._feeds_of(address):
                node.serve(feeds)
            else:
                del self._nodes[address]
        self._expect_named_nodes()
        return others

    def begin(self) -> None:
        """On each new connection. A birth or a death may have been missed before it."""
        for node in self._nodes.values():
            node.forget()
        self._nodes = {}
        self._expect_named_nodes()

    def _expect_named_nodes(self) -> None:
        for feed in self.feeds.values():
            for group, name, _ in feed.addresses:
                if "+" not in (group, name):  # It is asked even if it has no change to send.
                    self._node(Address(group, name, ""))

    def messages(self, publication: Publication) -> list[Message]:
        topic, data = publication.topic, publication.payload
        found = kind_and_sender(topic)
        if found is None or (node := self._node(found[1]._replace(device=""))) is None:
            return []
        left_out = f"On {topic[:100]}, a message was left out:"
        if data is None:
            self._problems.count("too_large", f"{left_out} it is over 1 MiB. Send fewer metrics.")
            return []
        if publication.is_retained:
            self._problems.count(
                "retained", f"{left_out} the broker had retained it, so it is old."
            )
            return []
        try:
            node.take(Sent(*found, payloads.decode(data), hash((topic, data))))
        except payloads.BadPayload as error:
            self._problems.count("bad_message", f"{left_out} {error}")
        return self._taken()

    def tick(self, publish: Callable[[str, bytes], None]) -> list[Message]:
        """What is due without a message."""
        now = time.monotonic()
        if now < self._tick_due:
            return []
        self._tick_due = now + TICK
        for address, node in self._nodes.items():
            node.tick()
            if node.needs_birth and self._asks and self._may_ask(address, now):
                request = payloads.rebirth_request(time.time_ns() // 10**6)
                publish(f"{PREFIX}{address.group}/NCMD/{address.node}", request)
        for feed in self.feeds.values():
            feed.tick()
        return self._taken()

    def _may_ask(self, address: Address, now: float) -> bool:
        """The pause doubles for as long as a node keeps giving cause."""
        asked, pause = self._asked.get(address, (now - 2 * LONGEST_PAUSE, 0))
        if now - asked < pause:
            return False
        has_recovered = now - asked >= 2 * pause
        self._asked[address] = (
            now,
            SHORTEST_PAUSE if has_recovered else min(2 * pause, LONGEST_PAUSE),
        )
        return True

    def _node(self, address: Address) -> Node | None:
        if address not in self._nodes:
            feeds = self._feeds_of(address)
            if not feeds:
                return None
            if len(self._nodes) >= MOST_NODES:
                text = f"{address} was left out: there are {MOST_NODES:,} nodes. Narrow the topics."
                self._problems.count("unrouted", text)
                return None
            self._nodes[address] = Node(address, feeds, self._on_receipt, self._problems)
        return self._nodes[address]

    def _feeds_of(self, node: Address) -> list[Feed]:
        keys = product((node.group, "+"), (node.node, "+"))
        return list(dict.fromkeys(feed for key in keys for feed in self._by_node.get(key, ())))

    def _taken(self) -> list[Message]:
        messages = self._out.copy()
        self._out.clear()
        return messages
