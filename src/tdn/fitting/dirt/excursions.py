"""Incidents: rare periods in which a tag stands off from what the other tags imply.

A period is one if it is far out for its length, begins or ends abruptly (seasons and drift do
not), is steady (a spell of loud noise is not), and has few like it (a working mode has many).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array
from tdn.fitting.dirt.glitches import LEAST_FROZEN
from tdn.fitting.dirt.modes import Modes
from tdn.fitting.dirt.relations import RIDGE, Relations
from tdn.fitting.dirt.series import (
    ALIKE,
    MOST_EPISODES,
    MOST_SHARE,
    centre_and_spread,
    moving_mean,
    stretches,
)

LEAST_ROWS = 100  # With fewer, nothing can be called rare.
SHORT_RECORD = 1000  # Rows. It shows too little of normal work to rule out a mild period.
SHORTEST = 4  # Rows.
FAR_OUT = 6  # Standard deviations of a mean over that many rows.
GROSS = 15  # Standard deviations of one row. Such a period need not be abrupt or steady.
ABRUPT = 4.5  # Standard deviations of the tag's usual jumps.
FLANK = 2  # Standard deviations of one row.
MILD = 10  # Standard deviations of one row.
LEAST_WINDOWS = 24  # To judge the spread of their means by.
MOST_BLOCKS = 4000  # Long series are searched in block means.
MOST_LEFT_OUT = 0.25  # Of the rows, for all incidents together.
MOST_NAMED = 4
PLAINLY_OFF = 2.5  # Of a tag's own standard deviations.


@dataclass
class Excursion:
    first: int
    end: int
    tags: list[int]
    size: float  # In standard deviations of one row's residual.


def find_excursions(values: Array) -> list[Excursion]:
    """In the order of time. The largest come first in the share that may be left out."""
    if len(values) < LEAST_ROWS:
        return []
    relations = Relations.fit(values)
    found = [
        excursion
        for tag, residual in enumerate(relations.residuals(values))
        if np.isfinite(relations.spread[tag]) and not _idles(values[:, tag])
        for excursion in _of_one_tag(residual.astype(float), tag)
    ]
    if not found:
        return []
    modes, kept, left_out = Modes(relations, values), [], 0
    for excursion in _without_echoes(found, len(values)):
        rows = values[excursion.first : excursion.end]
        excursion.tags = _culprits(relations, rows) or excursion.tags
        fits = left_out + len(rows) <= MOST_LEFT_OUT * len(values)
        if fits and not modes.include(rows, len(excursion.tags)):
            kept.append(excursion)
            left_out += len(rows)
    return _joined(kept)


def _without_echoes(found: list[Excursion], rows: int) -> Iterator[Excursion]:
    """The strongest first. A tag that is off also shows faintly in those that it explains."""
    taken = np.zeros(rows, bool)
    for excursion in sorted(found, key=lambda x: -x.size * np.sqrt(x.end - x.first)):
        period = taken[excursion.first : excursion.end]
        if period.mean() <= 0.5:
            period[:] = True
            yield excursion


def _joined(excursions: list[Excursion]) -> list[Excursion]:
    """Those that overlap are one incident."""
    joined: list[Excursion] = []
    for excursion in sorted(excursions, key=lambda x: x.first):
        if joined and excursion.first <= joined[-1].end:
            joined[-1].end = max(joined[-1].end, excursion.end)
            joined[-1].tags = list(dict.fromkeys(joined[-1].tags + excursion.tags))
        else:
            joined.append(excursion)
    return joined


def _idles(series: Array) -> bool:
    """Whether it often stands still for long, as a machine's axis does: it has no usual level."""
    rests = stretches(np.diff(series) == 0)
    lengths = rests[:, 1] - rests[:, 0]
    long = lengths[lengths >= LEAST_FROZEN]
    return bool(len(long) > MOST_EPISODES and long.sum() > MOST_LEFT_OUT * len(series))


def _of_one_tag(residual: Array, tag: int) -> Iterator[Excursion]:
    centre, spread = centre_and_spread(residual)
    z = (residual - centre) / max(spread, np.sqrt(RIDGE))
    block = max(len(z) // MOST_BLOCKS, 1)
    means = z[: len(z) // block * block].reshape(-1, block).mean(axis=1)
    judged = np.zeros(len(z), bool)
    for first, end in _far_out(means, block):
        if judged[first:end].mean() > 0.5:
            continue
        first, end = _edges(z, first, end)
        size = float(z[first:end].mean())
        length = end - first
        # One that lasts to the last row may be how the plant now works.
        if not SHORTEST <= length <= MOST_SHARE * len(z) or end > len(z) - SHORTEST:
            continue
        if _is_rare(means, max(length // block, 1), size) and _is_clear(z, first, end):
            first -= _flank(z[:first][::-1], size, length)
            end += _flank(z[end:], size, length)
            judged[first:end] = True
            yield Excursion(first, end, [tag], abs(size))


def _far_out(means: Array, block: int) -> Iterator[tuple[int, int]]:
    """Rough periods, by windows that halve in length. Of each length, only the farthest."""
    window = len(means) // LEAST_WINDOWS
    while window * block >= SHORTEST:
        averages = moving_mean(means, window)
        centre, spread = centre_and_spread(averages[:: 1 + window // 4], share=0.6)
        spread = max(spread, 1 / np.sqrt(window * block))  # No less than white noise has.
        distances = np.abs(averages - centre) / spread
        periods = stretches(distances > FAR_OUT)
        peaks = np.maximum.reduceat(distances, periods[:, 0])
        for first, end in periods[np.argsort(-peaks)[: 2 * MOST_EPISODES]].tolist():
            yield first * block, (end + window - 1) * block
        window //= 2


def _edges(z: Array, first: int, end: int) -> tuple[int, int]:
    """The period nearby that lies most beyond half the excursion's size."""
    for _ in range(2):
        size = z[first:end].mean()
        low = max(first - (end - first), 0)
        beyond = np.sign(size) * z[low : end + (end - first)] - abs(size) / 2
        sums = np.concatenate([[0], np.cumsum(beyond)])
        last = max(int(np.argmax(sums - np.minimum.accumulate(sums))), 1)
        first, end = low + int(np.argmin(sums[:last])), low + last
    return first, end


def _flank(outward: Array, size: float, length: int) -> int:
    """Rows beside an excursion, up to its length, in which it was still building up or fading."""
    sums = np.cumsum(np.sign(size) * outward[:length] - FLANK)
    return int(sums.argmax()) + 1 if len(sums) and sums.max() > FAR_OUT else 0


def _is_clear(z: Array, first: int, end: int) -> bool:
    size, length = np.median(z[first:end]), end - first
    sides = [z[end : end + length], z[max(first - length, 0) : first]]
    if any(len(side) and np.sign(size) * np.median(side) > ALIKE * abs(size) for side in sides):
        return False  # It is only a part of something longer.
    if abs(size) > GROSS:
        return True
    if len(z) < SHORT_RECORD and abs(size) < MILD:
        return False
    return _is_steady(z[first:end]) and _is_abrupt(z, first, end)


def _is_abrupt(z: Array, first: int, end: int) -> bool:
    """Whether, near either edge, most of its size comes in one jump that the tag never makes."""
    size, slack = z[first:end].mean(), (end - first) // 10 + 1
    reach = 1  # Rows averaged on each side of a jump.
    while reach <= (end - first) / 4:
        means = np.sign(size) * moving_mean(z, reach)
        jumps = np.pad(means[reach:] - means[:-reach], reach)  # Element i: the jump at row i.
        rise = jumps[max(first - slack, 0) : first + slack].max()
        fall = -jumps[end - slack : end + slack].min()
        if max(rise, fall) > max(ALIKE * abs(size), ABRUPT * centre_and_spread(jumps, 0.9)[1]):
            return True
        reach *= 3
    return False


def _is_steady(z: Array) -> bool:
    return bool(abs(z.mean()) > z.std() * max(FAR_OUT / np.sqrt(len(z)), 0.5))


def _is_rare(means: Array, length: int, size: float) -> bool:
    alike = np.abs(moving_mean(means, max(length // 2, 1))) > ALIKE * abs(size)
    periods = stretches(alike)
    episodes = 1 + np.count_nonzero(periods[1:, 0] - periods[:-1, 1] > length / 2)
    return bool(episodes <= MOST_EPISODES and alike.mean() <= MOST_LEFT_OUT)


def _culprits(relations: Relations, rows: Array) -> list[int]:
    """Tags that are plainly off, and then the fewest without which the others agree."""
    shift = relations.shift(rows)
    known = np.flatnonzero(~np.isnan(rows).all(axis=0)).tolist()
    known.sort(key=lambda j: -abs(shift[j]))
    culprits = [j for j in known[:MOST_NAMED] if abs(shift[j]) > PLAINLY_OFF]
    others = [j for j in known if j not in culprits]
    while others and len(culprits) < MOST_NAMED:
        precision = np.linalg.inv(relations.covariance[np.ix_(others, others)])
        surprises = np.abs(precision @ shift[others]) / np.sqrt(np.diag(precision))
        if surprises.max() < FAR_OUT / 2:
            break
        culprits.append(others.pop(int(surprises.argmax())))
    return culprits
