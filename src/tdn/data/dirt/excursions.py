"""Incidents: rare periods in which a tag stands off from what the other tags imply.

A period is one if it is far out for its length, begins or ends abruptly (seasons and drift do
not), is steady (a spell of loud noise is not), and has few like it (a working mode has many).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array
from tdn.data.dirt.relations import RIDGE, Relations
from tdn.data.dirt.series import (
    MOST_EPISODES,
    MOST_SHARE,
    centre_and_spread,
    moving_mean,
    stretches,
)

LEAST_ROWS = 100  # With fewer, nothing can be called rare.
SHORTEST = 4  # Rows.
FAR_OUT = 6  # Standard deviations of a mean over that many rows.
GROSS = 15  # Standard deviations of one row. Such a period need not be abrupt or steady.
LEAST_WINDOWS = 24  # To judge the spread of their means by.
ALIKE = 0.6  # Of an excursion's size.
MOST_BLOCKS = 4000  # Long series are searched in block means.
MOST_LEFT_OUT = 0.25  # Of the rows, for all incidents together.
MOST_NAMED = 4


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
        if np.isfinite(relations.spread[tag])
        for excursion in _of_one_tag(residual.astype(float), tag)
    ]
    taken, kept = np.zeros(len(values), bool), []
    for excursion in sorted(found, key=lambda x: -x.size * np.sqrt(x.end - x.first)):
        rows = slice(excursion.first, excursion.end)
        new = np.count_nonzero(~taken[rows])
        is_echo = new < (excursion.end - excursion.first) / 2  # Of another tag's excursion.
        if not is_echo and taken.sum() + new <= MOST_LEFT_OUT * len(values):
            taken[rows] = True
            excursion.tags = _culprits(relations, values[rows]) or excursion.tags
            kept.append(excursion)
    return sorted(kept, key=lambda x: x.first)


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
        is_clear = abs(size) > GROSS or (_is_abrupt(z, first, end) and _is_steady(z[first:end]))
        if is_clear and _is_rare(means, max(length // block, 1), size):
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


def _is_abrupt(z: Array, first: int, end: int) -> bool:
    size, reach = z[first:end].mean(), max((end - first) // 10, 2)
    jumps = [z[end - reach : end].mean() - z[end : end + reach].mean()]
    if first >= reach:
        jumps.append(z[first : first + reach].mean() - z[first - reach : first].mean())
    return bool(max(np.sign(size) * np.array(jumps)) > ALIKE * abs(size))


def _is_steady(z: Array) -> bool:
    return bool(abs(z.mean()) > z.std() * max(FAR_OUT / np.sqrt(len(z)), 0.5))


def _is_rare(means: Array, length: int, size: float) -> bool:
    alike = np.abs(moving_mean(means, max(length // 2, 1))) > ALIKE * abs(size)
    periods = stretches(alike)
    episodes = 1 + np.count_nonzero(periods[1:, 0] - periods[:-1, 1] > length / 2)
    return bool(episodes <= MOST_EPISODES and alike.mean() <= MOST_LEFT_OUT)


def _culprits(relations: Relations, rows: Array) -> list[int]:
    """The fewest tags without which the others agree, taken one at a time."""
    shift = np.nan_to_num(relations.standardised(rows)).mean(axis=0)
    others = np.flatnonzero(~np.isnan(rows).all(axis=0)).tolist()
    culprits: list[int] = []
    while others and len(culprits) < MOST_NAMED:
        precision = np.linalg.inv(relations.covariance[np.ix_(others, others)])
        surprises = np.abs(precision @ shift[others]) / np.sqrt(np.diag(precision))
        if surprises.max() < FAR_OUT / 2:
            break
        culprits.append(others.pop(int(surprises.argmax())))
    return culprits
