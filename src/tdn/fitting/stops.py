"""Finds stops that nobody declared: several tags fall together to a distinct, quiet level.

What tells a stop from a lower working mode, which is to be watched, is that one tag falls to about
zero, as a flow, a speed or a power does, or else that the plant goes all but still, and does
so more than once.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.fitting.dirt.series import SAMPLE, centre_and_spread, sample, stretches
from tdn.fitting.ramps import DISPLACED, run_down_rows, settling_rows
from tdn.monitoring.operation.conditions import Tree, written
from tdn.monitoring.operation.coverage import MUCH, much_is_off
from tdn.monitoring.operation.running import Running

LEAST_ROWS = 100
LEAST_SHARE, MOST_SHARE = 0.01, 0.8  # Of the rows, at the stop's level.
BAND = 0.1  # Of the fall: how near to the stop's level a tag must be.
QUIET = 0.5  # Of the running spread, for a tag at zero,
HELD = 0.02  # or of the fall, if it is held steady while running.
STILL = 0.2  # Of the running spread, for a tag that is not at zero.
DISTINCT = 4  # Running spreads between the two ranges, for a tag that does not fall to zero.
LEAST_DISPLACED = 0.25  # Of the tags. Fewer are one unit of a plant that works on.
AGREEMENT = 0.9  # The share of the rows of a stop on which a tag must show it.
LEAST_WITNESSES, MOST_WITNESSES = 2, 5
SHORTEST = 5  # Rows of a usual stop.


@dataclass
class Rest:
    """The rows on which one tag rests, and those on which it works steadily."""

    stopped: Mask
    steady: Mask
    at_zero: bool


@dataclass
class Witness:
    """A tag that is below `limit` during stops, and above it otherwise."""

    tag: int
    limit: float
    sag: float  # Below this it has left its running range.
    clarity: float  # The gap between its two ranges, as a share of its running level.


@dataclass
class Sign:
    """How a stop shows."""

    witnesses: list[Witness]  # The clearest first.
    at_zero: bool


def find_stops(
    values: Array,
    starts: Mask,
    tags: Sequence[str],
    analog: Mask,
    when: Callable[[int], str],
    inputs: Sequence[int] = (),
) -> tuple[Running | None, list[str]]:
    """When the plant runs, if the normal data shows stops, and notes about them."""
    columns = np.flatnonzero(analog)
    if len(values) < LEAST_ROWS or not (sign := _clearest_sign(values, columns)):
        return None, []
    witnesses = sign.witnesses
    condition = _unless_most_are_below({x.tag: x.limit for x in witnesses})
    at_speed = _unless_most_are_below({x.tag: x.sag for x in witnesses})
    stopped = _fails(condition, values, starts)
    stops = stretches(stopped)
    if not _are_stops(stops, len(values), sign, len(columns)):
        return None, []
    run_down = run_down_rows(stops, _fails(at_speed, values, starts))
    watched = columns[~np.isin(columns, inputs)]
    tag_settle = settling_rows(values, stopped, watched)
    running = Running(
        condition,
        settle=int(tag_settle.max()),
        tag_settle=tag_settle,
        common_settle=int(min(tag_settle[watched], default=0)),
        at_speed=at_speed if run_down else None,
        run_down=run_down,
    )
    share = running.off(values, None, starts, running.start()).mean()
    clearest = written(_above(witnesses[0].tag, witnesses[0].limit), tags)
    settle = f" --settle {running.settle}rows" if running.settle else ""
    return running, [
        f"Found {len(stops)} stop{'s' * (len(stops) > 1)}, the first at {when(int(stops[0, 0]))}. "
        f"The plant counts as running when {running.describe(tags)}. Other rows "
        f"({100 * share:.0f} % here) are off: neither fitted on nor watched. To decide this "
        f"yourself, give --running '{clearest}'{settle}.",
        *([much_is_off(share)] if share > MUCH else []),
    ]


def _above(tag: int, limit: float) -> Tree:
    return [">", ["tag", tag], ["number", limit]]


def _unless_most_are_below(limits: dict[int, float]) -> Tree:
    """Of two tags or more, one alone is never most."""
    most = len(limits) // 2 + 1
    return ["at least", len(limits) - most + 1, *(_above(*item) for item in limits.items())]


def _fails(condition: Tree, values: Array, starts: Mask) -> Mask:
    running = Running(condition)
    return running.off(values, None, starts, running.start())


def _are_stops(stops: Indices, rows: int, sign: Sign, tags: int) -> bool:
    """A fall at either end of the data may be a change for good, unless most tags show it."""
    lasting = stops[stops[:, 1] - stops[:, 0] >= SHORTEST]
    if not sign.at_zero:
        return len(lasting) > 1
    if np.any((lasting[:, 0] > 0) & (lasting[:, 1] < rows)):
        return True
    enough = max(LEAST_WITNESSES + 1, min(tags // 2 + 1, MOST_WITNESSES))
    return len(lasting) > 0 and len(sign.witnesses) >= enough


def _clearest_sign(values: Array, columns: Indices) -> Sign | None:
    """Of the kind of stop that most tags show."""
    rows = values[:: (len(values) // SAMPLE) | 1]
    signs = []
    for j in columns.tolist():
        if not (rest := _rest(rows[:, j])):
            continue
        stopped, steady = rows[rest.stopped], rows[rest.steady]
        found = [_witness(k, stopped[:, k], steady[:, k]) for k in columns.tolist()]
        witnesses = [witness for witness in found if witness]
        displaced = [_is_displaced(stopped[:, k], steady[:, k]) for k in columns.tolist()]
        enough = LEAST_WITNESSES if rest.at_zero else LEAST_WITNESSES + 1
        if len(witnesses) >= enough and np.mean(displaced) >= LEAST_DISPLACED:
            witnesses.sort(key=lambda witness: -witness.clarity)
            signs.append(Sign(witnesses[:MOST_WITNESSES], rest.at_zero))
            if rest.at_zero and len(witnesses) >= MOST_WITNESSES:
                break
    return max(signs, key=lambda sign: (sign.at_zero, len(sign.witnesses)), default=None)


def _is_displaced(stopped: Array, steady: Array) -> bool:
    level, spread = centre_and_spread(steady)
    return abs(centre_and_spread(stopped)[0] - level) > DISPLACED * spread


def _rest(series: Array) -> Rest | None:
    """If the tag has a quiet level of its own, well below where it works."""
    if not len(known := sample(series)):
        return None
    bottom, top = np.quantile(known, [LEAST_SHARE / 2, 0.9])
    band = BAND * (top - bottom)
    stopped, running = series < bottom + band, series > bottom + 2 * band
    between = np.count_nonzero(series <= bottom + 2 * band) - stopped.sum()
    if not LEAST_SHARE <= stopped.mean() <= MOST_SHARE or between > stopped.sum() / 3:
        return None
    low, noise = centre_and_spread(series[stopped], share=0.5)
    level, spread = centre_and_spread(series[running], share=0.5)
    at_zero = abs(low) < BAND * level
    allowed = max(QUIET * spread, min(HELD * level, 2 * spread)) if at_zero else STILL * spread
    return Rest(stopped, _later_halves(running), at_zero) if noise <= allowed else None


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
    near_zero = abs(ceiling) < BAND * level and floor > 2 * abs(ceiling)
    if not (near_zero or floor - ceiling > DISTINCT * spread):
        return None
    gap = float(floor - ceiling)
    limit = round(float(ceiling) + gap / 2, 1 - math.floor(math.log10(gap)))
    sag = max(float(floor) - spread / 2, limit)
    return Witness(tag, limit, sag, gap / max(abs(level), gap))
