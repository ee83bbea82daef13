"""All targets, each with its own thread."""

import threading
import time
from contextlib import closing

from tdn.service.notifications.courier import Courier
from tdn.service.notifications.settings import NotifySettings
from tdn.service.problems import log
from tdn.service.store import notices
from tdn.service.store.database import Store
from tdn.service.views import Json, problem_list

FINISHING = 3.0  # Seconds that messages on their way get when the service stops.


class Notifier:
    def __init__(self, settings: NotifySettings, store: Store) -> None:
        self._store, self._stopping = store, threading.Event()
        self._couriers = [Courier(x, settings, store, self._stopping) for x in settings.targets]

    def start(self) -> None:
        """Before the scoring starts, so that a new target is told all that comes of it."""
        with self._store.explaining(), closing(self._store.connect()) as db:
            missed = notices.enrol(db, [courier.key for courier in self._couriers])
            for courier in self._couriers:
                courier.enrol_digests(db)
        for courier in self._couriers:
            courier.start()
        if missed:
            log.warning("Messages dropped, since their URL was changed or removed: %s", missed)

    def stop(self) -> None:
        """What has not been sent stays in the store for the next start."""
        self._stopping.set()
        deadline = time.monotonic() + FINISHING
        for courier in self._couriers:
            courier.join(max(deadline - time.monotonic(), 0))

    def status(self) -> list[Json]:
        with self._store.reading() as db:
            return [
                {
                    "name": courier.target.name,
                    "waiting": notices.count_waiting(db, courier.key),
                    "sent": courier.sent,
                    "failing": courier.is_failing,
                    "problems": problem_list(courier.problems),
                }
                for courier in self._couriers
            ]
