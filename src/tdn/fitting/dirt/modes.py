"""Tells a working mode from an incident: the plant keeps returning to it, however briefly."""

import numpy as np

from tdn.arrays import Array
from tdn.fitting.dirt.relations import Relations
from tdn.fitting.dirt.series import (
    ALIKE,
    MOST_EPISODES,
    MOST_SHARE,
    SAMPLE,
    centre_and_spread,
    moving_mean,
    stretches,
)

CLEAR = 0.15  # Of the shift. With less noise than this, chance makes no visits.
# One sensor may fail in the same way several times. Several tags that move alike so often do not.
MOST_JOINT_EPISODES = 3


class Modes:
    def __init__(self, relations: Relations, values: Array) -> None:
        self._relations = relations
        self._stride = len(values) // (2 * SAMPLE) + 1
        self._z = np.nan_to_num(relations.standardised(values[:: self._stride]))

    def include(self, rows: Array, tags: int) -> bool:
        """Whether these rows, on which so many tags are off, are one visit to a mode."""
        shift = self._relations.shift(rows)
        direction = np.linalg.solve(self._relations.covariance, shift)
        likeness = self._z @ direction / (shift @ direction)  # 0 as usual, 1 as in these rows.
        length = len(rows) // self._stride
        window = 3
        while window < length / 4 and centre_and_spread(moving_mean(likeness, window))[1] > CLEAR:
            window *= 2
        alike = moving_mean(likeness, window) > ALIKE
        periods = stretches(alike)
        pauses = periods[1:, 0] - periods[:-1, 1]
        visits = 1 + np.count_nonzero(pauses > max(2 * window, length / 10))
        if tags == 1:
            return bool(visits > MOST_EPISODES)
        return bool(visits > MOST_JOINT_EPISODES or alike.mean() > MOST_SHARE)
