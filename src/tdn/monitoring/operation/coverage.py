"""Warns when stops that nobody declared leave much of the data unwatched."""

from tdn.arrays import Mask
from tdn.errors import warn

MUCH = 1 / 3  # Of the rows.
LEAST_ROWS = 500  # Fewer may well lie within one ordinary stop.


def much_is_off(share: float) -> str:
    return (
        f"MUCH IS NOT WATCHED: {100 * share:.0f} % of the rows are off, by a rule for stops that "
        "the fit found by itself. If the plant was working then, fit it with --running."
    )


class Coverage:
    """Counts a stream's rows, and warns once."""

    def __init__(self) -> None:
        self._rows = self._off = 0
        self._has_warned = False

    def count(self, off: Mask) -> None:
        self._rows += len(off)
        self._off += off.item() if len(off) == 1 else int(off.sum())
        if self._off > MUCH * self._rows and self._rows >= LEAST_ROWS and not self._has_warned:
            self._has_warned = True
            warn(much_is_off(self._off / self._rows))
