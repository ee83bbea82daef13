"""Each tag's latest reading, and for how long it stands: the rule for long files.

A file is judged by all of a tag's readings. A feed is judged by its latest ones.
"""

import bisect
import math
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from tdn.readers.layouts.on_change import is_logged_on_change, is_polled
from tdn.readers.times.ordering import reading_life

REMEMBERED = 12  # Readings of each tag.


@dataclass
class Series:
    """A tag's latest readings, oldest first."""

    times: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    lasts: bool = False  # Its source reports every change.


class Holder:
    def __init__(
        self, steady: list[bool], step: int | None, hold: int | None, modes: Collection[int] = ()
    ) -> None:
        """`steady` marks the on/off and constant tags. Durations are in nanoseconds.

        `modes` are the positions of the tags that name a mode, which stands until the next.
        """
        self._modes = modes
        self._steady, self._step, self._hold = steady, step, hold
        self.series: dict[int, Series] = {}

    def note(self, time: int, readings: dict[int, float], lasts: bool) -> None:
        for place, value in readings.items():
            series = self.series.get(place) or self.series.setdefault(place, Series())
            if lasts:  # Whatever its time, this is how the tag stands now.
                self.series[place] = Series([time], [value], lasts=True)
            elif not series.times or time > series.times[-1]:
                series.times.append(time)
                series.values.append(value)
                del series.times[:-REMEMBERED], series.values[:-REMEMBERED]

    def note_modes(self, time: int, readings: dict[int, float]) -> None:
        self.note(time, {j: readings[j] for j in self._modes if j in readings}, lasts=False)

    def forget_after(self, time: int) -> None:
        for place, series in list(self.series.items()):
            kept = bisect.bisect_right(series.times, time)
            del series.times[kept:], series.values[kept:]
            if not kept:
                del self.series[place]

    def whole_row(self, time: int, readings: dict[int, float]) -> list[float]:
        """Of a message that is a row by itself. The tags that it lacks are holes, except modes."""
        if not self._modes:
            self.series.clear()
        else:
            self.note_modes(time, readings)
            self.series = {j: self.series[j] for j in self._modes if j in self.series}
            readings = {j: series.values[-1] for j, series in self.series.items()} | readings
        return [readings.get(place, math.nan) for place in range(len(self._steady))]

    def row(self, time: int, shared: bool) -> list[float]:
        """`shared` says that most tags were read at this very time, and not on their own clocks."""
        row = [math.nan] * len(self._steady)
        for place, series in self.series.items():
            if self._stands(place, series, time - series.times[-1], shared):
                row[place] = series.values[-1]
        return row

    def _stands(self, place: int, series: Series, age: int, shared: bool) -> bool:
        if age == 0 or place in self._modes:
            return True
        if self._hold is not None:
            return age <= self._hold
        if series.lasts or (not shared and self._step is not None and age < self._step):
            return True
        times = np.array(series.times)
        if self._is_on_change(place, series, times, age):
            return True
        return age < reading_life(times, shared, self._step)

    def _is_on_change(self, place: int, series: Series, times: np.ndarray, age: int) -> bool:
        if self._steady[place]:
            return not is_polled(times)
        if self._step is None:
            return False
        rows = (series.times[-1] + age - series.times[0]) // self._step + 1
        return is_logged_on_change(times, np.array(series.values), rows)
