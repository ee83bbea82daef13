"""Holding a step in alarm. On a tag that wanders, a step is news for one row only.

The twin in C is `hold_step` in src/loops/checks/per_tag.h.
"""

import math
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.checks.per_tag.memory import TagMemory


class Moves(NamedTuple):
    """One tag's rows of an unbroken run. Sizes are in standard deviations of its jumps."""

    value: Array
    jump: Array
    move: Array  # These add up to the tag's path.
    from_home: Array  # The distance from a level that was accepted, or NaN.
    known: Mask  # Whether this row and the one before it both have a value.
    begins: Mask  # Whether the jump is a step, unless it ends an earlier one.


def hold_steps(
    moves: Moves, memory: TagMemory, tag: int, wander: Array, deviations: float
) -> tuple[Array, Array]:
    """By row, the step that is held (or 0), and its age. `wander` is a rate and a reach."""
    step, left, age = memory.step[tag], memory.left[tag], memory.age[tag]
    faded, seen = memory.faded[tag], memory.seen[tag]
    rate, reach = wander.tolist()
    steps, ages = np.zeros((2, len(moves.value)))
    rows = zip(*(column.tolist() for column in moves), strict=True)
    for row, (value, jump, move, from_home, known, begins) in enumerate(rows):
        if step:
            # Across a hole only the readings themselves can tell whether the step has ended.
            change = move if known or math.isnan(value) else value - seen
            left, age = left + change, age + 1
            share = left / step
            wandered = deviations * min(rate * math.sqrt(age), reach) / abs(step)
            jumped_back = (jump if known else change) / step < -0.5
            if jumped_back and share < 0.5 + wandered:
                step = 0.0
            elif share < min(0.5, 1 - wandered):
                step, faded = 0.0, step
        elif begins and faded and -2 < jump / faded < -0.5:  # The end of a step that had faded.
            faded = 0.0
        elif begins:
            step, left, age = jump, jump, 0.0
        if from_home < abs(step) / 4:
            step = 0.0
        if not math.isnan(value):
            seen = value
        steps[row], ages[row] = step, age
    memory.step[tag], memory.left[tag], memory.age[tag] = step, left, age
    memory.faded[tag] = faded
    return steps, ages
