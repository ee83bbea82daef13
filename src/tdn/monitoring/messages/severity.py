"""How much a departure matters: its size against healthy running, and the tag's tuning."""

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.messages.message import ADVISORY, CRITICAL, WARNING
from tdn.monitoring.messages.tuning import WORDS, TagTuning
from tdn.monitoring.pipeline import Pipeline

WARNING_FROM, CRITICAL_FROM = 1.5, 8.0  # These are in healthy ranges.


class Yardstick:
    """Each array has an entry for each tag, in its own units."""

    def __init__(self, pipeline: Pipeline) -> None:
        # Healthy running stays within this of the expected value, and within this of the last row.
        ranges = pipeline.scaling.unscale(np.array(pipeline.detector.healthy_ranges()))
        self.healthy_range, self.healthy_jump = np.where(ranges > 0, ranges, np.inf)
        tuning = [(pipeline.tuning or {}).get(tag, TagTuning()) for tag in pipeline.tags]
        self.high = np.array([np.inf if x.high is None else x.high for x in tuning])
        self.low = np.array([-np.inf if x.low is None else x.low for x in tuning])
        self.has_limits = bool(np.isfinite([self.high, self.low]).any())
        self._rise = np.array([np.inf if x.direction == "down" else x.deadband for x in tuning])
        self._fall = np.array([np.inf if x.direction == "up" else x.deadband for x in tuning])
        self._is_filtered = (self._rise > 0) | (self._fall > 0)
        self._priority = [WORDS["priority"].index(x.priority) - 1 for x in tuning]

    def matters(self, departures: Array) -> Mask:
        """Whether each departure is in its tag's direction, and beyond its deadband."""
        return ~self._is_filtered | (departures > self._rise) | (departures < -self._fall)

    def is_beyond_limit(self, readings: Array) -> Mask:
        return (readings > self.high) | (readings < self.low)

    def severity(self, tag: int, departure: float, least: int = ADVISORY) -> int:
        """`least` is what other evidence calls for, such as a limit that is passed."""
        size = abs(departure) / self.healthy_range[tag]
        level = CRITICAL if size >= CRITICAL_FROM else WARNING if size >= WARNING_FROM else ADVISORY
        return min(max(max(level, least) + self._priority[tag], ADVISORY), CRITICAL)
