"""`model=tdn_plus` without torch: a gate picks the faulty variables, and the mixture sizes them."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, largest
from tdn.monitoring.holes import has_holes
from tdn.monitoring.layers import Dense, forward
from tdn.monitoring.mixture import Mixture, View
from tdn.monitoring.stages import Model, Output

FEATURES = 5
MOST_FAULTS = 3  # In one row.
_CELLS_AT_ONCE = 2**16


def features(view: View, holes: Array | None) -> tuple[Array, Array]:
    """Each value's surprise, and what the gate is told of it: (rows, variables, FEATURES)."""
    surprise, told = view.surprise, np.empty((*view.size.shape, FEATURES))
    if holes is not None:
        surprise = np.where(holes, -1e30, surprise)
    told[..., 0] = np.tanh(surprise / 8)
    told[..., 1] = np.tanh((surprise - largest(surprise)[:, None]) / 8)
    told[..., 2] = np.log(np.minimum(np.abs(view.size), 20) + 0.1) / 2
    told[..., 3] = np.tanh(np.log(view.variance) / 8)
    told[..., 4] = np.tanh(view.distance / (4 * surprise.shape[1]))[:, None]
    return surprise, told


@dataclass(eq=False)
class SparseCorrector(Model, kind="sparse_corrector"):
    normal: Mixture
    gate: list[Dense]  # Adds to a value's surprise, to give the log odds that it is at fault.
    odds: float  # The log odds of a fault from which a row is corrected.

    indices_allow_for_holes = True

    def __call__(self, z: Array) -> Output:
        count = len(self.normal.weights)
        step = max(_CELLS_AT_ONCE // (z.shape[1] * max(count, 8)), 32)
        if len(z) <= step:
            arrays = self._examine(z)
        else:
            parts = [self._examine(z[i : i + step]) for i in range(0, len(z), step)]
            arrays = [np.concatenate(column) for column in zip(*parts, strict=True)]
        faults, deviation, logits, indices, likelihood = arrays
        if count == 1:  # No test of a Gaussian needs more than its readings.
            return Output(z, z, faults, suspicion=logits)
        return Output(z, faults + deviation, faults, indices, logits, likelihood)

    def combine(self, ratios: Array) -> Array:
        return largest(ratios)

    def _examine(self, z: Array) -> list[Array]:
        holes = np.isnan(z) if has_holes(z) else None
        view = self.normal.view(z)
        logits = first = self._logits(view, holes)
        evidence = np.logaddexp.reduce(logits, axis=1)
        indices = np.empty((len(z), 2))
        indices[:, 0], indices[:, 1] = np.logaddexp(evidence, 0), view.distance
        faults, deviation, trusted = np.zeros(z.shape), view.deviation, z.copy()
        rows = np.arange(len(z))
        spare = z.shape[1] - (np.zeros(len(z), int) if holes is None else holes.sum(1))
        for done in range(1, MOST_FAULTS + 1):
            # One value is always kept, or nothing would say where the plant is.
            again = (evidence > self.odds) & (spare[rows] > done - (z.shape[1] == 1))
            if not again.any():
                break
            rows = rows[again]
            trusted[rows, logits[again].argmax(1)] = np.nan
            rest = self.normal.view(left := trusted[rows])
            freed = np.isnan(left)
            faults[rows], deviation[rows] = (z[rows] - rest.expected) * freed, rest.deviation
            logits = self._logits(rest, freed)
            evidence = np.logaddexp.reduce(logits, axis=1)
        else:  # A row that is still far from normal has a fault of the process, not of sensors.
            rows = rows[evidence > self.odds]
            faults[rows] += deviation[rows]
            deviation[rows] = 0
        if holes is not None:
            faults[holes], first[holes], indices[spare == 0] = np.nan, np.nan, np.nan
        return [faults, deviation, first, indices, view.likelihood]

    def _logits(self, view: View, holes: Array | None) -> Array:
        surprise, told = features(view, holes)
        return surprise + forward(self.gate, told.reshape(-1, FEATURES)).reshape(surprise.shape)
