"""Finds stops that nobody declared: several tags fall together to a distinct, quiet level.

One of them must fall to about zero, as a flow, a speed or a power does. That tells a stop from a
lower working mode, which is to be watched.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.data.dirt.series import SAMPLE, centre_and_spread, sample, stretches
from tdn.monitoring.operation.conditions import Tree, written
from tdn.monitoring.operation.running import Running

LEAST_ROWS = 100
LEAST_SHARE, MOST_SHARE = 0.01, 0.8  # Of the rows, at the stop's level.
NEAR_ZERO = 0.1  # Of the running level.
QUIET = 0.5  # Of the running spread,
STILL = 0.02  # or of the fall, for a tag that is held steady while running.
DISTINCT = 4  # Running spreads between the two levels, for a tag that does not fall to zero.
AGREEMENT = 0.9  # The share of the rows of a stop on which a tag must show it.
LEAST_WITNESSES, MOST_WITNESSES = 2, 5
SHORTEST = 5  # Rows of a usual stop.
SETTLING_MARGIN = 1.5  # A tag's last approach to its level is hidden in its noise.


@dataclass
class Witness:
    """A tag that is below `limit` during stops, and above it otherwise."""

    tag: int
    limit: float
    clarity: float  # The gap between its two ranges, as a share of its running level.

    def says_running(self) -> Tree:
        return [">", ["tag", self.tag], ["number", self.limit]]


def find_stops(
    values: Array, starts: Mask, tags: Sequence[str], analog: Mask, when: Callable[[int], str]
) -> tuple[Running | None, list[str]]:
    """When the plant runs, if the normal data shows stops, and a note about them."""
    columns = np.flatnonzero(analog)
    if len(values) < LEAST_ROWS or not (witnesses := _best_witnesses(values, columns)):
        return None, []
    # A stop takes most of them, and so never one alone.
    for_a_stop = len(witnesses) // 2 + 1
    condition = ["at least", len(witnesses) - for_a_stop + 1]
    condition += [witness.says_running() for witness in witnesses]
    bare = Running(condition)
    stopped = bare.off(values, None, starts, bare.start())
    stops = stretches(stopped)
    if not len(stops) or np.max(stops[:, 1] - stops[:, 0]) < SHORTEST:
        return None, []
    running = Running(condition, _settling_rows(values, stopped, columns))
    share = running.off(values, None, starts, running.start()).mean()
    settle = f" --settle {running.settle}rows" if running.settle else ""
    return running, [
        f"Found {len(stops)} stop{'s' * (len(stops) > 1)}, the first at {when(int(stops[0, 0]))}. "
        f"The plant counts as running when {running.describe(tags)}. Other rows "
        f"({100 * share:.0f} % here) are off: neither fitted on nor watched. To decide this "
        f"yourself, give --running '{written(witnesses[0].says_running(), tags)}'{settle}."
    ]


def _best_witnesses(values: Array, columns: Indices) -> list[Witness]:
    """Those of the kind of stop that most tags show."""
    rows = values[:: (len(values) // SAMPLE) | 1]
    best: list[Witness] = []
    for j in columns.tolist():
        if any(witness.tag == j for witness in best) or not (halves := _at_zero(rows[:, j])):
            continue
        stopped, running = halves
        found = [_witness(k, rows[stopped, k], rows[running, k]) for k in columns.tolist()]
        witnesses = [witness for witness in found if witness]
        if len(witnesses) > len(best):
            best = witnesses
    best.sort(key=lambda witness: -witness.clarity)
    # A plant's stop shows all over it. A few tags among many are one unit, such as a spare pump.
    return best[:MOST_WITNESSES] if len(best) >= max(LEAST_WITNESSES, len(columns) / 5) else []


def _at_zero(series: Array) -> tuple[Mask, Mask] | None:
    """The rows on which a tag rests at about zero, and those on which it clearly works."""
    if not len(known := sample(series)) or (top := np.quantile(known, 0.9)) <= 0:
        return None
    stopped = np.abs(series) < NEAR_ZERO * top
    leaving = (np.abs(series) < 2 * NEAR_ZERO * top) & ~stopped
    if not LEAST_SHARE <= stopped.mean() <= MOST_SHARE or leaving.sum() > stopped.sum() / 3:
        return None
    running = series > 2 * NEAR_ZERO * top
    noise = centre_and_spread(series[stopped], share=0.5)[1]
    level, spread = centre_and_spread(series[running], share=0.5)
    if noise > max(QUIET * spread, min(STILL * level, 2 * spread)):
        return None
    return stopped, _later_halves(running)


def _later_halves(running: Mask) -> Mask:
    """Of each run, the rows most likely to be steady: the second half, less its last tenth."""
    steady = np.zeros(len(running), bool)
    for first, end in stretches(running).tolist():
        steady[(first + end) // 2 : end - (end - first) // 10] = True
    return steady


def _witness(tag: int, stopped: Array, running: Array) -> Witness | None:
    stopped, running = stopped[~np.isnan(stopped)], running[~np.isnan(running)]
    if min(len(stopped), len(running)) < SHORTEST:
        return None
    ceiling, floor = np.quantile(stopped, AGREEMENT), np.quantile(running, 0.02)
    level, spread = centre_and_spread(running)
    near_zero = abs(ceiling) < NEAR_ZERO * level and floor > 2 * abs(ceiling)
    if not (near_zero or floor - ceiling > DISTINCT * spread):
        return None
    gap = float(floor - ceiling)
    limit = round(float(ceiling) + gap / 2, 1 - math.floor(math.log10(gap)))
    return Witness(tag, limit, gap / max(abs(level), gap))


def _settling_rows(values: Array, stopped: Mask, columns: Indices) -> int:
    """How long the slowest tag that stops displace usually takes to get back to its level."""
    runs = stretches(~stopped)
    restarts = runs[runs[:, 0] > 0]
    steady, slowest = _later_halves(~stopped), 0.0
    for j in columns.tolist() if len(restarts) else []:
        series = np.ascontiguousarray(values[:, j])
        level, spread = centre_and_spread(series[steady])
        away = np.nan_to_num(series - level)
        displacement = np.median(away[restarts[:, 0] - 1])
        if abs(displacement) > DISTINCT * spread:
            back = np.sign(displacement) * away <= spread
            waits = [np.append(back[first:end], True).argmax() for first, end in restarts]
            slowest = max(slowest, float(np.quantile(waits, 0.75)))
    lengths = runs[:, 1] - runs[:, 0]
    usual_run = np.average(lengths, weights=lengths) if len(runs) else 0
    return math.ceil(min(SETTLING_MARGIN * slowest, usual_run / 3))
