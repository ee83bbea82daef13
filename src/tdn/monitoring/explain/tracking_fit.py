"""Fitting `estimator=tracking`: how far each average strays on held-out normal data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from tdn.arrays import Array, Mask, largest
from tdn.errors import require_number
from tdn.monitoring.explain.tracking import TrackingEstimator
from tdn.monitoring.normal.gaussian import Gaussian, whitening
from tdn.monitoring.stages import Normal
from tdn.monitoring.statistics.averages import Averages, require_weights
from tdn.monitoring.statistics.floors import noise_floors
from tdn.monitoring.statistics.folds import FOLDS, Moments, blocks, surprise, thinned

SHRINKAGES = (0.003, 0.03, 0.1, 0.3, 1.0)  # Tried on held-out blocks.
# The covariance is that of the average nearest to this weight. It spans some 20 rows: enough to
# show slow wander, and few enough for many independent averages to fit in the data.
_MIDDLE_WEIGHT = 0.1
_LEAST_BURSTS = 3  # Separate excursions beyond a quantile, before it is trusted over a Gaussian's.
_ROUNDING = 1e-24  # Of the largest variance. Anything less is no real spread.
_TINY = 1e-300  # Keeps a spread above zero, as it is divided by.


class _Covariances(NamedTuple):
    """Few independent averages fit in the data, so their covariance is shrunk toward the one that
    they would have if the rows were independent."""

    of_rows: Moments
    of_averages: Moments
    white_variance: float  # Of the average of unit white noise.
    floor: Array  # The standard deviation of an error that no average removes.

    def shrunk(self, shrinkage: float, without: int | None) -> Array:
        _, of_rows = self.of_rows.without(without)
        _, of_averages = self.of_averages.without(without)
        if_independent = self.white_variance * of_rows
        return (1 - shrinkage) * of_averages + shrinkage * if_independent + np.diag(self.floor**2)

    def held_out_loss(self, shrinkage: float) -> float:
        loss = 0.0
        for fold in range(FOLDS):
            mean, _ = self.of_averages.without(fold)
            whitener = whitening(self.shrunk(shrinkage, without=fold))
            loss += surprise(whitener, self.of_averages.scatter(fold, mean))
        return loss


def fit_tracking(normal: Normal, weights: Sequence[float], false_blame: float) -> TrackingEstimator:
    require_weights("estimator.weights", weights)
    require_number("estimator.false_blame", false_blame, 1e-12, 0.5)
    rows, starts = _evidence(normal)
    gaussian = Gaussian.fit(rows)
    centred = gaussian.deviations(rows)

    scales = np.array([1, *sorted(set(weights), reverse=True)])
    averages = Averages(scales)
    white_variance = scales / (2 - scales)  # Of each average of unit white noise.
    middle = np.abs(np.log(scales / _MIDDLE_WEIGHT)).argmin()
    levels = averages.over_runs(centred, starts)
    level_spread = _spread(levels, np.square(centred).mean(axis=0), white_variance)
    floor = noise_floors(*thinned(normal.output.z, normal.starts, 1), normal.readings).level
    moments = Moments(centred), Moments(levels[:, middle])
    covariances = _Covariances(*moments, white_variance[middle], floor)
    shrinkage = min(SHRINKAGES, key=covariances.held_out_loss)
    covariance = covariances.shrunk(shrinkage, without=None)

    whitener = whitening(covariance)
    precision = whitener @ whitener.T
    own_precision = np.diag(precision)
    row_gradients = _held_out_sizes(centred, covariances, shrinkage) * own_precision
    least_variance = own_precision * white_variance[middle]
    row_variance = np.maximum(np.square(row_gradients).mean(axis=0), least_variance)
    gradients = averages.over_runs(row_gradients, starts)
    gradient_spread = _spread(gradients, row_variance, white_variance)
    significance = _limits(gradients, gradient_spread, white_variance, false_blame)

    steps = np.diff(gradients, axis=1)
    step_spread = _spread(steps, row_variance, _white_step_variance(scales))
    step_significance = _limits(steps, step_spread, white_variance[:-1], false_blame)

    gradient_floor = np.sqrt(floor**2 @ precision**2)
    gradient_spread, level_spread = (
        np.hypot(gradient_spread, gradient_floor),
        np.hypot(level_spread, floor),
    )
    step_limits = step_significance * np.hypot(step_spread, gradient_floor)
    return TrackingEstimator(
        gaussian, covariance, scales, gradient_spread, level_spread, significance, step_limits
    )


def _evidence(normal: Normal) -> tuple[Array, Mask]:
    """The rows that the estimator will average, and the starts of their runs."""
    output = normal.output
    rows = output.residuals if normal.model.is_curved else output.z
    return thinned(rows, normal.starts, 1)


def _held_out_sizes(centred: Array, covariances: _Covariances, shrinkage: float) -> Array:
    """How far each value is from what the rest of its row implies, by a fit without its block."""
    sizes = np.empty_like(centred)
    for fold, block in enumerate(blocks(len(centred))):
        mean, _ = covariances.of_rows.without(fold)
        whitener = whitening(covariances.shrunk(shrinkage, without=fold))
        gradients = (centred[block] - mean) @ whitener @ whitener.T
        own_precision = np.square(whitener).sum(axis=1)
        sizes[block] = gradients / own_precision
    return sizes


def _white_step_variance(scales: Array) -> Array:
    """Of the difference between each average of unit white noise and the next."""
    variance = scales / (2 - scales)
    faster, slower = scales[:-1], scales[1:]
    covariance = slower * faster / (1 - (1 - slower) * (1 - faster))
    return variance[1:] + variance[:-1] - 2 * covariance


def _spread(series: Array, row_variance: Array, white_variance: Array) -> Array:
    """(scales, variables). Never less than white noise would have, nor less than rounding."""
    row_variance = np.maximum(row_variance, _ROUNDING * row_variance.max() + _TINY)
    if_white = white_variance[:, None] * row_variance
    seen = np.square(series).mean(axis=0)
    return np.sqrt(np.maximum(seen, if_white))


def _limits(series: Array, spread: Array, white_variance: Array, false_blame: float) -> Array:
    """(scales, 1), in spreads. A Gaussian's, unless the tails are heavier over several bursts."""
    rows, _, width = series.shape
    gaussian = -ndtri(false_blame / (2 * width))  # Two tails for each variable (Bonferroni).
    worst = largest(np.abs(series / spread))
    seen = np.quantile(worst, 1 - false_blame, axis=0)
    bursts = false_blame * rows * white_variance  # Slower averages give fewer.
    limits = np.where(bursts >= _LEAST_BURSTS, np.maximum(seen, gaussian), gaussian)
    return limits[:, None]
