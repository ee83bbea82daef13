"""Making, showing and applying proposals."""

import json
import secrets
import time
from collections.abc import Callable

from tdn.errors import TdnError
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.storage.file import encode_part
from tdn.service.actions.comparison import compare, latest_rows, stored_rows
from tdn.service.actions.past_faults import past_faults
from tdn.service.assets.asset import Asset
from tdn.service.engine import Engine
from tdn.service.learning.blank import is_blank
from tdn.service.store import proposals, requests
from tdn.service.store.database import Connection
from tdn.service.store.proposals import Proposal
from tdn.service.store.requests import Request
from tdn.service.views import Json, NotFound, Views
from tdn.tables.table import DAY, SECOND, Table, time_text

LIFETIME = DAY
FITTED = ("first", "refit")  # These kinds of proposal end an asset's learning.
NAMING = ("teach", "rename", "forget")  # These change only what a fault is called.


class Conflict(TdnError):
    """Somebody else has changed the monitor meanwhile."""


class Proposals:
    def __init__(self, engine: Engine, views: Views) -> None:
        self._engine, self._views = engine, views

    def add(
        self,
        asset: Asset,
        kind: str,
        base: int,
        old: Monitor,
        new: Monitor,
        reason: str,
        details: Json | None = None,
        rows: Table | None = None,
        then: Callable[[Connection, str], None] | None = None,
        start: int | None = None,
    ) -> Json:
        """The monitors are compared on the last of `rows`, by default the stored ones.

        `start` begins a period that the comparison must reach back to.
        `then` is called with the proposal's id, in the transaction that stores it.
        """
        with self._engine.store.reading() as db:
            table, first = stored_rows(db, asset, start) if rows is None else latest_rows(rows)
            faults = None if kind in NAMING or is_blank(old) else past_faults(db, asset, old, new)
        shown = compare(asset, old, new, table, first) | (details or {}) | {"past_faults": faults}
        shown["notes"] = [note for note in new.notes if kind in FITTED or note not in old.notes]
        now = time.time_ns()
        expires = None if kind == "first" else now + LIFETIME
        proposal = Proposal(secrets.token_hex(8), asset.name, base, kind, reason, now, expires)
        comparison, encoded = json.dumps(shown), encode_part(new)

        def store(db: Connection) -> None:
            if asset.is_retired:
                raise Conflict(f"The settings of {asset.name} have changed meanwhile. Try again.")
            require_version(asset, base)
            proposals.add(db, asset.id, proposal, comparison, encoded)
            if then:
                then(db, proposal.id)

        self._engine.call(store)
        return _form(proposal) | shown

    def waiting(self) -> list[Json]:
        with self._engine.store.reading() as db:
            return [_form(x) for x in proposals.waiting(db) if x.asset in self._engine.assets]

    def show(self, number: str) -> Json:
        with self._engine.store.reading() as db:
            return _form(self._find(db, number)) | dict(
                json.loads(proposals.comparison(db, number))
            )

    def apply(self, number: str, author: str, request: Request | None) -> Json:
        with self._engine.store.reading() as db:
            proposal, encoded = self._find(db, number), proposals.monitor_bytes(db, number)
        require_version(self._views.find(proposal.asset), proposal.base)
        cached = self._engine.monitor_cache.of_bytes(encoded, "The proposal in the store")

        def take_over(db: Connection) -> None:
            requests.note(db, request, proposal.asset)
            asset = self._views.find(self._find(db, number).asset)
            require_version(asset, proposal.base)
            undo_to = None if is_blank(asset.monitor) else proposal.base
            asset.switch(db, cached, undo_to, author, proposal.reason)
            if proposal.kind in FITTED:
                asset.note_fitted(db)

        self._engine.call(take_over)
        return self._views.asset(proposal.asset)

    def _find(self, db: Connection, number: str) -> Proposal:
        proposal = proposals.get(db, number) if number.isascii() else None
        if proposal is None:
            raise NotFound("That proposal has expired. Make it again.")
        return proposal


def require_version(asset: Asset, version: int) -> None:
    if asset.version.id != version:
        raise Conflict(f"The monitor of {asset.name} has changed meanwhile. Look at it again.")


def _form(proposal: Proposal) -> Json:
    created, expires = (x and time_text(x - x % SECOND) for x in proposal[-2:])
    head = {"id": proposal.id, "asset": proposal.asset, "reason": proposal.reason}
    return head | {"kind": proposal.kind, "created": created, "expires": expires}
