"""What the watch on each tag remembers between rows."""

from typing import NamedTuple

import numpy as np

from tdn.arrays import Array


class TagMemory(NamedTuple):
    """Views of the lines of one array, in the order of the struct in src/loops/checks/per_tag.h."""

    previous: Array  # This is the last row, with its holes.
    recent_variance: Array  # The jumps' recent variance exceeds their usual one by this.
    summed_change: Array  # The tag has moved this far lately.
    calm_change: Array  # This is the same sum, without the jumps that alarmed.
    average: Array  # This is the moving average of the level.
    level: Array  # This is the level of the last row.
    seen: Array  # This is the last value that was not missing.
    step: Array  # This step is being held, unless it is 0.
    left: Array  # This much of that step is left.
    age: Array  # This many rows have come since that step.
    faded: Array  # This step was let go because the tag wandered back.


LINES = len(TagMemory._fields)


def fresh_memory(width: int) -> Array:
    memory = np.zeros((LINES, width))
    TagMemory(*memory).previous[:] = np.nan
    return memory
