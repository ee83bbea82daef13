"""Telling a tag that is logged only when it changes from one that has holes, or has died."""

import numpy as np

from tdn.arrays import Array, Indices
from tdn.tables.table import Table

FEW = 5  # Fewer readings show no rhythm, and no set of levels.
JITTER = 0.1  # Of a step, by which a polled reading may be early or late.
REPEATS = 0.25  # Of the readings. Loggers write an unchanged value again at a restart.


def logged_on_change(series: list[tuple[Indices, Array]]) -> list[bool]:
    """For each tag of a long table, whether a reading stands until the next, however late."""
    fullest = max(len(times) for times, _ in series)
    return [is_logged_on_change(times, values[:, 0], fullest) for times, values in series]


def is_logged_on_change(times: Indices, values: Array, fullest: int) -> bool:
    known = values[~np.isnan(values)]
    if not len(known) or fullest < FEW or np.mean(np.diff(values, prepend=np.nan) == 0) > REPEATS:
        return False
    sparse = 2 * len(times) <= fullest
    if _toggles(known):
        return sparse or not is_polled(times)
    return sparse and _is_set(known) and not is_polled(times)


def _toggles(values: Array) -> bool:
    """A switch that was polled would be seen twice in the same state."""
    return len(values) >= FEW and len(np.unique(values)) == 2 and bool(np.diff(values).all())


def _is_set(values: Array) -> bool:
    """States and setpoints are round numbers, or come back to a few levels."""
    return not (values % 0.5).any() or 2 * len(np.unique(values)) <= len(values)


def is_polled(times: Indices) -> bool:
    """Whether most readings come at one step. A reading that is due and absent is then a hole."""
    if len(times) < FEW:
        return False
    steps = np.diff(times)
    usual = np.quantile(steps, 0.5, method="lower")
    return bool(np.mean(np.abs(steps - usual) <= JITTER * usual) > 0.5)


class HeldModes:
    """Fills the empty cells of the modes that are written only when they change.

    A mode counts as such until two rows running have the same value. Rows must come in their order.
    """

    def __init__(self) -> None:
        self._last: dict[str, tuple[float, float]] = {}  # The cell, and the mode that stands.
        self._repeated: set[str] = set()

    def fill(self, table: Table) -> Table:
        """In place."""
        for tag in table.labels.keys() - self._repeated if len(table.times) else ():
            column = table.values[:, table.tags.index(tag)]
            cell, standing = self._last.get(tag, (np.nan, np.nan))
            repeats = np.flatnonzero(column == np.append(cell, column[:-1]))
            if len(repeats):
                self._repeated.add(tag)
                column = column[: repeats[0]]
            written = np.append(standing, column)
            places = np.where(np.isnan(written), 0, np.arange(len(written)))
            held = written[np.maximum.accumulate(places)]
            self._last[tag] = written[-1], held[-1]
            column[:] = held[1:]
        return table
