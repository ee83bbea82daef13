"""An event's kind comes from its first rows, which cannot show a creep of weeks. A trend can."""

from functools import lru_cache

import numpy as np

from tdn.arrays import Indices
from tdn.monitoring.explain.kinds.verdicts import Diagnosis
from tdn.monitoring.messages.open_event import OpenEvent
from tdn.monitoring.trends.trend import SIZE, Trend
from tdn.monitoring.trends.watch import Trends

LEAST_POINTS = 12
EARLY_SHARE = (
    2 / 3
)  # A creep had at most this share of its size in the first quarter of its course,
JUMP_SHARE = 1 / 2  # and never gained this share at once.
SUDDEN = 2  # A mean fault of this many times the trend's size is another fault on top of it.
OWN_KINDS = ("stuck", "noise", "oscillation")  # A creep does not explain these.


def note_creeps(event: OpenEvent, trends: Trends | None, alarms: Indices) -> None:
    """Each tag's trend, as it stood at the latest alarm at which it had one, goes into `event`."""
    if trends is None:
        return
    latest = {x.tag: x for row in trends[alarms] for x in row or () if not x.is_joint}
    for tag, trend in latest.items():
        if event.creep_sizes is None:
            event.creep_sizes = np.zeros(len(event.fault_sums))
        event.creep_sizes[tag] = trend.size if grew_gradually(trend) else 0


@lru_cache(maxsize=16)  # Live rows ask about the same trend until its next block.
def grew_gradually(trend: Trend) -> bool:
    if len(trend.course) < LEAST_POINTS or not trend.size:
        return False
    shares = trend.course[1:, SIZE] / trend.size
    steady = np.median([shares[:-2], shares[1:-1], shares[2:]], axis=0)
    is_small_at_first = np.median(shares[: len(shares) // 4]) < EARLY_SHARE
    return bool(is_small_at_first and np.diff(steady).max() < JUMP_SHARE)


def as_creep(found: Diagnosis, event: OpenEvent, causes: list[tuple[int, float]]) -> Diagnosis:
    """A drift of the trend's size, if the leading cause has crept. Or else what was found."""
    tag, mean_fault = causes[0]
    size = 0.0 if event.creep_sizes is None else float(event.creep_sizes[tag])
    is_upset = found.kind == "process" and len(causes) > 1
    if not size or found.kind in OWN_KINDS or is_upset or not 0 <= mean_fault / size < SUDDEN:
        return found
    return Diagnosis("drift", tag, {"size": size, "trend_size": size})
