"""One connection: subscribe, fill the gap before the first values, then pass on the changes."""

import asyncio
import functools
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable

from asyncua import Client, ua

from tdn.service.sources.base import Message
from tdn.service.sources.opcua.connection import batch_size, good_value, in_batches, read_value
from tdn.service.sources.opcua.feed import Change, Feed, nanoseconds
from tdn.service.sources.opcua.history import History, ServerClock
from tdn.service.sources.opcua.settings import Settings
from tdn.service.sources.opcua.subscriptions import Report, Subscriptions
from tdn.tables.table import SECOND

# These are in seconds.
FIRST_VALUES = 5.0  # For every tag to report. One that takes longer joins later.
FIRST_RETRY, LONGEST_RETRY = 1.0, 60.0  # Of unknown nodes. A server may still be loading them.

_PER_READ = ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead

Deliver = Callable[[Iterable[Message]], Awaitable[None]]


class Session:
    def __init__(
        self, client: Client, settings: Settings, feeds: list[Feed], deliver: Deliver
    ) -> None:
        self._client, self._feeds, self._deliver = client, feeds, deliver
        self._longest_gap = round(settings.history * SECOND)
        self._subscriptions = Subscriptions(client, settings.sampling)

    async def open(self) -> None:
        """Brings every asset up to the present. Later changes wait meanwhile."""
        await self._subscriptions.create(self._feeds)
        await self._subscriptions.add_missing()
        reports = await self._first_reports()
        changes: dict[Feed, list[Change]] = defaultdict(list)
        for report in reports:
            for feed, found in report.changes.items():
                changes[feed] += found
        historized = await self._historized()
        clock = await self._server_clock(reports)
        history = History(self._client, clock, self._subscriptions.check_connection)
        for feed in self._feeds:
            feed.has_history = bool(historized[feed])
            await self._begin(feed, changes[feed], reports[-1].received, history, historized[feed])

    async def follow(self) -> None:
        """Until something fails, or all its feeds have been dropped."""
        retrying = asyncio.create_task(self._retry_missing())
        try:
            while not all(feed.is_dropped for feed in self._feeds):
                for feeds, changes, received, _ in await self._subscriptions.take():
                    await self._deliver(
                        message
                        for feed in feeds
                        if not feed.is_dropped
                        for message in feed.report(received, changes.get(feed, []))
                    )
                if retrying.done():
                    retrying.result()
        finally:
            retrying.cancel()

    async def remove_dropped(self) -> None:
        await self._subscriptions.remove_dropped()

    async def _first_reports(self) -> list[Report]:
        deadline = time.monotonic() + FIRST_VALUES
        reports: list[Report] = []
        awaited = [item for item in self._subscriptions.items if item.node is not None]
        while not reports or (awaited and time.monotonic() < deadline):
            reports += await self._subscriptions.take()
            awaited = [item for item in awaited if not item.has_reported]
        return reports

    async def _historized(self) -> dict[Feed, dict[str, ua.NodeId]]:
        """The tags that the server is recording. An old record would pass for a constant."""
        nodes: dict[Feed, dict[str, ua.NodeId]] = defaultdict(dict)
        if not self._longest_gap:
            return nodes
        items = [item for item in self._subscriptions.items if item.node is not None]
        read = functools.partial(
            self._client.uaclient.read_attributes, attr=ua.AttributeIds.Historizing
        )
        size = await batch_size(self._client, _PER_READ)
        flags = await in_batches(read, [item.node for item in items], size)
        for item, flag in zip(items, flags, strict=True):
            if item.node is not None and good_value(flag) is True:
                nodes[item.feed][item.tag] = item.node
        return nodes

    async def _server_clock(self, reports: list[Report]) -> ServerClock:
        """The report that travelled fastest gives the offset. An untold start counts as now."""
        offset = min(report.received - report.published for report in reports)
        started = await read_value(self._client, ua.ObjectIds.Server_ServerStatus_StartTime)
        return ServerClock(
            offset=offset if self._feeds[0].on_receipt else 0,
            started=nanoseconds(started) or reports[-1].published,
        )

    async def _begin(
        self,
        feed: Feed,
        changes: list[Change],
        received: int,
        history: History,
        nodes: dict[str, ua.NodeId],
    ) -> None:
        if feed.on_receipt:
            start, first, later = received, changes, []
        else:
            changes = feed.credible(changes, received)
            if all(change.value is None for change in changes):
                return feed.forget()
            start = _newest_first_time(changes)
            first = [change for change in changes if change.time <= start]
            later = [change for change in changes if change.time > start]
        readings = dict.fromkeys(feed.addresses) | {change.tag: change.value for change in first}
        if feed.sent is not None and start <= feed.sent and not feed.on_receipt:
            feed.note(readings)  # Nothing has changed since the latest row.
        else:
            await self._fill(feed, start, history, nodes)
            await self._deliver(feed.send(start, readings))
        if later:
            await self._deliver(feed.report(received, later))

    async def _fill(
        self, feed: Feed, until: int, history: History, nodes: dict[str, ua.NodeId]
    ) -> None:
        if feed.sent is None:
            return
        await self._deliver(feed.give_up(until - (self._longest_gap if nodes else 1)))
        if nodes:
            async for messages in history.fill(feed, nodes, until):
                await self._deliver(messages)

    async def _retry_missing(self) -> None:
        pause = FIRST_RETRY
        while any(item.node is None for item in self._subscriptions.items):
            await asyncio.sleep(pause)
            await self._subscriptions.add_missing()
            pause = min(2 * pause, LONGEST_RETRY)


def _newest_first_time(changes: list[Change]) -> int:
    """A tag's first value has the time of its last change. Only from the newest on do all stand."""
    firsts = {x.tag: x.time for x in reversed(changes) if x.value is not None}
    return max(firsts.values())
