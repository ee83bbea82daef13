"""The source itself: a thread that connects again and again, and hands messages to the inbox."""

import asyncio
import contextlib
import itertools
import threading
import time
from collections import deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from asyncua import Client

from tdn.service.problems import Problems, log
from tdn.service.settings.section import Section
from tdn.service.sources.base import Demand, Inbox, Message, Source
from tdn.service.sources.opcua.connection import Failure, cause, connection
from tdn.service.sources.opcua.feed import Feed
from tdn.service.sources.opcua.session import Session
from tdn.service.sources.opcua.settings import Settings, read_settings
from tdn.tables.table import SECOND

# These are in seconds.
FIRST_PAUSE, LONGEST_PAUSE = 0.5, 4.0  # Between attempts to connect.
STEADY = 30.0  # After an attempt that lasted so long, the pauses start anew.
STOPPING = 5.0  # For the thread to end.

MOST_AT_ONCE = 200  # Messages in a delivery.


def read_source(name: str, section: Section, clock: str, demands: list[Demand]) -> Source:
    return OpcUaSource(name, clock, read_settings(section), [Feed(x, clock) for x in demands])


class OpcUaSource:
    has_heartbeat = True

    def __init__(self, name: str, clock: str, settings: Settings, feeds: list[Feed]) -> None:
        self.name, self.clock, self.address = name, clock, settings.url
        self.problems = Problems(f"source {name}")
        self.connected = False
        self._settings, self._feeds = settings, feeds
        self._changes: deque[tuple[Collection[str], Sequence[Demand], Mapping[str, int]]] = deque()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, name=f"source {name}", daemon=True)

    def start(self, inbox: Inbox, store_id: str, since: Mapping[str, int]) -> None:
        self._inbox = inbox
        for feed in self._feeds:
            feed.sent = since.get(feed.asset)
            feed.has_history = feed.sent is not None  # Until the server says otherwise.
        self._thread.start()

    def change(
        self, dropped: Collection[str], added: Sequence[Demand], since: Mapping[str, int]
    ) -> None:
        self._changes.append((dropped, added, since))

    def confirm(self, receipts: Sequence[Any]) -> None:
        """A server keeps nothing for a client. What a kill loses is read from its history."""

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(STOPPING)

    def _work(self) -> None:
        async def until_stopped() -> None:
            connecting = asyncio.create_task(self._keep_connecting())
            while not connecting.done():
                await asyncio.wait([connecting], timeout=FIRST_PAUSE / 2)
                if self._stopping.is_set():
                    connecting.cancel()  # Again and again, since asyncua may swallow it.
                    await asyncio.wait([connecting], timeout=STOPPING / 2)
            with contextlib.suppress(asyncio.CancelledError):
                connecting.result()

        asyncio.run(until_stopped())

    async def _keep_connecting(self) -> None:
        pause = FIRST_PAUSE
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                await self._connect_and_follow()
            except Failure as failure:
                self.problems.count(failure.kind, str(failure))
            except Exception as error:  # Whatever a server does, the next attempt follows.
                self.problems.count(
                    "connection",
                    f"The session failed ({cause(error)}). Check the server's log and its limits.",
                )
            if time.monotonic() - began > STEADY:
                pause = FIRST_PAUSE
            for _ in range(round(pause / FIRST_PAUSE)):
                self._take_changes()
                await self._mark_no_data()
                await asyncio.sleep(FIRST_PAUSE)
            pause = min(2 * pause, LONGEST_PAUSE)

    async def _connect_and_follow(self) -> None:
        async with connection(self._settings) as client:
            session = Session(client, self._settings, self._feeds, self._deliver)
            await session.open()
            log.info("source %s: Connected to %s.", self.name, self.address)
            self.connected = True
            try:
                await self._follow(client, session)
            finally:
                self.connected = False
                for feed in self._feeds:
                    feed.lose(time.time_ns())

    async def _follow(self, client: Client, first: Session) -> None:
        """Assets that are added get subscriptions of their own, so the others are not held up."""
        following = {asyncio.create_task(first.follow()): first}
        try:
            while True:
                await asyncio.wait(following, timeout=FIRST_PAUSE, return_when="FIRST_COMPLETED")
                for task in [x for x in following if x.done()]:
                    del following[task]
                    task.result()
                if self._changes:
                    added = self._take_changes()
                    for session in following.values():
                        await session.remove_dropped()
                    if added:
                        session = Session(client, self._settings, added, self._deliver)
                        await session.open()
                        following[asyncio.create_task(session.follow())] = session
        finally:
            for task in following:
                task.cancel()

    def _take_changes(self) -> list[Feed]:
        """Gives the new feeds. That of a changed asset goes on where its old one ends."""
        feeds, before = {x.asset: x for x in self._feeds}, set(self._feeds)
        while self._changes:
            dropped, added, since = self._changes.popleft()
            reached = dict(since)
            for name in dropped:
                old = feeds.pop(name)
                old.is_dropped = True
                if old.sent is not None:
                    reached[name] = old.sent
            for demand in added:
                feed = feeds[demand.asset] = Feed(demand, self.clock)
                feed.sent = reached.get(feed.asset)
                feed.has_history = feed.sent is not None
        self._feeds = list(feeds.values())
        return [feed for feed in self._feeds if feed not in before]

    async def _mark_no_data(self) -> None:
        """Rows only go forward, so none is made for a time that history may yet fill."""
        now, longest_gap = time.time_ns(), round(self._settings.history * SECOND)
        await self._deliver(
            message
            for feed in self._feeds
            if feed.on_receipt
            for message in feed.give_up(now - longest_gap if feed.has_history else now)
        )

    async def _deliver(self, messages: Iterable[Message]) -> None:
        """A full inbox blocks another thread, so that this one goes on hearing the server."""
        rest = iter(messages)
        while some := list(itertools.islice(rest, MOST_AT_ONCE)):
            await asyncio.to_thread(self._inbox.put, self, some)
