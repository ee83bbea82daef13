"""What is watched on each tag, given the other tags. The arrays are (rows, variables).

A move is the conditional residual of a row's change, and a level is that of the row itself. The
functions with a memory take one unbroken run. The twin in C is src/loops/checks/per_tag.h.
"""

from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask, largest
from tdn.monitoring.checks.per_tag.memory import TagMemory
from tdn.monitoring.checks.per_tag.settings import TagSettings
from tdn.monitoring.normal.conditional import Conditional


class Jumps(NamedTuple):
    size: Array  # This is the move from the row before, in usual standard deviations.
    spread: Array  # This is the recent standard deviation, in the same units.


class Ramps(NamedTuple):
    summed_change: Array  # This covers the last ten rows or so.
    calm_change: Array  # This is the same sum, without the jumps that alarmed.
    ramp: Array


def changes_of(rows: Array, starts: Mask, previous: Array) -> Array:
    """Each row less the one before, or NaN at the start of a run. `previous` moves on."""
    if len(rows) == 1 and not starts.item():
        changes = rows - previous
    else:
        changes = np.empty(rows.shape)
        np.subtract(rows[1:], rows[:-1], out=changes[1:])
        changes[0] = rows[0] - previous
        changes[starts] = np.nan
    previous[:] = rows[-1]
    return changes


def jumps(
    moves: Array,
    changes: Array,
    normal: Conditional,
    limits: Array,
    settings: TagSettings,
    memory: TagMemory,
) -> Jumps:
    size = normal.isolated(moves)
    clipped = np.minimum(size**2, limits**2) + settings.hole_variance * np.isnan(changes)
    at_first = memory.recent_variance.copy()
    variance = settings.of_variance(clipped - 1, memory.recent_variance[None])[:, 0]
    return Jumps(size, np.sqrt(1 + settings.recent_share * before(variance, at_first)))


def ramps(
    moves: Array,
    size: Array,
    spread: Array,
    normal: Conditional,
    jump_limits: Array,
    settings: TagSettings,
    memory: TagMemory,
) -> Ramps:
    """A ramp is the lesser of the two summed changes, so it neither echoes a jump that alarmed nor
    outlasts one that undoes it. It counts for less in a noisy spell."""
    weight = settings.change_weight
    calm = largest(np.abs(size) / spread / jump_limits) <= 1
    summed = settings.of_change(moves / weight, memory.summed_change[None])[:, 0]
    calm_sum = settings.of_change(moves * calm[:, None] / weight, memory.calm_change[None])[:, 0]
    ramp = normal.isolated(np.clip(calm_sum, np.minimum(summed, 0), np.maximum(summed, 0)))
    noise = spread**2 - (weight * ramp) ** 2  # The ramp's own slope is no noise.
    return Ramps(summed, calm_sum, ramp / np.sqrt(np.maximum(noise, 1)))


def averaged(
    levels: Array, normal: Conditional, limits: Array, settings: TagSettings, memory: TagMemory
) -> Array:
    excess = largest(np.abs(levels) / limits) / settings.level_clip
    clipped = levels / np.maximum(excess, 1)[:, None]
    return normal.isolated(settings.of_level(clipped, memory.average[None])[:, 0])


def is_single_tag_step(
    changes: Array, jumps: Jumps, summed_change: Array, jump_limits: Array, settings: TagSettings
) -> Mask:
    """The jumps that look like a step of one tag. `changes` are in the units of the jumps."""
    size, direction = np.abs(jumps.size), np.sign(jumps.size)
    surprise = size / jumps.spread
    is_worst = size.argmax(axis=1)[:, None] == np.arange(size.shape[1])
    others_calm = largest(np.where(is_worst, 0, surprise / jump_limits)) <= 1
    is_clear = surprise > np.maximum(jump_limits, settings.clear_step)
    moved_itself = direction * changes > size / 2
    moved_away = direction * summed_change > size / 2  # It did not go back to where it just was.
    return is_worst & others_calm[:, None] & is_clear & moved_itself & moved_away


def returns(levels: Array, settings: TagSettings, memory: TagMemory) -> tuple[Mask, Mask]:
    """Where a level that was out has come nearer; and where that leaves the whole row normal."""
    now, earlier = np.abs(levels), np.abs(before(levels, memory.level))
    memory.level[:] = levels[-1]
    nearer = (earlier > settings.out) & (now < earlier)
    return nearer, nearer & (now < earlier / 2) & (largest(now) < settings.far_out)[:, None]


def before(series: Array, first: Array) -> Array:
    """For each row, the one before it."""
    return np.concatenate([[first], series[:-1]])
