"""How long a plant takes to stop and to settle again, learned from its past stops."""

import math

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.fitting.dirt.series import centre_and_spread, stretches

DISPLACED = 2  # Running spreads by which a stop must move a tag for that to count.
SHORTEST_RUN = 20  # Rows. A shorter one shows no steady level.
MARGIN = 1.5  # On the time of a run-down.
EARLY, LATE, SETTLED = 0.6, 0.2, 0.002  # Shares of a tag's displacement that remain after a start.
MOST_RESTARTS = 15  # Enough for a median.
MOST_SETTLING = 0.2  # Of the running rows. What a plant does more often is its normal work.


def run_down_rows(stops: Indices, slowed: Mask) -> int:
    """How long the plant usually takes from leaving its running range to a stop."""
    sags = stretches(slowed)
    firsts = stops[stops[:, 0] > 0, 0]
    if not len(firsts):
        return 0
    began = sags[np.searchsorted(sags[:, 0], firsts, side="right") - 1, 0]
    return math.ceil(MARGIN * np.quantile(np.maximum(firsts - began, 0), 0.75))


def settling_rows(values: Array, stopped: Mask, columns: Indices) -> Indices:
    """How long each tag usually takes to get back to its level after a stop. Zero for others."""
    rows = np.zeros(values.shape[1], np.int64)
    runs = stretches(~stopped)
    lengths = runs[:, 1] - runs[:, 0]
    is_restart = (runs[:, 0] > 0) & (lengths >= SHORTEST_RUN)
    restarts = runs[is_restart][np.argsort(-lengths[is_restart])[:MOST_RESTARTS]]
    if not len(restarts):
        return rows
    longest = _longest_settling(lengths)
    for j in columns.tolist():
        usual = np.median([_recovery(values[first - 1 : end, j]) for first, end in restarts])
        rows[j] = math.ceil(np.clip(usual, 0, longest))
    return rows


def _longest_settling(lengths: Indices) -> int:
    """The most rows after each start that leave enough of runs of these lengths watched."""
    runs_reaching = np.bincount(lengths)[::-1].cumsum()[::-1][1:]
    return int(np.searchsorted(runs_reaching.cumsum(), MOST_SETTLING * lengths.sum(), "right"))


def _recovery(series: Array) -> float:
    """Rows until a tag, given from the last row of a stop, is within its noise of its level.

    The end of the approach is hidden by the tag's wandering, so it is taken to be exponential.
    """
    steady = series[len(series) // 2 :]
    level, spread = centre_and_spread(steady)
    known = series[~np.isnan(series)]
    if np.isnan(steady).all() or abs(displacement := known[0] - level) <= DISPLACED * spread:
        return 0
    remaining = (series - level) / displacement
    early, late = np.argmax(remaining < EARLY), np.argmax(remaining < LATE)
    time_constant = (late - early) / math.log(EARLY / LATE)
    noise = centre_and_spread(np.diff(steady))[1] / math.sqrt(2)
    finally_left = np.clip(noise / abs(displacement), SETTLED, LATE)
    return float(late - 1 + time_constant * math.log(LATE / finally_left))
