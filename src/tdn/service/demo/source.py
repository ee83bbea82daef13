"""The simulated machines as a source: some history at once, and then a row a second."""

import threading
import time
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from tdn.errors import TdnError
from tdn.service.demo.machines import MACHINES
from tdn.service.problems import Problems
from tdn.service.sources.base import Demand, Form, Inbox, Message
from tdn.tables.table import SECOND

HISTORY_SECONDS = 600
SEED = 1  # Every demo is the same. The monitors were fitted on rows of another seed.
PAUSE = 0.05  # Seconds between looks at the clock.


class DemoSource:
    name = "simulator"
    address = "built in"
    clock = "source"
    has_heartbeat = False

    def __init__(self) -> None:
        self.problems = Problems(f"source {self.name}")
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    @property
    def connected(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def start(self, inbox: Inbox, store_id: str, since: Mapping[str, int]) -> None:
        """The demo's store is always new, so there is nothing to go on from."""
        self._thread = threading.Thread(target=self._run, args=[inbox], name="demo", daemon=True)
        self._thread.start()

    def change(
        self, dropped: Collection[str], added: Sequence[Demand], since: Mapping[str, int]
    ) -> None:
        raise TdnError("The demo's assets cannot be changed.")

    def confirm(self, receipts: Sequence[Any]) -> None:
        """It gives no receipts."""

    def stop(self) -> None:
        self._stopping.set()
        if self._thread is not None:
            self._thread.join()

    def _run(self, inbox: Inbox) -> None:
        rows = {machine.name: machine.rows(-HISTORY_SECONDS, SEED) for machine in MACHINES}
        due = (time.time_ns() // SECOND - HISTORY_SECONDS) * SECOND
        while not self._stopping.is_set():
            if due > time.time_ns():
                self._stopping.wait(PAUSE)
                continue
            inbox.put(self, [Message(name, due, next(rows[name]), Form.ROW) for name in rows])
            due += SECOND
