"""Bringing the rows of every mode to one level and one spread, before any model sees them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.normal.modes.profiles import interpolated
from tdn.monitoring.normal.modes.sequence import UNKNOWN, ModeMemory, ModeSequence
from tdn.monitoring.normal.modes.slopes import Slopes
from tdn.monitoring.storage.parts import Part, require_shape

STRIDE = 2.0**32  # The knots of all modes lie on one axis, with the modes this far apart.


class ModeEffect(NamedTuple):
    """The first three are (rows, tags)."""

    shift: Array  # The mode adds this to a tag's usual level. It is NaN where that is not known.
    gain: Array  # The tag's spread is this many times its usual one.
    doubt: Array  # The shift may be wrong by this much, for want of an age or an input.
    is_held: Mask


@dataclass(eq=False)
class Modes(Part, kind="modes"):
    sequence: ModeSequence
    knots: Array  # Each is a mode's number times STRIDE, plus an age in rows.
    shifts: Array  # (knots, tags)
    gains: Array
    usual: Array  # By tag, the level and
    spread: Array  # the spread to which each mode is brought. That is zero for a tag left alone.
    slopes: Slopes | None = None

    def __post_init__(self) -> None:
        for table in (self.shifts, self.gains):
            require_shape(table, len(self.knots), len(self.usual))
        owners = self.knots // STRIDE
        modes = [owners == number for number in range(len(self.sequence.names))]
        self._last = np.array([self.knots[own][-1] for own in modes])
        # By knot, these bound the shifts of all later ages.
        self._low, self._high = self.shifts.copy(), self.shifts.copy()
        self._widest = self.gains.copy()
        for own in modes:
            self._low[own] = np.minimum.accumulate(self.shifts[own][::-1])[::-1]
            self._high[own] = np.maximum.accumulate(self.shifts[own][::-1])[::-1]
            self._widest[own] = np.maximum.accumulate(self.gains[own][::-1])[::-1]

    def timed_names(self) -> list[str]:
        """The modes in which some tag depends on the time since the mode began."""
        names = self.sequence.names
        return [name for name, last in zip(names, self._last, strict=True) if last % STRIDE]

    def effect(self, values: Array, starts: Mask, memory: ModeMemory) -> ModeEffect:
        """Moves `memory` on to the last row."""
        position = self.sequence.locate(values, starts, memory)
        numbers = np.maximum(position.number, 0)
        points = np.minimum(numbers * STRIDE + position.age, self._last[numbers])
        shift, gain = (interpolated(x, self.knots, points) for x in (self.shifts, self.gains))
        doubt = np.zeros(shift.shape)
        if (untimed := ~position.is_timed).any():
            at = np.searchsorted(self.knots, points[untimed], side="right") - 1
            low, high, gain[untimed] = self._low[at], self._high[at], self._widest[at]
            shift[untimed], reach = (low + high) / 2, (high - low) / 2
            doubt[untimed] = np.where(reach > gain[untimed] * self.spread / 2, reach, 0)
        if self.slopes is not None:
            effect, unknown = self.slopes.effect(values - shift - self.usual, position.number)
            shift, doubt = shift + effect, doubt + unknown
        shift[position.number == UNKNOWN] = np.where(self.spread > 0, np.nan, 0)
        return ModeEffect(shift, gain, doubt, position.is_held)
