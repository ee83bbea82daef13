"""What the watch on each tag remembers between rows."""

from typing import NamedTuple

import numpy as np

from tdn.arrays import Array


class TagMemory(NamedTuple):
    """Views of the lines of one array, in the order of the struct in src/loops/detection/tags.h."""

    previous: Array  # The last row, with its holes.
    loudness: Array  # The recent variance of the jumps, less the usual one.
    travel: Array  # How far the tag has moved lately.
    calm_travel: Array  # The same, without the jumps that alarmed.
    average: Array  # Of the level.
    level: Array  # Of the last row.
    seen: Array  # The last value that was not missing.
    step: Array  # The step that is held, or 0.
    left: Array  # How much of that step is left.
    age: Array  # Rows since that step.
    faded: Array  # A step that was let go because the tag wandered back.


LINES = len(TagMemory._fields)


def fresh_memory(width: int) -> Array:
    memory = np.zeros((LINES, width))
    TagMemory(*memory).previous[:] = np.nan
    return memory
