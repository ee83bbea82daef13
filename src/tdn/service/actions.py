"""What an operator can change. A new monitor is proposed first, and takes over only when told to.

For any thread but the scoring one, which is kept free of the arithmetic.
"""

import secrets
import threading
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from tdn.arrays import Mask
from tdn.errors import TdnError
from tdn.monitoring.accepting import accept_table
from tdn.monitoring.explain.taught.teaching import checked_name, with_example
from tdn.monitoring.messages.events import EventLog
from tdn.monitoring.messages.message import COLUMNS
from tdn.monitoring.messages.messenger import Messenger
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import STATES
from tdn.reporting.sentences import sentence
from tdn.service.assets.asset import WARM_UP_ROWS, Asset
from tdn.service.engine import Engine
from tdn.service.monitor_cache import CachedMonitor
from tdn.service.store import events, shelves, versions
from tdn.service.store.database import Connection
from tdn.service.views import Json, NotFound, Views, numbers_or_nulls
from tdn.tables.table import Table, time_text, time_texts
from tdn.tables.tags import listing, match_tags

LONGEST_COMMENT = 2_000
LONGEST_AUTHOR = 100
MOST_CELLS = 5_000_000  # Readings in a period that is accepted or taught.
MOST_PROPOSALS = 20  # The oldest gives way.
MOST_SENTENCES = 10  # Of each side of a comparison.


class Conflict(TdnError):
    """Somebody else has changed the monitor meanwhile."""


@dataclass(frozen=True)
class _Proposal:
    asset: Asset
    base: int  # The version that it was made from.
    cached: CachedMonitor
    reason: str


class Actions:
    """Periods run from `start` up to, but without, `end`, in nanoseconds."""

    def __init__(self, engine: Engine, views: Views) -> None:
        self._engine, self._views = engine, views
        self._proposals: dict[str, _Proposal] = {}
        self._one_at_a_time = threading.Lock()  # Bounds the memory that proposing takes.

    def acknowledge(self, event: int, author: str, comment: str) -> Json:
        _check_text("The comment", comment, LONGEST_COMMENT)
        _check_text("The name", author, LONGEST_AUTHOR)
        self._views.event(event)
        self._engine.call(lambda db: events.acknowledge(db, event, author, comment))
        return self._views.event(event)

    def shelve(self, name: str, tag: str, until: int, author: str, reason: str) -> Json:
        """Hold back the messages about a tag, or with an empty `tag` all of the asset's."""
        _check_text("The reason", reason, LONGEST_COMMENT)
        _check_text("The name", author, LONGEST_AUTHOR)
        asset = self._views.find(name)
        tag = _known_tag(asset, tag)
        if not reason.strip():
            raise TdnError("The reason is blank. Say why, for whoever comes after you.")
        if until <= time.time_ns():
            raise TdnError(f"until is {time_text(until)}, which has passed. Give a later time.")
        self._engine.call(lambda db: shelves.add(db, asset.id, tag, until, author, reason))
        return self._views.asset(name)

    def lift_shelf(self, name: str, tag: str, author: str) -> Json:
        _check_text("The name", author, LONGEST_AUTHOR)
        asset = self._views.find(name)
        tag = _known_tag(asset, tag)

        def lift(db: Connection) -> None:
            if not shelves.lift(db, asset.id, tag, author):
                raise TdnError(f"{tag or name} is not shelved. The asset lists its shelves.")
            asset.messages.release_due(db)

        self._engine.call(lift)
        return self._views.asset(name)

    def propose_tuning(self, name: str, tuning: dict[str, Any]) -> Json:
        asset = self._views.find(name)
        with self._one_at_a_time:
            base, old = asset.version.id, asset.monitor
            new = old.tune(tuning)
            if new.tuning == old.tuning:
                raise TdnError(f"This changes nothing: {name} is tuned so already.")
            return self._propose(asset, base, old, new, f"Tuned {listing(list(tuning))}.")

    def propose_accepting(self, name: str, start: int, end: int) -> Json:
        asset = self._views.find(name)
        with self._one_at_a_time:
            base, old = asset.version.id, asset.monitor
            new = accept_table(old, *self._period(asset, start, end))
            return self._propose(asset, base, old, new, new.notes[-1])

    def propose_teaching(self, name: str, start: int, end: int, fault: str) -> Json:
        asset, fault = self._views.find(name), checked_name(fault)
        with self._one_at_a_time:
            base, old = asset.version.id, asset.monitor
            table, chosen = self._period(asset, start, end)
            new = with_example(old, fault, table, chosen, old.stream().score_table(table, False))
            assert new.taught
            return self._propose(asset, base, old, new, f"Taught {fault}: {new.taught[-1].source}.")

    def apply(self, proposal_id: str, author: str) -> Json:
        _check_text("The name", author, LONGEST_AUTHOR)
        proposal = self._proposals.get(proposal_id)
        if proposal is None:
            raise NotFound("That proposal has expired. Make it again.")
        asset = proposal.asset

        def take_over(db: Connection) -> None:
            _require_version(asset, proposal.base)
            asset.switch(db, proposal.cached, proposal.base, author, proposal.reason)

        self._engine.call(take_over)
        return self._views.asset(asset.name)

    def undo(self, name: str, version: int, author: str) -> Json:
        """Take back `version`, which must be in charge. Undoing again goes further back."""
        _check_text("The name", author, LONGEST_AUTHOR)
        asset = self._views.find(name)

        def go_back(db: Connection) -> None:
            _require_version(asset, version)
            if asset.version.undo_to is None:
                raise TdnError(f"There is nothing to undo: {name} has its first monitor.")
            earlier = versions.get(db, asset.id, asset.version.undo_to)
            cached = versions.monitor_of(db, earlier, self._engine.monitor_cache)
            _require_same_rows(cached.monitor, asset.monitor)
            asset.switch(db, cached, earlier.undo_to, author, f"Back to version {earlier.id}.")

        self._engine.call(go_back)
        return self._views.asset(name)

    def _period(self, asset: Asset, start: int, end: int) -> tuple[Table, Mask]:
        """The period's rows after some earlier ones, and which are the period's."""
        if end <= start:
            raise TdnError("The period is empty. Give its start first, and then a later end.")
        most = MOST_CELLS // len(asset.monitor.tags)
        with self._engine.store.reading() as db:
            table, _ = asset.stored_rows(db, start, end, most + 1)
            rows = len(table.times)
            if not rows:
                raise TdnError(
                    f"{asset.name} has no rows from {time_text(start)} to {time_text(end)}. "
                    "Choose a period that the store still holds."
                )
            if rows > most:
                raise TdnError(f"The period has over {most:,} rows. Choose a shorter one.")
            table, _ = asset.stored_rows(db, end=end, limit=rows + WARM_UP_ROWS)
        return table, table.times >= start

    def _propose(self, asset: Asset, base: int, old: Monitor, new: Monitor, reason: str) -> Json:
        number = secrets.token_hex(8)
        self._proposals[number] = _Proposal(
            asset, base, self._engine.monitor_cache.of_monitor(new), reason
        )
        while len(self._proposals) > MOST_PROPOSALS:
            del self._proposals[next(iter(self._proposals))]
        with self._engine.store.reading() as db:
            table, _ = asset.stored_rows(db, limit=2 * WARM_UP_ROWS)
        first = max(len(table.times) - WARM_UP_ROWS, 0)
        return {
            "id": number,
            "asset": asset.name,
            "reason": reason,
            "time": time_texts(table.times[first:], "utc"),
            "old": _trial(asset, old, table, first),
            "new": _trial(asset, new, table, first),
        }


def _trial(asset: Asset, monitor: Monitor, table: Table, first: int) -> Json:
    """How a monitor judges the rows from `first` on, having seen those before."""
    scores = monitor.stream(k_of_n=asset.settings.k_of_n).score_table(table, intervals=False)
    told = Messenger(monitor).add(table, scores)
    table, scores = table.take(slice(first, None)), scores.take(slice(first, None))
    log = EventLog(monitor)
    log.add(table, scores)
    found = log.events
    largest = sorted(found, key=lambda event: -event.alarms)[:MOST_SENTENCES]
    is_open = log.memory.open is not None
    return {
        "score": numbers_or_nulls(scores.score),
        "threshold": monitor.threshold,
        "state": [STATES[state] for state in scores.state.tolist()],
        "alarms": int(np.count_nonzero(scores.alarm)),
        "events": len(found),
        "sentences": [sentence(monitor, x, "utc", is_open and x is found[-1]) for x in largest],
        "messages": [
            dict(zip(COLUMNS, (time_text(x.time), *x[1:]), strict=False))
            for x in told
            if x.time >= table.times[0]
        ],
    }


def _known_tag(asset: Asset, tag: str) -> str:
    if tag == shelves.WHOLE_ASSET:
        return tag
    tags = asset.monitor.tags
    (position,) = match_tags([tag], tags)
    if position is None:
        raise TdnError(f"{asset.name} has no tag {tag[:200]!r}. It has: {listing(tags)}.")
    return tags[position]


def _require_version(asset: Asset, version: int) -> None:
    if asset.version.id != version:
        raise Conflict(f"The monitor of {asset.name} has changed meanwhile. Look at it again.")


def _require_same_rows(earlier: Monitor, present: Monitor) -> None:
    """The source and the rows were set up for the monitor that plant.yaml names."""
    if (earlier.tags, earlier.period) != (present.tags, present.period):
        raise TdnError(
            "The earlier monitor has other tags or another rate. Name its file in plant.yaml."
        )


def _check_text(what: str, text: str, longest: int) -> None:
    if len(text) > longest:
        raise TdnError(f"{what} has {len(text):,} characters. Give at most {longest:,}.")
    if any(x == "\0" or "\ud800" <= x <= "\udfff" for x in text):
        raise TdnError(f"{what} holds a character that is not text. Type it again.")
