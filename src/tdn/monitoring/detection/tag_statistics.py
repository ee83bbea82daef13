"""What is watched on each tag, given the other tags. The arrays are (rows, variables).

The functions with a memory take one unbroken run. The twin in C is src/loops/detection/tags.h.
"""

from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask, largest
from tdn.monitoring.detection.pulls import Pulls
from tdn.monitoring.detection.tag_memory import TagMemory
from tdn.monitoring.statistics.averages import Averages

# The weight of the newest row in each average.
LOUDNESS_WEIGHT, TRAVEL_WEIGHT, LEVEL_WEIGHT = 0.05, 0.1, 0.2
RECENT_SHARE = 0.85  # A jump is compared with the recent variance, and for the rest the usual one.
LEVEL_CLIP = 3.0  # Times the limit, so that a large fault leaves no long trace in the average.
OUT, FAR_OUT = 2.0, 4.0  # Standard deviations of a level.
CLEAR_STEP = 6.0  # Recent standard deviations. Gaussian noise does this twice in 10^9 rows.

_LOUDNESS = Averages([LOUDNESS_WEIGHT])
_TRAVEL = Averages([TRAVEL_WEIGHT])
_LEVEL = Averages([LEVEL_WEIGHT])


class Jumps(NamedTuple):
    size: Array  # From the row before, in usual standard deviations.
    spread: Array  # The recent standard deviation, in the same units.


class Swings(NamedTuple):
    travel: Array  # Over the last ten rows or so.
    calm_travel: Array  # The same, without the jumps that alarmed.
    swing: Array


def changes_of(rows: Array, starts: Mask, previous: Array) -> Array:
    """Each row less the one before; NaN at the start of a run. `previous` moves on."""
    if len(rows) == 1 and not starts.item():
        changes = rows - previous
    else:
        changes = np.empty(rows.shape)
        np.subtract(rows[1:], rows[:-1], out=changes[1:])
        changes[0] = rows[0] - previous
        changes[starts] = np.nan
    previous[:] = rows[-1]
    return changes


def jumps(moves: Array, pulls: Pulls, limits: Array, memory: TagMemory) -> Jumps:
    size = pulls.own(moves)
    heard = np.minimum(size**2, limits**2)
    at_first = memory.loudness.copy()
    loudness = _LOUDNESS(heard - 1, memory.loudness[None])[:, 0]
    return Jumps(size, np.sqrt(1 + RECENT_SHARE * before(loudness, at_first)))


def swings(
    moves: Array, size: Array, spread: Array, pulls: Pulls, jump_limits: Array, memory: TagMemory
) -> Swings:
    """The swing shows a ramp. It is the lesser of the two travels, so it neither echoes a jump that
    alarmed nor outlasts one that undoes a ramp. It counts for less in a noisy spell."""
    calm = largest(np.abs(size) / spread / jump_limits) <= 1
    travel = _TRAVEL(moves / TRAVEL_WEIGHT, memory.travel[None])[:, 0]
    calm_moves = moves * calm[:, None]
    calm_travel = _TRAVEL(calm_moves / TRAVEL_WEIGHT, memory.calm_travel[None])[:, 0]
    lesser = np.clip(calm_travel, np.minimum(travel, 0), np.maximum(travel, 0))
    swing = pulls.own(lesser)
    noise = spread**2 - (TRAVEL_WEIGHT * swing) ** 2  # The ramp's own slope is no noise.
    return Swings(travel, calm_travel, swing / np.sqrt(np.maximum(noise, 1)))


def averaged(levels: Array, pulls: Pulls, limits: Array, memory: TagMemory) -> Array:
    excess = largest(np.abs(levels) / limits) / LEVEL_CLIP
    clipped = levels / np.maximum(excess, 1)[:, None]
    return pulls.own(_LEVEL(clipped, memory.average[None])[:, 0])


def steps(own_changes: Array, jumps: Jumps, travel: Array, jump_limits: Array) -> Mask:
    """The jumps that look like a step of one tag. `own_changes` are in the units of the jumps."""
    size, direction = np.abs(jumps.size), np.sign(jumps.size)
    surprise = size / jumps.spread
    worst = size.argmax(axis=1)[:, None] == np.arange(size.shape[1])
    others_calm = largest(np.where(worst, 0, surprise / jump_limits)) <= 1
    clear = surprise > np.maximum(jump_limits, CLEAR_STEP)
    moved_itself = direction * own_changes > size / 2
    away = direction * travel > size / 2  # And not back to where the tag has just been.
    return worst & others_calm[:, None] & clear & moved_itself & away


def returns(levels: Array, memory: TagMemory) -> tuple[Mask, Mask]:
    """Where a level that was out has come nearer; and where that leaves the whole row normal."""
    now, earlier = np.abs(levels), np.abs(before(levels, memory.level))
    memory.level[:] = levels[-1]
    nearer = (earlier > OUT) & (now < earlier)
    return nearer, nearer & (now < earlier / 2) & (largest(now) < FAR_OUT)[:, None]


def before(series: Array, first: Array) -> Array:
    """For each row, the one before it."""
    return np.concatenate([[first], series[:-1]])
