"""The thread that publishes states and messages. The scoring never waits for it."""

import hashlib
import threading
import time
from contextlib import closing

from tdn.errors import TdnError
from tdn.service.problems import Problems
from tdn.service.publishing.link import PARTING, Link, Refused
from tdn.service.publishing.settings import RENEWALS, PublishSettings
from tdn.service.store import messages, notices
from tdn.service.store.database import Connection, Store
from tdn.service.views import Json, Views
from tdn.service.views.forms import message_form
from tdn.tables.table import SECOND, time_text

# These are in seconds.
LOOKING = 0.25  # Between looks for new messages.
LONGEST_PAUSE = 5.0  # Before it connects again.
FINISHING = 5.0

BATCH = 200  # Publications that the broker confirms before more are sent.
OF_LATEST_ROW = ("score", "threshold", "alarm", "top_variable")


def state_form(summary: Json) -> Json:
    """An asset without data has no score, rather than its last one."""
    is_current = summary["state"] not in ("no_data", "offline")
    return {
        "asset": summary["asset"],
        "state": summary["state"],
        "time": summary.get("time"),
        **{key: summary.get(key) if is_current else None for key in OF_LATEST_ROW},
        "severity": summary.get("severity"),
        "trends": summary.get("trends", []),
    }


class Publisher:
    def __init__(self, settings: PublishSettings, store: Store, views: Views) -> None:
        self._settings, self._store, self._views = settings, store, views
        digest = hashlib.sha256(f"{store.id} publishing".encode()).hexdigest()
        self._client_id = settings.client_id or f"tdn{digest[:20]}"
        self.problems = Problems("publishing")
        self._shown: dict[str, tuple[Json, float]] = {}  # By asset, with `time.monotonic()`.
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="publishing", daemon=True)

    def start(self) -> None:
        """Before the scoring starts, so that every message of it is published."""
        with self._store.explaining(), closing(self._store.connect()) as db:
            notices.begin(db, notices.PUBLISHED)
        self._thread.start()

    def stop(self) -> None:
        """Messages that have not been confirmed stay in the store for the next start."""
        self._stopping.set()
        self._thread.join(FINISHING)

    def _run(self) -> None:
        is_v5, pause = True, 0.0
        while not self._stopping.wait(pause):
            link, began = Link(self._settings, self._client_id, is_v5), time.monotonic()
            try:
                with closing(link), self._store.explaining(), closing(self._store.connect()) as db:
                    link.open()
                    self._publish(link, db)
            except (Refused, TdnError) as error:
                self.problems.count("refused", str(error))
            except OSError as error:
                where = self._settings.broker.address
                self.problems.count("unreachable", f"Cannot publish to {where}: {error}.")
            except Exception as error:
                self.problems.count_bug("Results were not published", error)
            is_v5 = not link.needs_older_version
            has_worked = time.monotonic() - began > LONGEST_PAUSE
            pause = LOOKING if has_worked else min(2 * pause + LOOKING, LONGEST_PAUSE)

    def _publish(self, link: Link, db: Connection) -> None:
        self._shown = {name: ({}, 0.0) for name in self._shown}  # The broker may have lost them.
        states_due = status_due = 0.0
        while not self._stopping.is_set():
            now = time.monotonic()
            if now >= states_due:
                self._send_states(link, self._views.assets())
                states_due = now + self._settings.every
            if now >= status_due:
                self._send_expiring(link, self._settings.topics.status, {"online": True})
                status_due = now + self._settings.expiry / RENEWALS
            if not self._send_messages(link, db):
                self._stopping.wait(min(LOOKING, self._settings.every))
        self._send_messages(link, db)
        self._send_states(link, [])
        link.flush(PARTING)

    def _send_states(self, link: Link, summaries: list[Json]) -> None:
        """An asset that was shown, and is not among these, is offline."""
        states, now = {x["asset"]: state_form(x) for x in summaries}, time.monotonic()
        gone = {
            x: state_form({"asset": x, "state": "offline"}) for x in self._shown.keys() - states
        }
        for count, (name, state) in enumerate((states | gone).items(), 1):
            shown, when = self._shown.get(name, ({}, 0.0))
            if state != shown or now - when >= self._settings.expiry / RENEWALS:
                self._send_expiring(link, self._settings.topics.state(name), state)
                self._shown[name] = state, now
            if count % BATCH == 0:
                link.flush()
        link.flush()
        for name in gone:
            del self._shown[name]

    def _send_expiring(self, link: Link, topic: str, body: Json) -> None:
        until = time_text(round(time.time() + self._settings.expiry) * SECOND)
        link.send(topic, body | {"valid_until": until}, retain=True, expires=True)

    def _send_messages(self, link: Link, db: Connection) -> bool:
        """Says whether there may be more. Their place is noted once the broker has them."""
        due = messages.to_send(db, notices.last_routed(db, notices.PUBLISHED), BATCH)
        for message in due:
            link.send(self._settings.topics.messages(message.asset), message_form(db, message))
        link.flush()
        if due:
            notices.note_routed(db, notices.PUBLISHED, due[-1].id, is_for_it=False)
        return len(due) == BATCH
