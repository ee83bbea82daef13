"""A device, or a node's own metrics, from one birth to the next."""

import time
from collections import defaultdict
from typing import Any

from tdn.service.rows.builder import MOST_AHEAD
from tdn.service.sources.mqtt.sparkplug import payloads
from tdn.service.sources.mqtt.sparkplug.addresses import Address
from tdn.service.sources.mqtt.sparkplug.feeds import Feed

MILLISECOND = 10**6


class Device:
    def __init__(self, address: Address, birth: Any, feeds: list[Feed], on_receipt: bool) -> None:
        self._address, self._on_receipt = address, on_receipt
        self._names = {x.alias: x.name for x in birth.metrics if x.HasField("alias")}
        self._declared = {x.name for x in birth.metrics}
        self.datatypes = {
            name: member.datatype
            for metric in birth.metrics
            for name, member in payloads.members(metric.name, metric)
        }
        names = [x for x, datatype in self.datatypes.items() if datatype in payloads.SINGLE_VALUES]
        moment = birth.timestamp * MILLISECOND
        adopted = {feed: feed.adopt(address, names, moment) for feed in feeds}
        self.tags = {feed: tags for feed, tags in adopted.items() if tags}
        self.take(birth, is_birth=True)

    def die(self) -> None:
        for feed in self.tags:
            feed.lose(self._address)

    def take(self, payload: Any, is_birth: bool = False) -> bool:
        """Says whether the birth had declared all of its metrics."""
        found, is_declared = [], True
        for metric in payload.metrics:
            name = metric.name or (metric.HasField("alias") and self._names.get(metric.alias))
            if not name or name not in self._declared:
                is_declared = False
                continue
            for path, member in payloads.members(name, metric):
                is_historical = metric.is_historical or member.is_historical
                stamp = member.timestamp or metric.timestamp or payload.timestamp
                if is_birth and not is_historical:  # Its own time may be that of its last change.
                    stamp = payload.timestamp or stamp
                found.append((path, member, stamp * MILLISECOND, is_historical))
        for feed, tags in self.tags.items():
            self._pass_on(feed, tags, found)
        return is_declared

    def _pass_on(
        self, feed: Feed, tags: dict[str, str], found: list[tuple[str, Any, int, bool]]
    ) -> None:
        changes: dict[tuple[int, bool], dict[str, Any]] = defaultdict(dict)
        latest = time.time_ns() + MOST_AHEAD
        for name, metric, moment, is_historical in sorted(found, key=lambda x: x[2]):
            if name not in tags:
                continue
            value = payloads.value_of(metric, self.datatypes[name])
            if not payloads.is_good(metric):
                feed.problems.count("bad_quality", f"{name} is marked bad by its sender.")
                value = None
            if self._on_receipt:
                moment = 0
            elif not 0 < moment <= latest:
                mend = "Check the node's clock, or set clock: receipt."
                feed.problems.count("no_time", f"{name} has no time, or one far ahead. {mend}")
                if not is_historical:
                    feed.doubt(tags[name])
                continue
            changes[moment, is_historical][tags[name]] = value
        for (moment, is_historical), readings in changes.items():
            (feed.recall if is_historical else feed.change)(moment, readings)
