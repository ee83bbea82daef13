"""How far each tag reads from what the other tags imply, over the rows of one event."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.detection.pulls import Pulls
from tdn.monitoring.diagnosis.evidence import Evidence
from tdn.monitoring.estimation.tracking import TrackingEstimator
from tdn.monitoring.pipeline import Pipeline

LEAST_LEAD = 30  # Rows, to learn the tags' relations from where the monitor holds none.
RIDGE = 0.01  # Of a tag's variance: keeps relations from so few rows invertible.
WILD_RIDGE = 1e-9  # Of its variance in those rows, where wild values would round RIDGE away.


@dataclass(frozen=True)
class Departures:
    """The lead, and then the event up to its last alarm. Columns are the modelled tags."""

    readings: Array  # In engineering units.
    centred: Array  # Scaled, from the normal state.
    pulls: Array  # Each tag given the others, in standard deviations of that difference.
    alarm: Mask
    first: int  # The row of the first alarm.
    relations: Pulls

    def explained(self) -> Array:
        """By tag: the mean T2 of the event's rows that goes when that tag is set free."""
        return np.square(self.pulls[self.first :]).mean(axis=0)


class Relations:
    """What a monitor knows of how its tags move together."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._pulls: Pulls | None = None
        if isinstance(pipeline.estimator, TrackingEstimator):
            rows = pipeline.estimator.rows
            accepted = pipeline.baselines.accepted if pipeline.baselines else []
            self._pulls = Pulls(rows.precision)
            self._centres = [rows.mean, *(rows.mean + state.offset for state in accepted)]

    def departures(self, lead: Evidence | None, rows: Evidence) -> Departures | None:
        """None if there is too little to go by."""
        both = rows if lead is None else lead.then(rows)
        end = len(both) - int(both.alarm[::-1].argmax())
        kept = np.flatnonzero(both.watched[:end])
        first = int(np.searchsorted(kept, len(both) - len(rows)))
        if first == len(kept):
            return None
        z = self._scaled(both)[kept]
        if self._pulls is not None:
            pulls, centre = self._pulls, self._nearest_centre(self._pulls, z[: first or None])
        else:
            before = z[:first][~np.isnan(z[:first]).any(axis=1)]
            if len(before) < max(LEAST_LEAD, 1.5 * z.shape[1]):
                return None
            pulls, centre = _relations_in(before), before.mean(axis=0)
        readings = both.values[kept][:, self._pipeline.scaling.varying]
        centred = z - centre
        return Departures(readings, centred, pulls.of(centred), both.alarm[kept], first, pulls)

    def _scaled(self, rows: Evidence) -> Array:
        intake = self._pipeline.intake
        memory = intake.start() if intake is not None and intake.regression else None
        starts = rows.starts.copy()
        starts[0] = True
        return self._pipeline.scale(rows.values, starts, memory)[0]

    def _nearest_centre(self, pulls: Pulls, z: Array) -> Array:
        """The fitted or accepted state in which the plant was."""
        if len(self._centres) == 1:
            return self._centres[0]
        return min(self._centres, key=lambda centre: np.abs(pulls.of(z - centre)).sum())


def _relations_in(rows: Array) -> Pulls:
    centred = rows - rows.mean(axis=0)
    covariance = centred.T @ centred / len(rows)
    ridge = RIDGE + WILD_RIDGE * np.diag(covariance)
    return Pulls(np.linalg.inv(covariance + np.diag(ridge)))
