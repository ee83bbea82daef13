"""Tags that wrap, laid out on a line so that a model sees no jump from 359 to 0 degrees."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.storage.parts import Part


@dataclass(eq=False)
class Angle(Part, kind="angle"):
    column: int
    turn: float  # This is 360, or two pi.
    low: float  # The tag's own range begins here.
    centre: float | None  # The circle is cut opposite this. None if the tag goes all the way round.
    leader: int | None = None  # The tag is measured from this other angle, if it follows one.
    leader_turn: float = 360.0

    def origin(self, values: Array) -> Array | float:
        """What the tag is measured from, in its own unit."""
        if self.leader is None:
            return 0.0
        return values[:, self.leader] * (self.turn / self.leader_turn)


def wrapped(values: Array, low: float, turn: float) -> Array:
    """The same directions, from `low` up to one turn more."""
    return (values - low) % turn + low


def straightened(angles: list[Angle] | None, values: Array) -> Array:
    """Each angle within half a turn of its centre. An error code stays as far out as it is."""
    if not angles:
        return values
    result = values.copy()
    for angle in angles:
        if angle.centre is not None:
            own = values[:, angle.column]
            near = wrapped(own - angle.origin(values), angle.centre - angle.turn / 2, angle.turn)
            result[:, angle.column] = np.where(np.abs(own) > 4 * angle.turn, own, near)
    return result


def in_own_range(angles: list[Angle] | None, straight: Array, readings: Array) -> Array:
    """The reverse of `straightened`, for values that go with these readings."""
    result = straight.copy() if angles else straight
    for angle in angles or ():
        own = straight[:, angle.column] + angle.origin(readings)
        result[:, angle.column] = wrapped(own, angle.low, angle.turn)
    return result


def shortest(angles: list[Angle] | None, column: int, differences: Array) -> Array:
    """Differences between two values of a tag, the short way round if it is an angle."""
    for angle in angles or ():
        if angle.column == column:
            return wrapped(differences, -angle.turn / 2, angle.turn)
    return differences
