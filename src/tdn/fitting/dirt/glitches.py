"""Faults that one tag shows by itself: spikes, and a value that freezes."""

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.fitting.dirt.series import MOST_EPISODES, MOST_SHARE, sample, stretches

LONGEST_SPIKE = 3  # Rows.
GROSS_STEPS = 5  # Times the tag's large steps: some 14 standard deviations of white noise.
LARGE_STEP = 0.95  # As a quantile.
LOCAL_STEPS = 10  # Times the median step nearby, which is larger in a spell of loud noise.
SIDE = 2 * LONGEST_SPIKE + 1  # Rows on each side. Their median is not moved by the spike.
STRAIGHT = 0.1  # How much two steps on one line may differ, once rounded.
LEAST_FROZEN = 20  # Rows.
FROZEN_RATIO = 5  # Times as long as the tag otherwise rests.


def spike_rows(series: Array) -> Indices:
    """Rows far from those before and those after them, on the same side. No NaN may be given."""
    steps = np.abs(np.diff(series))
    moves = sample(steps[steps > 0])
    if len(moves) < 4 * SIDE:
        return np.zeros(0, np.int64)
    gross = GROSS_STEPS * np.quantile(moves, LARGE_STEP)
    jumps = np.flatnonzero(steps > gross / 2)
    rows = np.unique(jumps[:, None] + np.arange(LONGEST_SPIKE + 1))
    rows = rows[rows < len(series)]
    if not len(rows):
        return rows
    padded = np.pad(series, SIDE, mode="reflect")
    around = padded[rows[:, None] + np.arange(2 * SIDE + 1)]
    rise = series[rows] - np.median(around[:, :SIDE], axis=1)
    fall = series[rows] - np.median(around[:, -SIDE:], axis=1)
    height = np.minimum(np.abs(rise), np.abs(fall)) * (np.sign(rise) == np.sign(fall))
    local = np.median(np.abs(np.diff(around, axis=1)), axis=1)
    return rows[(height > gross) & (height > LOCAL_STEPS * local)]


def frozen_rows(series: Array) -> Mask:
    """Rare long rests of a tag that otherwise moves on most rows. No NaN may be given."""
    frozen = np.zeros(len(series), bool)
    repeats = series[1:] == series[:-1]
    if not LEAST_FROZEN <= repeats.sum() < len(repeats) / 2:
        return frozen
    steps = np.diff(series)
    straight = np.abs(np.diff(steps)) <= STRAIGHT * np.abs(steps[1:])
    if straight.mean() > 0.5:  # A historian drew these lines, and a level one is no different.
        return frozen
    rests = stretches(repeats)
    lengths = rests[:, 1] - rests[:, 0]
    usual = np.sort(lengths)[-MOST_EPISODES - 1] if len(lengths) > MOST_EPISODES else 0
    for first, last in rests[lengths >= max(LEAST_FROZEN, FROZEN_RATIO * usual)]:
        frozen[first + 1 : last + 1] = True
    return frozen & (frozen.mean() <= 2 * MOST_SHARE)
