"""Filling a gap from the server's history: a page of each tag at a time, merged by time."""

from collections import deque
from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from asyncua import Client, ua

from tdn.service.sources.base import Message
from tdn.service.sources.opcua.connection import cause
from tdn.service.sources.opcua.feed import (
    MICROSECOND,
    Change,
    Feed,
    by_time,
    moment_of,
    nanoseconds,
)
from tdn.tables.table import SECOND

PAGE = 1_000  # Values of one tag.
QUIET_STEPS = 2  # Without any value, before the server's latest start. It may have been down then.
MOST_EMPTY_PAGES = 100  # In a row, from a server that says it is still searching.
MOST_SKEW = 10 * SECOND  # Between a value's own time and the time when the server recorded it.

_REFUSALS_OF_BOTH_TIMES = (
    ua.uaerrors.BadTimestampNotSupported,
    ua.uaerrors.BadTimestampsToReturnInvalid,
    ua.uaerrors.BadInvalidTimestampArgument,
)


class ServerClock(NamedTuple):
    offset: int  # From its times to those of the rows.
    started: int  # Its latest start, by its own clock.


@dataclass
class _Tag:
    name: str
    node: ua.NodeId
    reached: int  # Its values up to this time have been read.
    page: deque[Change] = field(default_factory=deque)


class History:
    """Of one session. Times here are by the server's clock."""

    def __init__(self, client: Client, clock: ServerClock, check: Callable[[], None]) -> None:
        """`check` raises if the connection is lost. The gap then stays open for the next one."""
        self._client, self._clock, self._check = client, clock, check
        self._is_too_slow = False
        self._source_times_only: set[ua.NodeId] = set()

    async def fill(
        self, feed: Feed, nodes: dict[str, ua.NodeId], until: int
    ) -> AsyncIterator[Iterator[Message]]:
        """From the feed's latest message to just before `until`. Other tags have no readings."""
        assert feed.sent is not None
        start, end = feed.sent - self._clock.offset, until - self._clock.offset
        tags = [_Tag(name, node, start) for name, node in nodes.items()]
        feed.forget()
        for tag in tags:
            await self._note_first_value(feed, tag)
        latest = start
        while tags := [x for x in tags if x.page or await self._turn_page(feed, x, end)]:
            horizon = min(tag.reached for tag in tags)
            changes = []
            for tag in tags:
                while tag.page and tag.page[0].time <= horizon:
                    changes.append(tag.page.popleft())
            yield self._messages(feed, latest, changes)
            latest = horizon
        if self._may_have_been_down(feed, latest, end):
            feed.forget()

    def _messages(self, feed: Feed, latest: int, changes: list[Change]) -> Iterator[Message]:
        for time, readings in by_time(changes):
            if self._may_have_been_down(feed, latest, time):
                feed.forget()
            yield from feed.send(time + self._clock.offset, readings)
            latest = time

    def _may_have_been_down(self, feed: Feed, earlier: int, later: int) -> bool:
        """Between two times of the history. A server tells only its latest start."""
        if earlier >= self._clock.started:
            return False
        return later >= self._clock.started or later - earlier > QUIET_STEPS * feed.step > 0

    async def _note_first_value(self, feed: Feed, tag: _Tag) -> None:
        """The one that stood when the gap began. Without it, the history may have lost some."""
        for data in await self._read(feed, tag, tag.reached, SECOND, 1) or []:
            time = nanoseconds(data.SourceTimestamp)
            if time is not None and time <= tag.reached:
                feed.note({tag.name: self._change(feed, tag, time, data).value})

    async def _turn_page(self, feed: Feed, tag: _Tag, end: int) -> bool:
        """Says whether the tag has more. Each page starts at the time where the last one ended.

        A short page need not be the last, and servers' continuation points cannot be relied on.
        """
        if tag.reached + 2 * MICROSECOND > end:
            return False
        found = await self._read(feed, tag, tag.reached + MICROSECOND, end, PAGE)
        dated = [(nanoseconds(data.SourceTimestamp) or 0, data) for data in found or []]
        changes = [self._change(feed, tag, t, data) for t, data in dated if tag.reached < t < end]
        if changes:
            tag.page.extend(sorted(changes, key=lambda change: change.time))
            tag.reached = tag.page[-1].time
        elif found is None or len(found) >= PAGE:  # There may be more, which cannot be reached.
            feed.note({tag.name: None})
        return bool(changes)

    def _change(self, feed: Feed, tag: _Tag, time: int, data: ua.DataValue) -> Change:
        """On the clock of receipt, a value with a wrong time would land in the wrong row."""
        is_garbled = data.SourcePicoseconds is not None  # asyncua reads those two out of order.
        recorded = time if is_garbled else nanoseconds(data.ServerTimestamp) or time
        was_known = time < recorded <= tag.reached
        if feed.on_receipt and abs(recorded - time) > MOST_SKEW and not was_known:
            feed.problems.count(
                "history",
                f"The history of {tag.name} was left out: its times are "
                f"{abs(recorded - time) / SECOND:,.0f} s from the server's. Set its clock.",
            )
            return Change(tag.name, time, None)
        return Change(tag.name, time, feed.value_of(tag.name, data))

    async def _read(
        self, feed: Feed, tag: _Tag, start: int, end: int, most: int
    ) -> list[ua.DataValue] | None:
        """Backwards if `end` is the earlier. None if the server will not tell."""
        self._check()
        try:
            if self._is_too_slow:
                raise TimeoutError
            return await self._ask(tag.node, start, end, most)
        except (ua.UaError, TimeoutError) as error:
            self._check()
            self._is_too_slow = isinstance(error, TimeoutError)
            feed.problems.count(
                "history",
                f"The history of {tag.name} cannot be read ({cause(error)}). "
                "Check it on the server, or set history: 0.",
            )
            return None

    async def _ask(self, node: ua.NodeId, start: int, end: int, most: int) -> list[ua.DataValue]:
        if node not in self._source_times_only:
            try:
                return await self._page(node, start, end, most, ua.TimestampsToReturn.Both)
            except _REFUSALS_OF_BOTH_TIMES:
                self._source_times_only.add(node)
        return await self._page(node, start, end, most, ua.TimestampsToReturn.Source)

    async def _page(
        self, node: ua.NodeId, start: int, end: int, most: int, times: ua.TimestampsToReturn
    ) -> list[ua.DataValue]:
        """A slow server may give no values yet, and a point from which to go on."""
        wanted = ua.HistoryReadValueId(NodeId=node)
        parameters = ua.HistoryReadParameters(
            HistoryReadDetails=ua.ReadRawModifiedDetails(
                IsReadModified=False,
                StartTime=moment_of(start),
                EndTime=moment_of(end),
                NumValuesPerNode=most,
                ReturnBounds=False,
            ),
            TimestampsToReturn=times,
            ReleaseContinuationPoints=False,
            NodesToRead=[wanted],
        )
        for _ in range(MOST_EMPTY_PAGES):
            [result] = await self._client.uaclient.history_read(parameters)
            values = getattr(result.HistoryData, "DataValues", None) or []
            wanted.ContinuationPoint = result.ContinuationPoint
            if values or not result.ContinuationPoint or result.StatusCode.is_bad():
                break
            self._check()
        if result.ContinuationPoint:  # A session has only a few.
            parameters.ReleaseContinuationPoints = True
            await self._client.uaclient.history_read(parameters)
        if result.StatusCode.value != ua.StatusCodes.BadNoData:
            result.StatusCode.check()
            if result.ContinuationPoint and not values:
                raise ua.uaerrors.BadTimeout
        return values
