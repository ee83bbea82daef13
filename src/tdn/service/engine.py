"""The scoring thread. Each turn takes what has come, stores it in one transaction, and confirms it.

So after a kill, a message is either in the store or still with its broker. One that is in both is
sent again, and is left out because its time has passed.
"""

import itertools
import queue
import sqlite3
import time
from collections import defaultdict
from collections.abc import Callable, Collection
from concurrent.futures import Future
from typing import Any, TypeVar

from tdn.errors import TdnError
from tdn.service.assets.asset import Asset
from tdn.service.monitor_cache import MonitorCache
from tdn.service.rows.gathering import Now
from tdn.service.settings.assets import AssetSettings
from tdn.service.settings.watching import FileStatus
from tdn.service.sources.base import Delivery, Inbox, Source
from tdn.service.store import rows
from tdn.service.store.database import Connection, Store, StoreError
from tdn.tables.table import SECOND

# These are in seconds.
PAUSE = 0.02  # Between looks at the inbox. A broker may wait for confirmations meanwhile.
GATHERING = 0.25  # While messages pour in, they are gathered into one turn for up to so long.
LONGEST_TURN = 0.6  # That counts as listening. A stall must not close rows that are on their way.
CHORES_EVERY = 0.5
REFRESHING = 0.05  # Of each round of chores, for bringing open events up to date.
CALL_TIMEOUT = 60
CONNECTING = 3.0  # For which the start waits for a source that has neither connected nor failed.

POURING = 50  # Deliveries in two pauses. One alone may fall between a sender's bursts.
CLOCKS_A_ROUND = 1_000  # Assets that a round of chores checks for silence. More take turns.
LEAST_DROPPED = 1_000  # Old rows that a round of chores may drop, besides twice the new ones.

T = TypeVar("T")


class Unavailable(TdnError):
    """The scoring thread did not answer."""


class Engine:
    def __init__(
        self,
        store: Store,
        sources: list[Source],
        assets: list[AssetSettings],
        monitor_cache: MonitorCache,
        keep: float,
        notify_after: float | None,
    ) -> None:
        self.store, self.sources, self.monitor_cache, self._keep = (
            store,
            sources,
            monitor_cache,
            keep,
        )
        self.inbox, self.stopping = Inbox(), store.stopping
        self.scoring: Asset | None = None  # Warnings of the scoring thread are about this one.
        self.rows_stored = 0
        self.file_status, self._notify_after = FileStatus(), notify_after
        by_name = {source.name: source for source in sources}
        with store.transaction() as db:
            self.assets = {
                x.name: Asset(db, x, by_name[x.source], monitor_cache, notify_after) for x in assets
            }
        self._by_id = {asset.id: asset for asset in self.assets.values()}
        # Dictionaries serve as sets that keep their order.
        self._waiting = {x: None for x in self.assets.values() if x.builder.is_waiting}
        self._stale = {x: None for x in self.assets.values() if x.events.is_stale}
        self._listened = dict.fromkeys(by_name, 0.0)
        self._calls: queue.SimpleQueue[tuple[Callable[[Connection], Any], Future[Any]]]
        self._calls = queue.SimpleQueue()
        self._last_turn = self._last_chores = time.monotonic()
        self._rows_at_chores = self._rounds = 0

    def run(self, when_listening: Callable[[], None] | None = None) -> None:
        """Until `stopping` is set. A failure of the store ends it, with nothing half written."""
        try:
            for source in self.sources:
                self.start_source(source)
            if when_listening:
                self._wait_for_sources()
                when_listening()
            while not self.stopping.is_set():
                self._gather()
                self.turn()
            self.inbox.close()
            self.turn()
        finally:
            self.stopping.set()
            self.inbox.close()
            for source in self.sources:
                source.stop()
        self._checkpoint_all()

    def call(self, work: Callable[[Connection], T]) -> T:
        """From another thread: do `work` between turns, in a transaction of its own.

        It may refuse with a TdnError, but only before it has changed an asset.
        """
        future: Future[T] = Future()
        self._calls.put((work, future))
        deadline = time.monotonic() + CALL_TIMEOUT
        while True:
            try:
                return future.result(CHORES_EVERY)
            except TimeoutError:
                if (self.stopping.is_set() or time.monotonic() > deadline) and future.cancel():
                    raise Unavailable("The service is busy or stopping. Try again.") from None

    def start_source(self, source: Source) -> None:
        source.start(self.inbox, self.store.id, self.latest_times(source))

    def rearrange(
        self,
        sources: list[Source],
        assets: list[AssetSettings],
        fresh: Collection[str],
        keep: float,
    ) -> None:
        """From another thread: these are the sources and assets from now on, or nothing changes.

        Those named in `fresh` go on from the store, as after a restart. The rest are not touched.
        The caller starts and stops the sources.
        """
        by_name = {source.name: source for source in sources}
        staying = {x.name for x in assets if x.name not in fresh}

        def work(db: Connection) -> Exception | None:
            for name, asset in self.assets.items():
                if name not in staying:
                    asset.refresh_event(db)
                    asset.checkpoint(db)
            db.execute("SAVEPOINT fresh")
            try:
                made = {
                    x.name: Asset(db, x, by_name[x.source], self.monitor_cache, self._notify_after)
                    for x in assets
                    if x.name in fresh
                }
            except (sqlite3.Error, StoreError):
                raise
            except Exception as error:
                db.execute("ROLLBACK TO fresh")  # The checkpoints stand, as their assets believe.
                return error
            self._adopt(sources, {x.name: made.get(x.name) or self.assets[x.name] for x in assets})
            self._keep = keep
            return None

        if error := self.call(work):
            raise error

    def _adopt(self, sources: list[Source], assets: dict[str, Asset]) -> None:
        """Other threads go through `assets` and `sources`, so those are replaced, not changed."""
        for name, old in self.assets.items():
            new = assets.get(name)
            old.is_retired = new is not old
            if new is not None:
                new.heard, new.scored, new.rows_scored = old.heard, old.scored, old.rows_scored
        self.sources, self.assets = sources, assets
        self._by_id = {asset.id: asset for asset in assets.values()}
        self._waiting = {x: None for x in assets.values() if x.builder.is_waiting}
        self._stale = {x: None for x in assets.values() if x.events.is_stale}
        self._listened = {x.name: self._listened.get(x.name, 0.0) for x in sources}

    @property
    def has_stale_events(self) -> bool:
        return bool(self._stale)

    def refresh_events(self, db: Connection, seconds: float) -> None:
        """Those that have waited longest come first."""
        deadline = time.monotonic() + seconds
        while self._stale and time.monotonic() < deadline:
            asset = next(iter(self._stale))
            asset.refresh_event(db)
            del self._stale[asset]

    def turn(self) -> None:
        nows = self._nows()
        # Those of a source that was replaced stay unconfirmed, so a broker will send them again.
        deliveries = [x for x in self.inbox.take() if x.source in self.sources]
        touched = self._build_rows(deliveries, nows)
        has_chores = time.monotonic() - self._last_chores >= CHORES_EVERY
        if has_chores:
            touched |= self._fill_silences(nows)
        if touched or has_chores:
            with self.store.transaction() as db:
                self._score(db, touched)
                if has_chores:
                    self._do_chores(db)
        for asset in touched:
            asset.show_stored()
        self._confirm(deliveries)
        self._answer_calls()

    def _wait_for_sources(self) -> None:
        """A broker keeps nothing that was sent before the first subscription."""
        deadline = time.monotonic() + CONNECTING
        while not all(source.connected or source.problems.all() for source in self.sources):
            if self.stopping.wait(PAUSE) or time.monotonic() > deadline:
                return

    def _gather(self) -> None:
        """Rows that share a commit cost less each, so it waits while they keep coming.

        A backlog needs no longer wait: it gathers during the turns, which grow with it.
        """
        deadline = time.monotonic() + GATHERING
        counts = [len(self.inbox)] * 2
        while True:
            time.sleep(PAUSE)
            counts.append(len(self.inbox))
            is_pouring = counts[-1] - counts[-3] >= POURING
            if not is_pouring or not self._calls.empty() or time.monotonic() > deadline:
                return

    def _nows(self) -> dict[str, Now]:
        before, self._last_turn = self._last_turn, time.monotonic()
        for source in self.sources:
            if source.connected:
                self._listened[source.name] += min(self._last_turn - before, LONGEST_TURN)
        wall = time.time_ns()
        return {name: Now(wall, listened) for name, listened in self._listened.items()}

    def _build_rows(self, deliveries: list[Delivery], nows: dict[str, Now]) -> dict[Asset, None]:
        touched: dict[Asset, None] = {}
        wall = time.time_ns()  # No message that was taken can have been received after this.
        nows = {name: now._replace(wall=wall) for name, now in nows.items()}
        for source, messages, _ in deliveries:
            now, fills = nows[source.name], _fills(source)
            for message in messages:
                asset = self.assets.get(message.asset)
                if asset is None or asset.source is not source:
                    continue  # It was on its way when plant.yaml changed.
                if fills and asset not in touched:
                    asset.builder.fill(message.time, asset.is_silent)
                try:
                    asset.builder.add(message, now)
                except Exception as error:  # Unconfirmed, it would end every restart too.
                    asset.problems.count_bug("A message was left out", error)
                asset.heard, touched[asset] = self._last_turn, None
        for asset in self._waiting:
            if asset.builder.tick(nows[asset.source.name]):
                touched[asset] = None
        return touched

    def _fill_silences(self, nows: dict[str, Now]) -> dict[Asset, None]:
        filled: dict[Asset, None] = {}
        for asset in self.assets.values():
            if _fills(asset.source):
                asset.builder.fill(nows[asset.source.name].wall, asset.is_silent)
                if asset.builder.rows:
                    filled[asset] = None
        return filled

    def _score(self, db: Connection, touched: dict[Asset, None]) -> None:
        now = time.time_ns()
        for asset in touched:
            self.scoring = asset
            self.rows_stored += len(asset.builder.rows)
            asset.advance(db, now)
            if asset.events.is_stale:
                self._stale[asset] = None
            if asset.builder.is_waiting:
                self._waiting[asset] = None
            else:
                self._waiting.pop(asset, None)
        self.scoring = None

    def _do_chores(self, db: Connection) -> None:
        self.refresh_events(db, REFRESHING)
        shifts = 1 + len(self.assets) // CLOCKS_A_ROUND
        for asset in itertools.islice(self.assets.values(), self._rounds % shifts, None, shifts):
            asset.follow_clock(db)
        self._rounds += 1
        self._drop_old_rows(db)
        self._last_chores = time.monotonic()

    def _drop_old_rows(self, db: Connection) -> None:
        stored_before = time.time_ns() - round(self._keep * SECOND)
        new, self._rows_at_chores = self.rows_stored - self._rows_at_chores, self.rows_stored
        if not rows.oldest(db, stored_before, 1):
            return
        old = rows.oldest(db, stored_before, LEAST_DROPPED + 2 * new)
        for _, number, when in old:
            asset = self._by_id.get(number)
            if asset is not None and asset.needs_row(when):
                asset.checkpoint(db)
        rows.drop(db, [number for number, _, _ in old])

    def _confirm(self, deliveries: list[Delivery]) -> None:
        receipts = defaultdict(list)
        for source, _, receipt in deliveries:
            if receipt is not None:
                receipts[source.name].append(receipt)
        for source in self.sources:
            if source.name in receipts:
                source.confirm(receipts[source.name])

    def _answer_calls(self) -> None:
        for _ in range(self._calls.qsize()):
            work, future = self._calls.get()
            if not future.set_running_or_notify_cancel():
                continue
            try:
                with self.store.transaction() as db:
                    result = work(db)
            except Exception as error:
                future.set_exception(error)
                if isinstance(error, StoreError) or not isinstance(error, TdnError):
                    raise  # The assets may now be ahead of the store. A restart mends that.
            else:
                future.set_result(result)

    def latest_times(self, source: Source) -> dict[str, int]:
        assets = [asset for asset in self.assets.values() if asset.source is source]
        return {asset.name: asset.last_time for asset in assets if asset.last_time is not None}

    def _checkpoint_all(self) -> None:
        with self.store.transaction() as db:
            for asset in self.assets.values():
                asset.refresh_event(db)
                if asset.needs_row(asset.last_time):
                    asset.checkpoint(db)


def _fills(source: Source) -> bool:
    """On a source's own clock, only its messages can say what time it is."""
    return source.clock == "receipt" and not source.has_heartbeat
