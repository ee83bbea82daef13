"""`model=tdn_plus` without torch: a gate picks the faulty variables, and the mixture sizes them."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices, Mask, largest
from tdn.monitoring.normal.curved import Curve
from tdn.monitoring.normal.gaussian import Gaussian, whitening
from tdn.monitoring.normal.holes import has_holes
from tdn.monitoring.normal.mixture import Mixture, View
from tdn.monitoring.normal.networks.layers import Dense, forward
from tdn.monitoring.stages import Model, Output

FEATURES = 5
MOST_FAULTS = 3  # In one row.
_CELLS_AT_ONCE = 2**16  # Keeps each step's arrays in the processor's cache.


def features(view: View, holes: Mask | None) -> tuple[Array, Array]:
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

    @property
    def residuals_are_readings(self) -> bool:
        return not self.is_curved

    @property
    def is_curved(self) -> bool:
        return len(self.normal.weights) > 1

    def gaussian(self) -> Gaussian:
        weights, means, whiteners = self.normal.weights, self.normal.means, self.normal.whiteners
        mean = weights @ means
        within = np.tensordot(weights, np.linalg.inv(whiteners @ whiteners.mT), 1)
        between = (means - mean).T * weights @ (means - mean)
        return Gaussian(mean, whitening(within + between))

    def curve(self) -> Curve:
        return Curve(self.normal)

    def __call__(self, z: Array) -> Output:
        count = len(self.normal.weights)
        step = max(_CELLS_AT_ONCE // (z.shape[1] * max(count, 8)), 32)
        if len(z) <= step:
            arrays = self._examine(z)
        else:
            parts = [self._examine(z[i : i + step]) for i in range(0, len(z), step)]
            arrays = [np.concatenate(column) for column in zip(*parts, strict=True)]
        faults, deviation, logits, indices, likelihood = arrays
        if not self.is_curved:  # No test of a Gaussian needs more than its readings.
            return Output(z, z, faults, suspicion=logits)
        return Output(z, faults + deviation, faults, indices, logits, likelihood)

    def combine(self, ratios: Array) -> Array:
        return largest(ratios)

    def _examine(self, z: Array) -> list[Array]:
        holes = np.isnan(z) if has_holes(z) else None
        view, logits, evidence = self._judge(z, holes)
        indices = np.empty((len(z), 2))
        indices[:, 0], indices[:, 1] = np.logaddexp(evidence, 0), view.distance
        faults, deviation = np.zeros(z.shape), view.deviation
        if len(rows := np.flatnonzero(evidence > self.odds)):
            faults[rows], deviation[rows] = self._correct(z[rows], logits[rows].argmax(1))
        if holes is not None:
            faults[holes], logits[holes], indices[holes.all(axis=1)] = np.nan, np.nan, np.nan
        return [faults, deviation, logits, indices, view.likelihood]

    def _correct(self, z: Array, suspects: Indices) -> tuple[Array, Array]:
        """Distrust one value after another until the rest look normal, and infer those values."""
        trusted, rows = z.copy(), np.arange(len(z))
        expected, deviation = np.empty(z.shape), np.empty(z.shape)
        picks = np.full((len(z), MOST_FAULTS), -1)
        for done in range(MOST_FAULTS):
            picks[rows, done] = suspects
            trusted[rows, suspects] = np.nan
            left = trusted[rows]
            view, logits, evidence = self._judge(left, np.isnan(left))
            expected[rows], deviation[rows] = view.expected, view.deviation
            odd = evidence > self.odds
            rows, suspects = rows[odd], logits[odd].argmax(1)
            if not len(rows):
                break
        # Two faults can make a third value look the worst, so a first pick gets a second hearing.
        picks[rows] = -1
        if len(several := np.flatnonzero(picks[:, 1] >= 0)):
            left, first = trusted[several], picks[several, 0]
            left[np.arange(len(left)), first] = z[several, first]
            view, _, evidence = self._judge(left, np.isnan(left))
            fine = evidence <= self.odds
            cleared = several[fine]
            trusted[cleared], expected[cleared] = left[fine], view.expected[fine]
            deviation[cleared] = view.deviation[fine]
        faults = (z - expected) * np.isnan(trusted)
        # A row that is still far from normal has a fault of the process, not of its sensors.
        faults[rows] += deviation[rows]
        deviation[rows] = 0
        return faults, deviation

    def _judge(self, z: Array, holes: Mask | None) -> tuple[View, Array, Array]:
        """The log odds of a fault in each value, and in the row."""
        view = self.normal.view(z)
        surprise, told = features(view, holes)
        logits = surprise + forward(self.gate, told.reshape(-1, FEATURES)).reshape(z.shape)
        return view, logits, np.logaddexp.reduce(logits, axis=1)
