"""`estimator=tracking`: which variables are at fault, and by how much. See docs/beyond.md.

The twin in C of `_isolate_in_numpy` is src/loops/explain/tracking.h.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring import compiled
from tdn.monitoring.explain.isolation import Isolator
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.monitoring.normal.holes import fill, has_holes
from tdn.monitoring.stages import Estimate, Estimator, Model, Output
from tdn.monitoring.statistics.averages import Averages, stretches
from tdn.monitoring.storage.parts import require_shape

_CELLS_IN_CACHE = 50_000
_LEAST_ROWS = 32  # Averaged at once, however wide they are, to spread the cost of NumPy's calls.
CADENCE = 8  # Rows between renewals of the offset.
_LOOK_AHEAD = 32 * CADENCE  # Rows tracked at once. Those after a new offset are done again.


class _Memory(NamedTuple):
    """Views of the stream's memory, in the order in which it is stored."""

    averages: Array  # (scales, variables): of the gradient.
    offset: Array  # (variables,): the fault found so far.
    gain: Array  # (1,): the log-likelihood that the offset has added since it was set.
    age: Array  # (1,): the rows since it was set.


@dataclass(eq=False)
class TrackingEstimator(Estimator, kind="tracking_estimator"):
    """Averages T2's gradient `precision @ row`, in which a fault on one variable stands out.

    The spreads are (scales, variables), and come from held-out normal data.
    """

    rows: Gaussian
    covariance: Array  # Of an average of several rows.
    weights: Array  # The first is 1: the row itself.
    gradient_spread: Array
    level_spread: Array
    significance: Array  # (scales, 1): of a gradient, in spreads.
    step_limits: Array  # Of the change in the gradient from each scale to the next.

    def __post_init__(self) -> None:
        scales, width = len(self.weights), len(self.rows.mean)
        require_shape(self.gradient_spread, scales, width)
        require_shape(self.level_spread, scales, width)
        require_shape(self.step_limits, scales - 1, width)
        self._mean_row = self.rows.mean[None]  # A live row is quicker without broadcasting.
        self.averages = Averages(self.weights)
        self.isolator = Isolator(
            self.covariance, self.gradient_spread, self.level_spread, self.significance
        )
        self._tables = compiled.tables(self.weights, self.step_limits, *self.isolator.tables)

    def start(self) -> Array:
        """See `_Memory`."""
        return np.zeros(self.gradient_spread.size + len(self.rows.mean) + 2)

    def gaussian(self) -> Gaussian:
        return self.rows

    def _averages_in(self, memory: Array) -> Array:
        return memory[: self.gradient_spread.size].reshape(self.gradient_spread.shape)

    def _fields_of(self, memory: Array) -> _Memory:
        rest, width = memory[self.gradient_spread.size :], len(self.rows.mean)
        offset, gain, age = rest[:width], rest[width : width + 1], rest[width + 1 :]
        return _Memory(self._averages_in(memory), offset, gain, age)

    def estimate(self, model: Model, output: Output, starts: Mask, memory: Array) -> Estimate:
        if not model.is_curved:
            return self._track(output.z, starts, self._averages_in(memory))
        state, parts = self._fields_of(memory), []
        for stretch, fresh in stretches(starts):
            if fresh:
                memory[:] = 0
            first, last, _ = stretch.indices(len(starts))
            while first < last:
                rows = slice(first, min(last, first + _LOOK_AHEAD))
                parts.append(self._follow(model, output, rows, state))
                first += len(parts[-1].faults)
        if len(parts) == 1:
            return parts[0]
        return Estimate(*map(np.concatenate, zip(*parts, strict=True)))

    def _follow(self, model: Model, output: Output, rows: slice, state: _Memory) -> Estimate:
        """Some of `rows`, for a model that is linear only near normal operation.

        Such a model is shown the readings less the fault found so far, and asked what remains. The
        offset is renewed every few rows, and dropped if it has not made those rows more likely.
        """
        due = CADENCE - int(state.age[0])  # Rows up to the next renewal.
        if state.offset.any():
            rows = slice(rows.start, min(rows.stop, rows.start + due))
            evidence = _corrected_evidence(model, output, rows, state)
            helpful = state.gain[0] > 0
        else:
            evidence = output.residuals[rows]
            helpful = True
        estimate = self._track_to_new_offset(evidence, due, state.averages)
        done = len(estimate.faults)
        if done >= due:
            last_renewal = estimate.faults[due - 1 :: CADENCE][-1]
            state.offset[:] = np.nan_to_num(last_renewal) if helpful else 0
            state.gain[0] = 0
        state.age[0] = (state.age[0] + done) % CADENCE
        return estimate

    def _track_to_new_offset(self, evidence: Array, due: int, averages: Array) -> Estimate:
        """Stops at the first renewal that finds a fault, as later rows must be corrected for it."""
        same_run = np.zeros(len(evidence), bool)
        if len(evidence) <= due:
            return self._track(evidence, same_run, averages)
        before = averages.copy()
        estimate = self._track(evidence, same_run, averages)
        renewals = np.nan_to_num(estimate.faults[due - 1 :: CADENCE])
        faulty = np.flatnonzero(renewals.any(axis=1))
        done = due + CADENCE * faulty[0] if len(faulty) else len(evidence)
        if done == len(evidence):
            return estimate
        averages[:] = before
        return self._track(evidence[:done], same_run[:done], averages)

    def _track(self, rows: Array, starts: Mask, averages: Array) -> Estimate:
        centred = rows - self._mean_row
        holed = has_holes(centred)
        if holed:
            centred = fill(centred, self.rows.precision)
        gradients = centred.dot(self.isolator.precision)
        if compiled.loops:
            found = np.empty((len(Estimate._fields), *gradients.shape))
            compiled.loops.track(gradients, starts, averages, found, *self._tables)
        else:
            found = np.array(self._isolate_in_numpy(gradients, starts, averages))
        if holed:
            np.copyto(found, np.nan, where=np.isnan(rows))
        return Estimate(found[0], found[1], found[2])

    def _isolate_in_numpy(self, gradients: Array, starts: Mask, state: Array) -> Estimate:
        scales, averaged = np.empty(len(gradients), int), np.empty(gradients.shape)
        step = max(_CELLS_IN_CACHE // state.size, _LEAST_ROWS)
        for first in range(0, len(gradients), step):
            part = slice(first, first + step)
            averages = self.averages.over_runs(gradients[part], starts[part], state)
            scales[part] = self._choose_scales(averages)
            averaged[part] = averages[np.arange(len(averages)), scales[part]]
        return self.isolator(averaged, scales)

    def _choose_scales(self, averages: Array) -> Indices:
        """Go slower while each scale agrees with the next (Lepski, 1991), then step back by one."""
        steps = np.abs(averages[:, 1:] - averages[:, :-1])
        differs = np.asarray((steps > self.step_limits).any(axis=2))  # (rows, scales - 1)
        slowest = len(self.weights) - 1
        last_agreed = np.where(differs.any(axis=1), differs.argmax(axis=1), slowest)
        return np.maximum(last_agreed - 1, 0)


def _corrected_evidence(model: Model, output: Output, rows: slice, state: _Memory) -> Array:
    """The offset and what the model finds beyond it. Adds to the offset's gain in likelihood."""
    corrected = model(output.z[rows] - state.offset)
    assert output.likelihood is not None
    assert corrected.likelihood is not None
    state.gain[0] += np.sum(corrected.likelihood - output.likelihood[rows])
    return corrected.residuals + state.offset
