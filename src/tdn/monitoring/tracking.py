"""`estimator=tracking`: which variables are at fault, and by how much. See docs/beyond.md."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Mask
from tdn.errors import require_number
from tdn.monitoring.averages import Averages, require_weights
from tdn.monitoring.folds import FOLDS, Moments, blocks, surprise, thinned
from tdn.monitoring.gaussian import Gaussian, whitening
from tdn.monitoring.holes import has_holes
from tdn.monitoring.isolation import Isolator
from tdn.monitoring.parts import require_shape
from tdn.monitoring.stages import Estimate, Estimator, Model, Normal, Output

SHRINKAGES = (0.003, 0.03, 0.1, 0.3, 1.0)


@dataclass(eq=False)
class TrackingEstimator(Estimator, kind="tracking_estimator"):
    """Averages the pull `precision @ row`, in which a fault on one variable stands out the most.

    The spreads are (scales, variables), and come from held-out normal data.
    """

    rows: Gaussian
    covariance: Array  # Of an average of several rows.
    weights: Array  # The first is 1: the row itself.
    pull_spread: Array
    step_spread: Array  # Of the change in the pull from each scale to the next.
    level_spread: Array
    significance: float  # In standard deviations.

    def __post_init__(self) -> None:
        scales, width = len(self.weights), len(self.rows.mean)
        require_shape(self.pull_spread, scales, width)
        require_shape(self.level_spread, scales, width)
        require_shape(self.step_spread, scales - 1, width)
        self.averages = Averages(self.weights)
        self.isolator = Isolator(
            self.covariance, self.pull_spread, self.level_spread, self.significance
        )
        self._step_limits = self.significance * self.step_spread

    def start(self) -> Array:
        return np.zeros(self.pull_spread.shape)

    def estimate(self, model: Model, output: Output, starts: Mask, memory: Array) -> Estimate:
        rows = output.z if output.evidence is None else output.evidence
        holes = has_holes(rows)
        centred = self.rows.deviations(rows) if holes else rows - self.rows.mean
        pulls, (scales, width) = centred.dot(self.isolator.precision), memory.shape
        # Go slower while each scale agrees with the next (Lepski, 1991), then step back by one.
        if len(rows) == 1 and not holes and not starts.item():
            self.averages.step(pulls, memory)
            differs = np.abs(memory[1:] - memory[:-1]) > self._step_limits
            at = int(differs.argmax())
            scale = max(at // width - 1, 0) if differs.item(at) else scales - 2
            faults, suspicion, margins = self.isolator.one(memory[scale], scale)
            return Estimate(faults[None], suspicion[None], margins[None])
        pulls, each = self.averages.over_runs(pulls, starts, memory), np.arange(len(rows))
        steps = pulls[:, 1:] - pulls[:, :-1]
        differs = (np.abs(steps, out=steps) > self._step_limits).reshape(len(rows), -1)
        first = differs.argmax(1)
        chosen = np.where(differs[each, first], np.maximum(first // width - 1, 0), scales - 2)
        estimate = self.isolator.many(pulls[each, chosen], chosen)
        if holes:
            for array in estimate:
                array[np.isnan(rows)] = np.nan  # type: ignore[index]
        return estimate


def fit_tracking(normal: Normal, weights: Sequence[float], false_blame: float) -> TrackingEstimator:
    from scipy.special import ndtri

    require_weights("estimator.weights", weights)
    require_number("estimator.false_blame", false_blame, 1e-12, 0.5)
    output = normal.output
    rows, starts = thinned(
        output.z if output.evidence is None else output.evidence, normal.starts, 1
    )
    gaussian, scales = Gaussian.fit(rows), np.array([1, *sorted(set(weights), reverse=True)])
    centred, averages = gaussian.deviations(rows), Averages(scales)
    whites, middle = scales / (2 - scales), np.abs(np.log(scales / 0.1)).argmin()
    levels = averages.over_runs(centred, starts)
    singles, slow = Moments(centred), Moments(levels[:, middle])

    def covariance(fold: int | None, shrinkage: float) -> Array:
        """Few independent averages fit in the data, so theirs is shrunk toward that of rows."""
        return (1 - shrinkage) * slow.without(fold)[1] + shrinkage * whites[
            middle
        ] * singles.without(fold)[1]

    def loss(shrinkage: float) -> float:
        return sum(
            surprise(whitening(covariance(k, shrinkage)), slow.scatter(k, slow.without(k)[0]))
            for k in range(FOLDS)
        )

    shrinkage, held_out = min(SHRINKAGES, key=loss), np.empty_like(centred)
    whitener = whitening(covariance(None, shrinkage))
    precision = whitener @ whitener.T
    for fold, block in enumerate(blocks(len(rows))):
        whitener = whitening(covariance(fold, shrinkage))
        own = np.square(whitener).sum(1)
        sizes = (centred[block] - singles.without(fold)[0]) @ whitener @ whitener.T / own
        held_out[block] = sizes * np.diag(precision)
    pulls = averages.over_runs(held_out, starts)

    def spread(series: Array, single: Array, white: Array) -> Array:
        """Never less than white noise would have, nor less than rounding."""
        floor = white[:, None] * np.maximum(single, 1e-24 * single.max() + 1e-300)
        return np.sqrt(np.maximum(np.square(series).mean(0), floor))

    single = np.maximum(np.square(held_out).mean(0), np.diag(precision) * whites[middle])
    keep = 1 - scales
    steps = whites[1:] + whites[:-1] - 2 * scales[1:] * scales[:-1] / (1 - keep[1:] * keep[:-1])
    return TrackingEstimator(
        gaussian,
        covariance(None, shrinkage),
        scales,
        spread(pulls, single, whites),
        spread(np.diff(pulls, axis=1), single, steps),
        spread(levels, np.square(centred).mean(0), whites),
        float(-ndtri(false_blame / (2 * rows.shape[1]))),
    )
