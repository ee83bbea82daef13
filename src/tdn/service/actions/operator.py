"""Each thing that an operator can ask for, checked and carried out."""

import threading
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from tdn.arrays import Mask
from tdn.errors import TdnError
from tdn.monitoring.accepting import accept_table
from tdn.monitoring.explain.taught.teaching import (
    checked_name,
    renamed,
    with_example,
    without,
    without_earlier_names,
)
from tdn.monitoring.messages.tuning import TagTuning
from tdn.monitoring.monitor import Monitor
from tdn.service.actions.caretaker import Caretaker
from tdn.service.actions.fitter import Fitter
from tdn.service.actions.proposals import Proposals, require_version
from tdn.service.actions.refitting import refitted
from tdn.service.actions.told_faults import choose_rows
from tdn.service.assets.asset import WARM_UP_ROWS, Asset
from tdn.service.engine import Engine
from tdn.service.learning.blank import is_blank
from tdn.service.settings.learning import MODEL_NAME
from tdn.service.store import events, history, requests, shelves, unseen, versions
from tdn.service.store.database import Connection
from tdn.service.store.requests import Request
from tdn.service.views import Json, Views
from tdn.tables.table import Table, time_text
from tdn.tables.tags import listing, match_tags

LONGEST_COMMENT = 2_000
LONGEST_AUTHOR = 100
MOST_CELLS = 5_000_000  # Readings in a period that is accepted or taught.


class Actions:
    """Periods run from `start` up to, but without, `end`, in nanoseconds.

    A change whose `request` has been carried out already is refused.
    """

    def __init__(self, engine: Engine, views: Views) -> None:
        self._engine, self._views = engine, views
        self.proposals, self._fitter = Proposals(engine, views), Fitter(engine.stopping)
        self.caretaker = Caretaker(engine, self.proposals, self._fitter)
        self._one_at_a_time = threading.Lock()  # Bounds the memory that proposing takes.

    def acknowledge(
        self, event: int, author: str, comment: str, request: Request | None = None
    ) -> Json:
        _check_text("The comment", comment, LONGEST_COMMENT)
        _check_text("The name", author, LONGEST_AUTHOR)
        self._views.event(event)
        self._change(request, str(event), lambda db: events.acknowledge(db, event, author, comment))
        return self._views.event(event)

    def acknowledge_unseen(self, name: str, through: int, author: str, comment: str) -> Json:
        """Those that ended unseen, up to the event `through`. A later one is still to be seen."""
        _check_text("The comment", comment, LONGEST_COMMENT)
        _check_text("The name", author, LONGEST_AUTHOR)
        asset = self._views.find(name)

        def acknowledge_each(db: Connection) -> None:
            for event in unseen.ended(db, asset.id, through):
                events.acknowledge(db, event, author, comment)

        self._engine.call(acknowledge_each)
        return self._views.asset(name)

    def shelve(
        self,
        name: str,
        tag: str,
        until: int,
        author: str,
        reason: str,
        request: Request | None = None,
    ) -> Json:
        """Hold back the messages about a tag, or with an empty `tag` all of the asset's."""
        _check_text("The reason", reason, LONGEST_COMMENT)
        _check_text("The name", author, LONGEST_AUTHOR)
        asset = self._views.find(name)
        tag = _known_tag(asset, tag)
        if not reason.strip():
            raise TdnError("The reason is blank. Say why, for whoever comes after you.")
        if until <= time.time_ns():
            raise TdnError(f"until is {time_text(until)}, which has passed. Give a later time.")
        self._change(
            request, name, lambda db: shelves.add(db, asset.id, tag, until, author, reason)
        )
        return self._views.asset(name)

    def lift_shelf(self, name: str, tag: str, author: str, request: Request | None = None) -> Json:
        _check_text("The name", author, LONGEST_AUTHOR)
        asset = self._views.find(name)
        tag = _known_tag(asset, tag)

        def lift(db: Connection) -> None:
            if not shelves.lift(db, asset.id, tag, author):
                raise TdnError(f"{tag or name} is not shelved. The asset lists its shelves.")
            asset.messages.release_due(db)

        self._change(request, name, lift)
        return self._views.asset(name)

    def propose_tuning(self, name: str, tuning: dict[str, Any]) -> Json:
        asset = self._views.find(name)
        with self._one_at_a_time:
            base, old = asset.version.id, asset.monitor
            _require_monitor(asset)
            new = old.tune(tuning)
            if new.tuning == old.tuning:
                raise TdnError(f"This changes nothing: {name} is tuned so already.")
            return self.proposals.add(asset, "tune", base, old, new, _tuning_reason(old, new))

    def propose_accepting(self, name: str, start: int, end: int) -> Json:
        asset = self._views.find(name)
        with self._one_at_a_time:
            base, old = asset.version.id, asset.monitor
            new = accept_table(old, *self._period(asset, start, end))
            return self.proposals.add(asset, "accept", base, old, new, new.notes[-1], start=start)

    def propose_teaching(self, name: str, start: int, end: int, fault: str) -> Json:
        asset, fault = self._views.find(name), checked_name(fault)
        with self._one_at_a_time:
            base, old = asset.version.id, asset.monitor
            table, chosen = self._period(asset, start, end)
            new = with_example(old, fault, table, chosen, old.stream().score_table(table, False))
            assert new.taught
            reason = f"Taught {fault}: {new.taught[-1].source}."
            new = without_earlier_names(new)
            if gone := [x.name for x in old.taught or () if x not in (new.taught or ())]:
                reason += f" These rows are no longer an example of {listing(sorted(set(gone)))}."
            return self.proposals.add(asset, "teach", base, old, new, reason, start=start)

    def propose_renaming(self, name: str, fault: str, to: str) -> Json:
        asset, to = self._views.find(name), checked_name(to)
        with self._one_at_a_time:
            base, old = asset.version.id, asset.monitor
            new, reason = renamed(old, fault, to), f"Renamed the fault {fault} to {to}."
            return self.proposals.add(asset, "rename", base, old, new, reason)

    def propose_forgetting(self, name: str, fault: str) -> Json:
        asset = self._views.find(name)
        with self._one_at_a_time:
            base, old = asset.version.id, asset.monitor
            new, reason = without(old, fault), f"Removed the taught fault {fault}."
            return self.proposals.add(asset, "forget", base, old, new, reason)

    def propose_refit(
        self, name: str, start: int, end: int, include_faults: bool = False, model: str = "auto"
    ) -> Json:
        asset = self._views.find(name)
        _require_period(start, end)
        if not MODEL_NAME.fullmatch(model):
            raise TdnError("model is not a name. Give one as for tdn fit, such as hotelling.")
        with self._fitter.reserved():
            base, old = asset.version.id, asset.monitor
            with self._engine.store.reading() as db:
                table = asset.readings(db, start, end)
                told = history.told_faults(db, asset.id)
            _require_rows(asset, table, start, end)
            choice = choose_rows(table.times, told, include_faults)
            new = refitted(self._fitter, asset.settings, old, table, choice.kept, model)
        reason = f"{new.notes[0]} {choice.sentence}".strip()
        details = {"left_out": choice.left_out, "included": choice.included}
        return self.proposals.add(asset, "refit", base, old, new, reason, details)

    def apply(self, proposal_id: str, author: str, request: Request | None = None) -> Json:
        _check_text("The name", author, LONGEST_AUTHOR)
        return self.proposals.apply(proposal_id, author, request)

    def undo(self, name: str, version: int, author: str, request: Request | None = None) -> Json:
        """Take back `version`, which must be in charge. Undoing again goes further back."""
        _check_text("The name", author, LONGEST_AUTHOR)
        asset = self._views.find(name)

        def go_back(db: Connection) -> None:
            require_version(asset, version)
            if asset.version.undo_to is None:
                raise TdnError(f"There is nothing to undo: {name} has its first monitor.")
            earlier = versions.get(db, asset.id, asset.version.undo_to)
            cached = versions.monitor_of(db, earlier, self._engine.monitor_cache)
            _require_same_rows(cached.monitor, asset.monitor)
            origin = versions.origins(versions.of_asset(db, asset.id))[earlier.id]
            asset.switch(db, cached, earlier.undo_to, author, f"Back to version {origin}.")

        self._change(request, name, go_back)
        return self._views.asset(name)

    def _change(
        self, request: Request | None, subject: str, work: Callable[[Connection], None]
    ) -> None:
        def noted(db: Connection) -> None:
            requests.note(db, request, subject)
            work(db)

        self._engine.call(noted)

    def _period(self, asset: Asset, start: int, end: int) -> tuple[Table, Mask]:
        """The period's rows after some earlier ones, and which are the period's."""
        _require_monitor(asset)
        _require_period(start, end)
        most = MOST_CELLS // len(asset.monitor.tags)
        with self._engine.store.reading() as db:
            table, _ = asset.stored_rows(db, start, end, most + 1)
            rows = len(table.times)
            _require_rows(asset, table, start, end)
            if rows > most:
                raise TdnError(f"The period has over {most:,} rows. Choose a shorter one.")
            table, _ = asset.stored_rows(db, end=end, limit=rows + WARM_UP_ROWS)
        return table, table.times >= start


def _tuning_reason(old: Monitor, new: Monitor) -> str:
    """With the values that change, so that two changes to one tag can be told apart."""
    changes = []
    for tag in old.tags:
        before, after = (asdict((x.tuning or {}).get(tag, TagTuning())) for x in (old, new))
        for key, value in after.items():
            if value != before[key]:
                text = f"{value:.12g}" if isinstance(value, float) else value or "none"
                changes.append(f"{key} of {tag} to {text}")
    return f"Tuned {listing(changes)}."


def _known_tag(asset: Asset, tag: str) -> str:
    if tag == shelves.WHOLE_ASSET:
        return tag
    tags = asset.monitor.tags
    (position,) = match_tags([tag], tags)
    if position is None:
        raise TdnError(f"{asset.name} has no tag {tag[:200]!r}. It has: {listing(tags)}.")
    return tags[position]


def _require_monitor(asset: Asset) -> None:
    if is_blank(asset.monitor):
        raise TdnError(f"{asset.name} is still learning. Apply its first monitor before this.")


def _require_period(start: int, end: int) -> None:
    if end <= start:
        raise TdnError("The period is empty. Give its start first, and then a later end.")


def _require_rows(asset: Asset, table: Table, start: int, end: int) -> None:
    if asset.last_time is not None and start > asset.last_time:
        raise TdnError(
            f"{asset.name} has no rows yet from {time_text(start)} on: its last row is of "
            f"{time_text(asset.last_time)}. Choose an earlier period, and check the time zone."
        )
    if not len(table.times):
        raise TdnError(
            f"{asset.name} has no rows from {time_text(start)} to {time_text(end)}. "
            "Choose a period that the store still holds."
        )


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
