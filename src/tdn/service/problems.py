"""Counts of what went wrong without stopping anything, each with its latest example."""

import logging
import threading
import time
from typing import NamedTuple

from tdn.readers.samples import is_milestone
from tdn.service.settings.secrets import without_secrets

LONGEST_TEXT = 400  # Characters. An example may quote a message.

log = logging.getLogger("tdn.serve")


class Problem(NamedTuple):
    kind: str
    total: int
    text: str
    when: float  # Unix seconds.


class Problems:
    """Of one asset, source or target. Any thread may count."""

    def __init__(self, owner: str) -> None:
        self._owner = owner
        self._latest: dict[str, Problem] = {}
        self._lock = threading.Lock()

    def count(self, kind: str, text: str) -> None:
        """`kind` is one of a few fixed words, since it becomes a label of a metric."""
        text = "".join(x if x.isprintable() else "?" for x in without_secrets(text)[:LONGEST_TEXT])
        with self._lock:
            total = self._latest[kind].total + 1 if kind in self._latest else 1
            self._latest[kind] = Problem(kind, total, text, time.time())
        if is_milestone(total):
            log.warning("%s: %s (%s: %s so far)", self._owner, text, kind, f"{total:,}")

    def count_bug(self, outcome: str, error: Exception) -> None:
        """For what nobody foresaw. The first one's traceback is logged."""
        if "bug" not in self._latest:
            log.error("%s: Please report this bug in tdn:", self._owner, exc_info=error)
        self.count("bug", f"{outcome}, because of a bug in tdn. Please report it: {error!r}")

    def all(self) -> list[Problem]:
        with self._lock:
            return list(self._latest.values())
