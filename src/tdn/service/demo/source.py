"""The simulated machines as a source: some history at once, and then each row at its time."""

import heapq
import itertools
import threading
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from tdn.errors import TdnError
from tdn.service.demo.machines import MACHINES, Machine
from tdn.service.problems import Problems
from tdn.service.sources.base import Demand, Form, Inbox, Message
from tdn.tables.table import SECOND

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
        start = time.time_ns() // SECOND
        feeds = [_messages(machine, start) for machine in MACHINES]
        for message in heapq.merge(*feeds, key=lambda x: x.time):
            while message.time > time.time_ns() and not self._stopping.is_set():
                self._stopping.wait(PAUSE)
            if self._stopping.is_set():
                return
            inbox.put(self, [message])


def _messages(machine: Machine, start: int) -> Iterator[Message]:
    """`start` is the demo's, in seconds since 1970."""
    seconds = itertools.count(start - machine.history, machine.period)
    for second, row in zip(seconds, machine.rows(-machine.history, SEED), strict=True):
        yield Message(machine.name, second * SECOND, row, Form.ROW)
