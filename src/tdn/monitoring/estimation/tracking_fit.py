"""Fitting `estimator=tracking`: how far each average strays on held-out normal data."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from tdn.arrays import Array, largest
from tdn.errors import require_number
from tdn.monitoring.estimation.tracking import TrackingEstimator
from tdn.monitoring.stages import Normal
from tdn.monitoring.statistics.averages import Averages, require_weights
from tdn.monitoring.statistics.folds import FOLDS, Moments, blocks, surprise, thinned
from tdn.monitoring.statistics.gaussian import Gaussian, whitening

SHRINKAGES = (0.003, 0.03, 0.1, 0.3, 1.0)


def fit_tracking(normal: Normal, weights: Sequence[float], false_blame: float) -> TrackingEstimator:
    require_weights("estimator.weights", weights)
    require_number("estimator.false_blame", false_blame, 1e-12, 0.5)
    output = normal.output
    rows, starts = thinned(
        output.z if output.likelihood is None else output.residuals, normal.starts, 1
    )
    gaussian, scales = Gaussian.fit(rows), np.array([1, *sorted(set(weights), reverse=True)])
    centred, averages = gaussian.deviations(rows), Averages(scales)
    whites, middle = scales / (2 - scales), np.abs(np.log(scales / 0.1)).argmin()
    levels = averages.over_runs(centred, starts)
    singles, slow = Moments(centred), Moments(levels[:, middle])

    def covariance(fold: int | None, shrinkage: float) -> Array:
        """Few independent averages fit in the data, so theirs is shrunk toward that of rows."""
        of_rows = whites[middle] * singles.without(fold)[1]
        return (1 - shrinkage) * slow.without(fold)[1] + shrinkage * of_rows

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
    changes = np.diff(pulls, axis=1)
    pull_spread, step_spread = spread(pulls, single, whites), spread(changes, single, steps)

    def limits(series: Array, spread: Array, white: Array) -> Array:
        """In spreads. A Gaussian's, unless the tails are heavier over several separate bursts."""
        least = -ndtri(false_blame / (2 * rows.shape[1]))
        seen = np.quantile(largest(np.abs(series / spread)), 1 - false_blame, axis=0)
        trusted = false_blame * len(rows) * white >= 3
        return np.where(trusted, np.maximum(seen, least), least)[:, None]

    return TrackingEstimator(
        gaussian,
        covariance(None, shrinkage),
        scales,
        pull_spread,
        spread(levels, np.square(centred).mean(0), whites),
        limits(pulls, pull_spread, whites),
        limits(changes, step_spread, whites[:-1]) * step_spread,
    )
