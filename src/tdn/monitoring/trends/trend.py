"""One tag's slow departure, as it stands at one time."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.storage.parts import Part

MOST_POINTS = 64  # When a course has more, its points are merged in pairs, oldest first.
LEAST_POINTS = 8  # A rate is taken from the later half of the course, but from this many at least.
# A point of a course has these columns. The last two are the highest and the lowest reading that
# the tag would have had without the trend. Times are seconds since `since`.
TIME, SIZE, BLOCKS, HIGHEST, LOWEST = range(5)


@dataclass(eq=False)
class Trend(Part, kind="trend"):
    """It is never changed: each block gives a new one. Sizes are in the tag's units."""

    tag: int
    since: int  # The tag left its usual scatter at this time.
    noticed: int
    time: int  # It stands as of this time.
    size: float  # The tag reads this far above what is expected.
    strength: float  # This is its size over its limit, or that of the joint statistic.
    course: Array  # (points, 5), oldest first.
    is_joint: bool = False  # It shows on many tags together, and on this one most.
    end: int | None = None
    is_repaired: bool = False  # It ended at once, and did not fade.
    is_relative: bool = (
        False  # A joint trend's size is against the other tags, not the normal mean.
    )

    def extended(self, time: int, size: float, strength: float, point: Array) -> "Trend":
        course = np.vstack([self.course, point])
        if len(course) > MOST_POINTS:
            course = _merged(course)
        return dataclasses.replace(self, time=time, size=size, strength=strength, course=course)

    @cached_property
    def rate(self) -> float:
        """The change of its size in a second: the median slope between points (Theil and Sen)."""
        times, sizes = self.course[:, TIME], self.course[:, SIZE]
        first = min(np.searchsorted(times, times[-1] / 2), max(len(times) - LEAST_POINTS, 0))
        earlier, later = np.triu_indices(len(times) - first, 1)
        spans = times[first + later] - times[first + earlier]
        slopes = (sizes[first + later] - sizes[first + earlier])[spans > 0] / spans[spans > 0]
        return float(np.median(slopes)) if len(slopes) else 0.0


def _merged(course: Array) -> Array:
    """The oldest of the lightest pairs of neighbours becomes one point."""
    at = int((course[:-2, BLOCKS] + course[1:-1, BLOCKS]).argmin())
    pair = course[at : at + 2]
    point = pair[:, BLOCKS] @ pair / pair[:, BLOCKS].sum()
    point[[BLOCKS, HIGHEST, LOWEST]] = (
        pair[:, BLOCKS].sum(),
        np.fmax.reduce(pair[:, HIGHEST]),
        np.fmin.reduce(pair[:, LOWEST]),
    )
    return np.vstack([course[:at], point, course[at + 2 :]])
