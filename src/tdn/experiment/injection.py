"""A figure to choose settings by: how well a monitor finds faults added to normal rows.

Losses cannot be compared across models or loss weights, and the test faults must stay unseen.
"""

import numpy as np

from tdn.monitoring.monitor import Monitor
from tdn.seeding import random_stream
from tdn.tables.runs import Split, join

MOST_ROWS = 4000  # A small share of what a run scores anyway.
STRETCH = 20  # Rows that share one fault. Each stretch is scored from a fresh start.
SIZES = (0.25, 4.0)  # In standard deviations: from hard to find, to plain.


def injected_error(monitor: Monitor, split: Split) -> float:
    """The mean of the false-alarm and missed-detection rates, in percent. Chance gives 50.

    The rows are the separate normal runs, or else the last training rows. The faults are steps
    on one tag at a time, and do not follow the run's seed or its `faults`.
    """
    values, starts = join(split.normal or split.train)
    values, starts = values[-MOST_ROWS:], starts[-MOST_ROWS:].copy()
    starts[::STRETCH] = True
    faulty = values.astype(float)
    rng = random_stream(0, "injected faults")
    for first in range(0, len(values), STRETCH):
        tag = rng.choice(monitor.scaling.varying)
        size = rng.choice([-1, 1]) * np.exp(rng.uniform(*np.log(SIZES)))
        faulty[first : first + STRETCH, tag] += size * monitor.scaling.spread[tag]
    false_alarms = monitor.score_rows(values, starts).alarm.mean()
    missed = 1 - monitor.score_rows(faulty, starts).alarm.mean()
    return float(100 * (false_alarms + missed) / 2)
