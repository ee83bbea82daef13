"""Subscribing to the tags, and keeping what the server reports until it is taken.

asyncua's Subscription hides the keep-alives, which are the proof that a constant still stands, and
drops values when its queue is full. So the reports are taken from the session itself.
"""

import asyncio
import contextlib
import functools
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from asyncua import Client, ua

from tdn.service.sources.base import MOST_WAITING
from tdn.service.sources.opcua.connection import Failure, batch_size, in_batches, read_value
from tdn.service.sources.opcua.enumerations import value_names
from tdn.service.sources.opcua.feed import Change, Feed, nanoseconds
from tdn.service.sources.opcua.finding import Finder, NotFound
from tdn.tables.table import SECOND

# These are in seconds.
FASTEST, SLOWEST = 0.05, 0.25  # Between reports.
PATIENCE = 5.0  # For a report that is due.
LIFETIME = 60.0  # Of a subscription that nobody asks for reports.

LOOKS_PER_ROW = 4  # On the clock of receipt, so that a row's readings are fresh.
QUEUE = 1_000  # Changes of a tag between reports, on the source's clock. Else the last will do.
OVERFLOW = 0x480  # The bits of a status which say that the server's queue dropped a change.

_PER_CALL = ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall
_PER_SUBSCRIPTION = ua.ObjectIds.Server_ServerCapabilities_MaxMonitoredItemsPerSubscription


@dataclass
class _Subscription:
    feeds: list[Feed]
    id: int = 0
    interval: float = SLOWEST
    heard: float = field(default_factory=time.monotonic)
    sequence: int = 1  # The number that its next message should have.
    changes: dict[Feed, list[Change]] = field(default_factory=lambda: defaultdict(list))

    @property
    def is_overdue(self) -> bool:
        return time.monotonic() - self.heard > PATIENCE + 2 * self.interval


@dataclass
class Item:
    feed: Feed
    tag: str
    subscription: _Subscription
    node: ua.NodeId | None = None  # Once it is subscribed to.
    has_reported: bool = False
    id: int = 0  # The server's number for it.


class Report(NamedTuple):
    feeds: list[Feed]  # It speaks for all of these.
    changes: dict[Feed, list[Change]]
    received: int
    published: int  # By the server's clock.


class Subscriptions:
    def __init__(self, client: Client, sampling: float | None) -> None:
        self._client, self._sampling = client, sampling
        self.items: list[Item] = []  # An item's position is its handle.
        self._all: list[_Subscription] = []
        self._reports: list[Report] = []
        self._waiting = 0  # Changes and reports.
        self._failure: Failure | None = None
        self._news = asyncio.Event()

    async def create(self, feeds: list[Feed]) -> None:
        """An asset's tags share a subscription, so that they are reported together."""
        limit = await read_value(self._client, _PER_SUBSCRIPTION)
        groups: list[list[Feed]] = [[]]
        size = 0
        for feed in feeds:
            if limit and size and size + len(feed.addresses) > limit:
                groups.append([])
                size = 0
            groups[-1].append(feed)
            size += len(feed.addresses)
        for group in groups:
            subscription = await self._subscription(group)
            self._all.append(subscription)
            self.items += [Item(x, tag, subscription) for x in group for tag in x.addresses]

    async def add_missing(self) -> None:
        """Subscribe to each tag that has no node yet. Those that fail are counted."""
        finder, size = Finder(self._client), await batch_size(self._client, _PER_CALL)
        wanted = defaultdict(list)
        for handle, item in enumerate(self.items):
            if item.node is None and not item.feed.is_dropped:
                try:
                    node = await finder.find(item.feed.addresses[item.tag])
                    if item.tag in item.feed.names:
                        item.feed.names[item.tag] = await value_names(self._client, node)
                    wanted[item.subscription.id].append(self._request(handle, node))
                except NotFound as error:
                    item.feed.problems.count("unknown_node", f"{item.tag}: {error}")
        for number, requests in wanted.items():
            results = await in_batches(functools.partial(self._monitor, number), requests, size)
            for request, result in zip(requests, results, strict=True):
                item = self.items[request.RequestedParameters.ClientHandle]
                _settle(item, request.ItemToMonitor.NodeId, result.StatusCode)
                if item.node is not None:
                    _check_queue(item, result.RevisedQueueSize)
                item.id = result.MonitoredItemId

    async def remove_dropped(self) -> None:
        """Give up the tags of dropped feeds, and the subscriptions that have no others."""
        server, size = self._client.uaclient, await batch_size(self._client, _PER_CALL)
        for subscription in list(self._all):
            if all(feed.is_dropped for feed in subscription.feeds):
                self._all.remove(subscription)
                await server.delete_subscriptions([subscription.id])
                continue
            own = [x for x in self.items if x.subscription is subscription and x.node is not None]
            gone = [item for item in own if item.feed.is_dropped]
            await in_batches(functools.partial(self._unmonitor, subscription.id), gone, size)

    async def _unmonitor(self, subscription: int, items: Sequence[Item]) -> list[ua.StatusCode]:
        for item in items:
            item.node = None
        parameters = ua.DeleteMonitoredItemsParameters(subscription, [x.id for x in items])
        return await self._client.uaclient.delete_monitored_items(parameters)

    async def take(self) -> list[Report]:
        """Those that have come, after a short wait if there are none. A failure comes last."""
        if not self._reports:
            self._news.clear()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._news.wait(), SLOWEST)
        self._note_silence()
        if self._failure and not self._reports:
            raise self._failure
        reports, self._reports, self._waiting = self._reports, [], 0
        return reports

    def check_connection(self) -> None:
        self._note_silence()
        if self._failure and self._failure.kind == "connection":
            raise self._failure

    def _note_silence(self) -> None:
        if any(subscription.is_overdue for subscription in self._all):
            self._fail("connection", "The server has stopped answering. Check it and the network.")

    def _fail(self, kind: str, text: str) -> None:
        self._failure = self._failure or Failure(kind, text)
        self._news.set()

    async def _subscription(self, feeds: list[Feed]) -> _Subscription:
        looks = [x.step / SECOND / LOOKS_PER_ROW for x in feeds if x.on_receipt]
        interval = max(min([SLOWEST, *looks]), FASTEST)
        parameters = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=interval * 1000,
            RequestedLifetimeCount=round(LIFETIME / interval),
            RequestedMaxKeepAliveCount=1,
            PublishingEnabled=True,
        )
        subscription = _Subscription(feeds)
        receive = functools.partial(self._receive, subscription)
        made = await self._client.uaclient.create_subscription(parameters, receive)
        subscription.id, subscription.heard = made.SubscriptionId, time.monotonic()
        subscription.interval = (
            made.RevisedPublishingInterval * made.RevisedMaxKeepAliveCount / 1000
        )
        return subscription

    def _request(self, handle: int, node: ua.NodeId) -> ua.MonitoredItemCreateRequest:
        feed, sampling = self.items[handle].feed, self._sampling
        if sampling is None:  # 0 asks for every change.
            sampling = feed.step / SECOND / LOOKS_PER_ROW if feed.on_receipt else 0
        return ua.MonitoredItemCreateRequest(
            ItemToMonitor=ua.ReadValueId(NodeId=node, AttributeId=ua.AttributeIds.Value),
            MonitoringMode=ua.MonitoringMode.Reporting,
            RequestedParameters=ua.MonitoringParameters(
                ClientHandle=handle,
                SamplingInterval=sampling * 1000,
                QueueSize=1 if feed.on_receipt else QUEUE,
                DiscardOldest=True,
            ),
        )

    async def _monitor(
        self, subscription: int, requests: Sequence[ua.MonitoredItemCreateRequest]
    ) -> list[ua.MonitoredItemCreateResult]:
        parameters = ua.CreateMonitoredItemsParameters(
            subscription, ua.TimestampsToReturn.Both, list(requests)
        )
        return await self._client.uaclient.create_monitored_items(parameters)

    def _receive(self, subscription: _Subscription, result: ua.PublishResult) -> None:
        """It never waits, so the session lives on while the scoring is behind."""
        received, message = time.time_ns(), result.NotificationMessage
        published = nanoseconds(message.PublishTime) or received
        notifications = message.NotificationData or []
        if subscription.is_overdue and subscription.feeds[0].on_receipt:
            # What has waited would get the wrong times, and old values would be held until then.
            self._fail("connection", "The server or this machine has paused. Connecting again.")
        subscription.heard = time.monotonic()
        if any(isinstance(x, ua.StatusChangeNotification) for x in notifications):
            self._fail("connection", "The connection was lost. Check the server and the network.")
        if notifications and message.SequenceNumber > subscription.sequence:
            self._fail("connection", "A report of the server was lost. Connecting again.")
        if self._waiting > MOST_WAITING:
            self._fail(
                "overflow",
                f"Over {MOST_WAITING:,} readings were waiting. Connecting again. If this goes on, "
                "raise sampling, shorten history, or split the assets among services.",
            )
        if self._failure:
            return
        for notification in notifications:
            subscription.sequence = message.SequenceNumber + 1
            for change in notification.MonitoredItems or []:
                self._note(self.items[change.ClientHandle], change.Value, published)
        if not result.MoreNotifications:
            changes, subscription.changes = subscription.changes, defaultdict(list)
            self._reports.append(Report(subscription.feeds, changes, received, published))
            self._waiting += 1
            self._news.set()

    def _note(self, item: Item, data: ua.DataValue, published: int) -> None:
        feed, tag = item.feed, item.tag
        stamp = nanoseconds(data.SourceTimestamp) or nanoseconds(data.ServerTimestamp) or published
        item.subscription.changes[feed].append(Change(tag, stamp, feed.value_of(tag, data)))
        item.has_reported = True
        self._waiting += 1
        if data.StatusCode and data.StatusCode.value & OVERFLOW == OVERFLOW and not feed.on_receipt:
            feed.problems.count(
                "overflow", f"The server dropped changes of {tag}. Allow longer queues there."
            )


def _check_queue(item: Item, size: int) -> None:
    """A longer queue marks a value when it has dropped one. A queue of one never does."""
    if size == 1 and not item.feed.on_receipt:
        item.feed.problems.count(
            "short_queue",
            f"The server keeps only the latest change of {item.tag} between reports, and does not "
            "say when it drops one. Allow longer queues there, or set clock: receipt.",
        )


def _settle(item: Item, node: ua.NodeId, status: ua.StatusCode) -> None:
    if status.is_good():
        item.node = node
    else:
        item.feed.problems.count(
            "unknown_node",
            f"{item.tag}: The server refuses the node {node.to_string()} ({status.name}). "
            "Check node and nodes, and the server's rights and limits.",
        )
