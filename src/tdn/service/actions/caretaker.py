"""The thread that proposes first monitors when they are due, and drops expired proposals."""

import contextlib
import threading
import time

import numpy as np

from tdn.errors import TdnError
from tdn.monitoring.messages.message import Message
from tdn.service.actions.fitter import Fitter
from tdn.service.actions.proposals import Conflict, Proposals
from tdn.service.actions.refitting import inheriting, refitted
from tdn.service.assets.asset import Asset
from tdn.service.engine import Engine, Unavailable
from tdn.service.learning.blank import is_blank
from tdn.service.learning.collector import Collector
from tdn.service.store import history, messages, proposals
from tdn.service.store.database import Connection, StoreError
from tdn.tables.table import SECOND

LOOK_EVERY = 1.0  # Seconds.


class Caretaker:
    def __init__(self, engine: Engine, waiting: Proposals, fitter: Fitter) -> None:
        self._engine, self._proposals, self._fitter = engine, waiting, fitter
        self._thread = threading.Thread(target=self._run, name="caretaker", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._engine.stopping.set()
        self._thread.join()

    def look(self) -> None:
        with self._engine.store.reading() as db:
            has_expired = proposals.has_expired(db)
        if has_expired:
            self._engine.call(proposals.drop_expired)
        for asset in list(self._engine.assets.values()):
            if (collector := asset.collector) and collector.is_due:
                self._try_first(asset, collector)

    def _run(self) -> None:
        while not self._engine.stopping.wait(LOOK_EVERY):
            with contextlib.suppress(Unavailable, Conflict, StoreError):  # It looks again soon.
                self.look()

    def _try_first(self, asset: Asset, collector: Collector) -> None:
        try:
            self._propose_first(asset, collector)
        except (Unavailable, Conflict, StoreError):
            raise
        except Exception as error:
            if not isinstance(error, TdnError):
                asset.problems.count_bug("No first monitor was fitted", error)
            self._fail(asset, collector, str(error))

    def _propose_first(self, asset: Asset, collector: Collector) -> None:
        with self._fitter.reserved():
            base, old = self._engine.call(lambda _: (asset.version.id, asset.monitor))
            with self._engine.store.reading() as db:
                table = history.collected_readings(db, asset.id, old.tags)
            table.labels = collector.labels
            every_row = np.ones(len(table.times), bool)
            model = collector.learn.model
            settings = asset.settings
            pattern = old if settings.file else settings.monitor.monitor
            new = refitted(self._fitter, settings, pattern, table, every_row, model)
        if is_blank(pattern) and not is_blank(old):  # It learns again, as plant.yaml has changed.
            new = inheriting(new, old)
        meanwhile = "nothing watches it" if is_blank(old) else "the present monitor stays"

        def announce(db: Connection, number: str) -> None:
            collector.proposal, collector.failure = number, None
            text = f"Its first monitor is ready, as proposal {number}. {new.notes[0]}"
            _tell(db, asset, f"{text} Until someone applies it, {meanwhile}.")

        self._proposals.add(asset, "first", base, old, new, new.notes[0], rows=table, then=announce)

    def _fail(self, asset: Asset, collector: Collector, cause: str) -> None:
        text = f"No first monitor could be fitted, so it goes on collecting rows. {cause}"
        asset.problems.count("learning", text)

        def note(db: Connection) -> None:
            if collector.failure is None:
                _tell(db, asset, text)
            collector.note_failure(cause)

        self._engine.call(note)


def _tell(db: Connection, asset: Asset, text: str) -> None:
    when = asset.last_time or time.time_ns() // SECOND * SECOND
    messages.add(
        db, asset.id, Message(when, "learned", "warning", "", text, "learning"), None, True
    )
