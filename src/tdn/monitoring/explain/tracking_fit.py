"""Fitting `estimator=tracking`: how far each average strays on held-out normal data."""

from collections.abc import Iterable, Sequence
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from tdn.arrays import Array, Mask, largest
from tdn.errors import require_number
from tdn.monitoring.explain.tracking import TrackingEstimator
from tdn.monitoring.normal.conditional import Conditional
from tdn.monitoring.normal.gaussian import Gaussian, precision_of, whitening
from tdn.monitoring.stages import Normal
from tdn.monitoring.statistics.averages import averaged, mean_square, require_weights
from tdn.monitoring.statistics.floors import noise_floors
from tdn.monitoring.statistics.folds import FOLDS, Moments, blocks, surprise, thinned

SHRINKAGES = (1.0, 0.3, 0.1, 0.03, 0.003)  # Tried on held-out blocks.
_WIDE = (
    1000  # Variables. With more, each trial takes seconds, and the first that loses is the last.
)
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

    def best_shrinkage(self) -> float:
        best, least = SHRINKAGES[0], np.inf
        for shrinkage in SHRINKAGES:
            if (loss := self.held_out_loss(shrinkage)) <= least:
                best, least = shrinkage, loss
            elif len(self.floor) > _WIDE:
                break
        return best


def fit_tracking(normal: Normal, weights: Sequence[float], false_blame: float) -> TrackingEstimator:
    require_weights("estimator.weights", weights)
    require_number("estimator.false_blame", false_blame, 1e-12, 0.5)
    rows, starts = _evidence(normal)
    gaussian = Gaussian.fit(rows)
    centred = gaussian.deviations(rows)

    scales = np.array([1, *sorted(set(weights), reverse=True)])
    white_variance = scales / (2 - scales)  # Of each average of unit white noise.
    middle = np.abs(np.log(scales / _MIDDLE_WEIGHT)).argmin()
    least = _white_spread(mean_square(centred), white_variance)
    seen = [mean_square(averaged(centred, starts, scale)) for scale in scales]
    level_spread = np.maximum(np.sqrt(seen), least)
    floor = noise_floors(*thinned(normal.output.z, normal.starts, 1), normal.readings).level
    moments = Moments(centred), Moments(averaged(centred, starts, scales[middle]))
    covariances = _Covariances(*moments, white_variance[middle], floor)
    shrinkage = covariances.best_shrinkage()
    covariance = covariances.shrunk(shrinkage, without=None)

    precision = precision_of(covariance)
    own_precision = np.diag(precision)
    gradients = _held_out_errors(centred, covariances, shrinkage) * own_precision
    del centred, moments, covariances  # Each is about as large as the data.
    row_variance = np.maximum(mean_square(gradients), own_precision * white_variance[middle])
    bursts = false_blame * len(rows) * white_variance  # Slower averages give fewer.
    by_scale = (averaged(gradients, starts, scale) for scale in scales)
    least = _white_spread(row_variance, white_variance)
    gradient_spread, significance = _limits(by_scale, least, bursts, false_blame)

    by_scale = (averaged(gradients, starts, scale) for scale in scales)
    steps = starmap(np.subtract, pairwise(by_scale))
    least = _white_spread(row_variance, _white_step_variance(scales))
    step_spread, step_significance = _limits(steps, least, bursts[:-1], false_blame)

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


def _held_out_errors(centred: Array, covariances: _Covariances, shrinkage: float) -> Array:
    """How far each value is from what the rest of its row implies, by a fit without its block."""
    errors = np.empty_like(centred)
    for fold, block in enumerate(blocks(len(centred))):
        mean, _ = covariances.of_rows.without(fold)
        others = Conditional(precision_of(covariances.shrunk(shrinkage, without=fold)))
        errors[block] = others.errors(centred[block] - mean)
    return errors


def _white_step_variance(scales: Array) -> Array:
    """Of the difference between each average of unit white noise and the next."""
    variance = scales / (2 - scales)
    faster, slower = scales[:-1], scales[1:]
    covariance = slower * faster / (1 - (1 - slower) * (1 - faster))
    return variance[1:] + variance[:-1] - 2 * covariance


def _white_spread(row_variance: Array, white_variance: Array) -> Array:
    """(scales, variables): the spread that white noise would have, and no less than rounding."""
    row_variance = np.maximum(row_variance, _ROUNDING * row_variance.max() + _TINY)
    return np.sqrt(white_variance[:, None] * row_variance)


def _limits(
    by_scale: Iterable[Array], least_spread: Array, bursts: Array, false_blame: float
) -> tuple[Array, Array]:
    """The spreads, (scales, variables), and the limits in spreads, (scales, 1).

    A limit is a Gaussian's, unless the tails are heavier over several bursts.
    """
    scales, width = least_spread.shape
    spreads = np.empty((scales, width))
    limits = np.full((scales, 1), -ndtri(false_blame / (2 * width)))  # Bonferroni, on two tails.
    for scale, series in enumerate(by_scale):
        spreads[scale] = np.maximum(np.sqrt(mean_square(series)), least_spread[scale])
        if bursts[scale] >= _LEAST_BURSTS:
            seen = np.quantile(largest(np.abs(series) / spreads[scale]), 1 - false_blame)
            limits[scale] = np.maximum(seen, limits[scale])
    return spreads, limits
