"""Fitting the model of trends. Every limit comes from normal data that was held out."""

from typing import NamedTuple

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.normal.gaussian import Gaussian, whitening
from tdn.monitoring.statistics.folds import Moments, blocks
from tdn.monitoring.trends.model import SlowTerms, TrendModel, block_means, smoothed
from tdn.tables.table import SECOND

BLOCK_SECONDS, LEAST_BLOCK_ROWS, MOST_BLOCK_ROWS = 3600, 4, 60
LEAST_BLOCKS, ENOUGH_BLOCKS = 40, 60  # A block is shortened until the normal data holds enough.
WINDOW = 5
JITTER = 0.25  # A row may come early by this share of a step.
FEW = 3  # With this many independent swings in the normal data, a limit is doubled.
LEAST_SIZE = 0.2  # A departure under this share of a tag's own standard deviation is no trend.
LAG_WEIGHTS = (0.5, 0.12, 0.03)
MOST_TERMS = 200  # Lags and curves are left out where they would make more terms than this.
RIDGES = (100.0, 1.0, 0.1, 1e-2, 1e-3, 1e-5)
GAIN = 0.1  # A smaller ridge must take this share off the held-out error.
DEVIATIONS = 4.5  # A limit is at least this many robust standard deviations,
MARGIN = 1.2  # and this many times what all but one block in a hundred stayed within.
WILD = 4  # A cell that is this many standard deviations off is replaced, and the fit is made again.
LEAST_NOISE = 0.2  # In noise of one row: no instrument holds its calibration more finely than this.


class _Regression(NamedTuple):
    coefficients: Array
    intercept: Array
    held_out: Array  # These are the residuals of each block, by a fit without its fold.


def fit_trends(z: Array, period: float | None, noise: Array, cycle: int = 0) -> TrendModel | None:
    """From scaled normal rows and each tag's noise. None if there are too few rows.

    Where the plant runs in batches, a block spans the `cycle` rows of one.
    """
    rows = round(BLOCK_SECONDS / period) if period else MOST_BLOCK_ROWS
    rows = max(min(max(rows, cycle), len(z) // ENOUGH_BLOCKS), LEAST_BLOCK_ROWS)
    if len(z) < LEAST_BLOCKS * rows:
        return None
    stride = max(rows // MOST_BLOCK_ROWS, 1)
    rows = min(rows // stride, MOST_BLOCK_ROWS)
    means = _filled(block_means(z[::stride], rows))
    width = means.shape[1]
    spare = min(MOST_TERMS, len(means) // 3) // width - 1  # Each tag can have this many more terms.
    low, high = np.quantile(means, [0.01, 0.99], axis=0)
    terms = SlowTerms(low, high, np.array(LAG_WEIGHTS[: max(spare - 1, min(spare, 1))]), spare > 1)

    first = _regression(means, terms)
    means = _without_wild_cells(means, first.held_out, LEAST_NOISE * noise)
    fit = _regression(means, terms)
    residuals = smoothed(fit.held_out, WINDOW)
    expected = means - fit.held_out
    whitener, lengths = _joint(means, LEAST_NOISE * noise)
    return TrendModel(
        block_rows=rows,
        stride=stride,
        slot=max(round((stride - JITTER) * (period or 0) * SECOND), 1),
        window=WINDOW,
        terms=terms,
        coefficients=fit.coefficients,
        intercept=fit.intercept,
        limits=np.maximum(_limits(residuals, LEAST_NOISE * noise), LEAST_SIZE),
        known_range=np.array([expected.min(axis=0), expected.max(axis=0)]),
        mean=means.mean(axis=0),
        whitener=whitener,
        level_spread=np.maximum(smoothed(means, WINDOW).std(axis=0), LEAST_NOISE * noise),
        joint_limit=float(MARGIN * np.quantile(lengths, 0.99)),
        centres=np.zeros((1, 2 * width)),
    )


def _filled(means: Array) -> Array:
    if not np.isnan(means).any():
        return means
    normal = Gaussian.fit(np.vstack([means, np.zeros(means.shape[1])]))
    return normal.deviations(means) + normal.mean


def _regression(means: Array, terms: SlowTerms) -> _Regression:
    """Each tag on all terms but its own, with the ridge that suits it best."""
    design = terms.expand(means, terms.steady_at(means[0]))
    moments, width = Moments(design), means.shape[1]
    fits = [moments.without(fold) for fold in range(len(blocks(len(means))))]
    best = _Regression(np.zeros((design.shape[1], width)), np.zeros(width), np.zeros(means.shape))
    least = np.full(width, np.inf)
    for ridge in RIDGES[: 3 if width > len(means) else None]:
        held_out = np.empty(means.shape)
        for fold, (mean, covariance) in zip(blocks(len(means)), fits, strict=True):
            held_out[fold] = (design[fold] - mean) @ _contrasts(covariance, width, ridge)
        error = np.abs(smoothed(held_out, WINDOW)).mean(axis=0)
        if (better := error < (1 - GAIN) * least).any():
            mean, covariance = moments.without(None)
            contrasts = _contrasts(covariance, width, ridge)
            best.coefficients[:, better] = (np.eye(*contrasts.shape) - contrasts)[:, better]
            best.intercept[better] = (mean @ contrasts)[better]
            best.held_out[:, better], least[better] = held_out[:, better], error[better]
    return best


def _contrasts(covariance: Array, width: int, ridge: float) -> Array:
    """(terms * tags, tags): takes centred terms to residuals. One inverse serves every tag."""
    variances = np.diag(covariance)
    penalty = ridge * np.maximum(variances, np.resize(variances[:width], len(variances))) + 1e-12
    precision = np.linalg.inv(covariance + np.diag(penalty))
    own = np.arange(len(covariance)).reshape(-1, width).T  # (tags, terms)
    only_itself = np.linalg.inv(precision[own[:, :, None], own[:, None, :]])[:, :, 0]
    return np.einsum("ijk,jk->ij", precision[:, own], only_itself)


def _spread(residuals: Array, floor: Array) -> Array:
    return np.maximum(1.4826 * np.median(np.abs(residuals - np.median(residuals, 0)), 0), floor)


def _without_wild_cells(means: Array, held_out: Array, floor: Array) -> Array:
    """In each block, the worst tag is put back where it should be, if it is wild."""
    departures = held_out - np.median(held_out, axis=0)
    sizes = np.abs(departures) / _spread(held_out, floor)
    is_wild = (sizes > WILD) & (sizes == sizes.max(axis=1, keepdims=True))
    return means - is_wild * departures


def _limits(residuals: Array, floor: Array) -> Array:
    gaussian = DEVIATIONS * _spread(residuals, floor) * _caution(residuals)
    return np.maximum(gaussian, MARGIN * np.quantile(np.abs(residuals), 0.99, axis=0))


def _caution(series: Array) -> Array:
    """A series that swings slowly has shown little of its range, and is given more."""
    centred = series - series.mean(axis=0)
    alike = (centred[WINDOW:] * centred[:-WINDOW]).sum(0) / (np.square(centred).sum(0) + 1e-30)
    independent = len(series) / WINDOW * (1 - alike) / (1 + np.maximum(alike, 0))
    return 1 + FEW / np.maximum(independent, FEW)


def _joint(means: Array, floor: Array) -> tuple[Array, Array]:
    """The whitener of the levels, and the length of each held-out block's smoothed white levels.

    The length is set by the slowest few of them, which is why their caution counts twice.
    """
    moments, white = Moments(means), np.empty(means.shape)
    shrinkage = np.diag(floor**2) * max(1, 10 * means.shape[1] / len(means))
    for fold, rows in enumerate(blocks(len(means))):
        mean, covariance = moments.without(fold)
        white[rows] = (means[rows] - mean) @ whitening(covariance + shrinkage)
    white = smoothed(white, WINDOW)
    lengths = np.linalg.norm(white * _caution(white) ** 2, axis=1)
    return whitening(moments.without(None)[1] + shrinkage), lengths
