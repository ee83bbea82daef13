"""How far each tag reads from what the other tags imply, over the rows of one event."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.explain.centring import centred_rows
from tdn.monitoring.explain.event_rows import EventRows
from tdn.monitoring.normal.conditional import Conditional
from tdn.monitoring.pipeline import Pipeline

LEAST_LEAD = 30  # Rows, to learn the tags' relations from where the monitor holds none.
RIDGE = 0.01  # Of a tag's variance: keeps relations from so few rows invertible.
WILD_RIDGE = 1e-9  # Of its variance in those rows, where wild values would round RIDGE away.


@dataclass(frozen=True)
class Departures:
    """The lead, and then the event up to its last alarm. Columns are the modelled tags."""

    readings: Array  # In engineering units.
    centred: Array  # Scaled, from the normal state.
    residuals: Array  # Each tag given the others, in standard deviations of that difference.
    alarm: Mask
    first: int  # The row of the first alarm.
    relations: Conditional

    def explained(self) -> Array:
        """By tag: the mean T2 of the event's rows that goes when that tag is set free."""
        return np.square(self.residuals[self.first :]).mean(axis=0)


class Relations:
    """What a monitor knows of how its tags move together."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._normal = pipeline.estimator.gaussian()
        self._conditional = Conditional(self._normal.precision) if self._normal else None

    def departures(self, lead: EventRows | None, rows: EventRows) -> Departures | None:
        """None if there is too little to go by."""
        both = rows if lead is None else lead.then(rows)
        end = len(both) - int(both.alarm[::-1].argmax())
        kept = np.flatnonzero(both.watched[:end])
        first = int(np.searchsorted(kept, len(both) - len(rows)))
        if first == len(kept):
            return None
        z = centred_rows(self._pipeline, both, len(both) - len(rows))[kept]
        if self._normal is not None and self._conditional is not None:
            normal, centre = self._conditional, self._normal.mean
        else:
            before = z[:first][~np.isnan(z[:first]).any(axis=1)]
            if len(before) < max(LEAST_LEAD, 1.5 * z.shape[1]):
                return None
            normal, centre = _relations_in(before), before.mean(axis=0)
        readings = both.values[kept][:, self._pipeline.scaling.varying]
        centred = z - centre
        residuals = normal.residuals(centred)
        return Departures(readings, centred, residuals, both.alarm[kept], first, normal)


def _relations_in(rows: Array) -> Conditional:
    centred = rows - rows.mean(axis=0)
    covariance = centred.T @ centred / len(rows)
    ridge = RIDGE + WILD_RIDGE * np.diag(covariance)
    return Conditional(np.linalg.inv(covariance + np.diag(ridge)))
