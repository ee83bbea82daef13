"""`estimator=tracking`: which variables are at fault, and by how much. See docs/beyond.md."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring import compiled
from tdn.monitoring.estimation.isolation import Isolator
from tdn.monitoring.stages import Estimate, Estimator, Model, Output
from tdn.monitoring.statistics.averages import Averages, stretches
from tdn.monitoring.statistics.gaussian import Gaussian
from tdn.monitoring.statistics.holes import has_holes
from tdn.monitoring.storage.parts import require_shape

_CELLS_IN_CACHE = 50_000
CADENCE = 8  # Rows between renewals of the offset.


@dataclass(eq=False)
class TrackingEstimator(Estimator, kind="tracking_estimator"):
    """Averages the pull `precision @ row`, in which a fault on one variable stands out the most.

    The spreads are (scales, variables), and come from held-out normal data.
    """

    rows: Gaussian
    covariance: Array  # Of an average of several rows.
    weights: Array  # The first is 1: the row itself.
    pull_spread: Array
    level_spread: Array
    significance: Array  # (scales, 1): of a pull, in spreads.
    step_limits: Array  # Of the change in the pull from each scale to the next.

    def __post_init__(self) -> None:
        scales, width = len(self.weights), len(self.rows.mean)
        require_shape(self.pull_spread, scales, width)
        require_shape(self.level_spread, scales, width)
        require_shape(self.step_limits, scales - 1, width)
        self.averages = Averages(self.weights)
        self.isolator = Isolator(
            self.covariance, self.pull_spread, self.level_spread, self.significance
        )
        self._tables = compiled.tables(self.weights, self.step_limits, *self.isolator.tables)

    def start(self) -> Array:
        """The averages. Then the offset, its gain in likelihood, and the rows since it was set."""
        return np.zeros(self.pull_spread.size + len(self.rows.mean) + 2)

    def estimate(self, model: Model, output: Output, starts: Mask, memory: Array) -> Estimate:
        size = self.pull_spread.size
        averages = memory[:size].reshape(self.pull_spread.shape)
        if output.likelihood is None:
            return self._track(output.z, starts, averages)
        parts = []
        for stretch, fresh in stretches(starts):
            if fresh:
                memory[:] = 0
            first, last, _ = stretch.indices(len(starts))
            while first < last:
                rows = slice(first, min(last, first + 32 * CADENCE))
                parts.append(self._follow(model, output, rows, averages, memory[size:]))
                first += len(parts[-1].faults)
        if len(parts) == 1:
            return parts[0]
        return Estimate(*map(np.concatenate, zip(*parts, strict=True)))

    def _follow(
        self, model: Model, output: Output, rows: slice, averages: Array, state: Array
    ) -> Estimate:
        """Some of `rows`, for a model that is linear only near normal operation.

        Such a model is shown the readings less the fault found so far, and asked what remains. The
        offset is renewed every few rows, and dropped if it has not made those rows more likely.
        """
        assert output.likelihood is not None
        offset, due = state[:-2], CADENCE - int(state[-1])
        if offset.any():
            rows = slice(rows.start, min(rows.stop, rows.start + due))
            corrected = model(output.z[rows] - offset)
            assert corrected.likelihood is not None
            state[-2] += np.sum(corrected.likelihood - output.likelihood[rows])
            evidence, kept = corrected.residuals + offset, state[-2] > 0
        else:
            evidence, kept = output.residuals[rows], True
        before, same_run = averages.copy(), np.zeros(len(evidence), bool)
        estimate = self._track(evidence, same_run, averages)
        renewals = np.nan_to_num(estimate.faults[due - 1 :: CADENCE])
        if len(found := np.flatnonzero(renewals.any(axis=1))):
            if (done := due + CADENCE * found[0]) < len(evidence):
                averages[:] = before
                estimate = self._track(evidence[:done], same_run[:done], averages)
            offset[:] = kept * renewals[found[0]]
        elif len(renewals):
            offset[:] = 0
        state[-2] *= not len(renewals)
        state[-1] = (state[-1] + len(estimate.faults)) % CADENCE
        return estimate

    def _track(self, rows: Array, starts: Mask, memory: Array) -> Estimate:
        holes = has_holes(rows)
        centred = self.rows.deviations(rows) if holes else rows - self.rows.mean
        estimate = self._isolate(centred.dot(self.isolator.precision), starts, memory)
        if holes:
            for array in estimate:
                array[np.isnan(rows)] = np.nan  # type: ignore[index]
        return estimate

    def _isolate(self, pulls: Array, starts: Mask, memory: Array) -> Estimate:
        """Go slower while each scale agrees with the next (Lepski, 1991), then step back by one."""
        if compiled.loops:
            found = np.empty((3, *pulls.shape))
            compiled.loops.track(pulls, starts, memory, found, *self._tables)
            return Estimate(found[0], found[1], found[2])
        scales, width = memory.shape
        chosen, step = np.empty(len(pulls), int), max(_CELLS_IN_CACHE // memory.size, 32)
        for part in (slice(first, first + step) for first in range(0, len(pulls), step)):
            averages = self.averages.over_runs(pulls[part], starts[part], memory)
            steps, each = averages[:, 1:] - averages[:, :-1], np.arange(len(averages))
            differs = (np.abs(steps, out=steps) > self.step_limits).reshape(len(each), -1)
            first = differs.argmax(1)
            chosen[part] = np.where(
                differs[each, first], np.maximum(first // width - 1, 0), scales - 2
            )
            pulls[part] = averages[each, chosen[part]]
        return self.isolator(pulls, chosen)
