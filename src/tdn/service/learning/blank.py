"""What stands in for the monitor of an asset that has none yet.

A blank monitor names the tags and their rate, so rows are built, stored and charted as usual, and
lost tags are told. It judges no row. Its numbers come from noise, and are never shown.
"""

import functools
import hashlib
import json
from dataclasses import replace

import numpy as np

from tdn.arrays import Array, Mask
from tdn.fitting.assemble import Settings, assemble
from tdn.fitting.prepare import Prepared
from tdn.monitoring.checks.paper import PaperDetector
from tdn.monitoring.explain.paper import PaperEstimator
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.normal.networks.correctors import Deviation
from tdn.monitoring.normal.scaling import Scaling
from tdn.monitoring.operation.tag_types import ANALOG
from tdn.monitoring.scores import STATES, UNFAMILIAR, Scores
from tdn.monitoring.stream.stream import Stream
from tdn.service.monitor_cache import CachedMonitor, MonitorCache
from tdn.tables.runs import Run, Split, join
from tdn.tables.table import Table

LEARNING = "learning"  # This is the state that is shown. The store has such rows as unfamiliar.
BLANK_DIGEST = "blank:"  # A blank monitor's digest begins so.
_CHOICE = "No model has been fitted yet."


def is_blank(monitor: Monitor) -> bool:
    return monitor.choice == _CHOICE


def state_name(state: int, monitor: Monitor) -> str:
    return LEARNING if state == UNFAMILIAR and is_blank(monitor) else STATES[state]


def blank_monitor(tags: list[str], period: float | None, cache: MonitorCache) -> CachedMonitor:
    """Its digest depends on these alone, so no new release makes it look like a changed file."""
    digest = BLANK_DIGEST + hashlib.sha256(json.dumps([tags, period]).encode()).hexdigest()
    scaling = Scaling(np.zeros(len(tags)), np.eye(1, len(tags))[0])
    types = [ANALOG] * len(tags)
    monitor = replace(_of_one_tag(), tags=tags, types=types, scaling=scaling, period=period)
    return cache.put(digest, monitor)


@functools.cache
def _of_one_tag() -> Monitor:
    run = Run("noise", np.random.default_rng(0).normal(size=(200, 1)))
    prepared = Prepared.as_read(Split(["noise"], [run]), *join([run]), [])
    settings = Settings(0.05, PaperDetector.fit, PaperEstimator.fit, choice=_CHOICE)
    return assemble(prepared, Deviation(), settings)


class BlankStream(Stream):
    """It gives no score, and remembers nothing."""

    def step(self, values: Array, now: int) -> tuple[Scores, str]:
        return _unjudged(values), ""

    def follow(self, table: Table, intervals: bool = True) -> tuple[Scores, Mask]:
        return _unjudged(table.values), np.ones(len(table.times), bool)

    def score_table(self, table: Table, intervals: bool = True, expected: bool = False) -> Scores:
        return _unjudged(table.values)


def _unjudged(values: Array) -> Scores:
    rows, tags = values.shape
    scores = Scores.blank(np.isnan(values).sum(axis=1), tags, np.zeros(rows, bool))
    scores.state[scores.missing < tags] = UNFAMILIAR
    return scores
