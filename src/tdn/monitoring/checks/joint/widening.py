"""Moving a detector to a state of the plant that it knows from a few rows only."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.normal.autoregression import Innovations
from tdn.monitoring.normal.conditional import Conditional
from tdn.monitoring.normal.gaussian import variance_through, whitening
from tdn.monitoring.statistics.drift import CAUTION
from tdn.monitoring.statistics.thresholds import SHARES, chi_square_limits

if TYPE_CHECKING:
    from tdn.monitoring.checks.joint.dynamic import DynamicDetector

SURE = 5.0  # Standard errors, from which a shift is no matter of chance.
LOUDER = 2.0  # Times its normal variance, from which a variable is given more offset.
SPREADS = 3.0  # A tag's own limit grows by this many standard deviations of the allowance.


def allowing_for(detector: "DynamicDetector", rows: Array, shift: Array) -> "DynamicDetector":
    """A copy that allows for what is unsure of a new state, and for any more noise in its rows."""
    return _refitted(detector, *_allowance(detector, rows, shift))


def _allowance(detector: "DynamicDetector", rows: Array, shift: Array) -> tuple[Array, Array]:
    """The covariance of an offset that the new state may have, and the variance of more noise."""
    levels = detector.innovations.levels()
    conditional = Conditional(levels.precision)
    variance = np.square(conditional.isolated(conditional.residuals(rows - levels.mean))).mean(
        axis=0
    )
    noise = np.where(variance > LOUDER, variance - 1, 0) / conditional.gain**2

    # Where the plant drifted in the normal data, what has once moved will move on.
    slow_share = (detector.caution - 1) / CAUTION
    offset = np.diag(np.square(slow_share * shift) + noise)
    # The shift is an estimate. Its one error stays for good, so it gets twice its variance.
    moved = np.ix_(shift != 0, shift != 0)
    error = np.linalg.inv(detector.innovations.precision_of_mean(len(rows))[moved])
    # One that barely stands out was picked for being large, and may be all chance.
    sizes = shift[shift != 0]
    chance = np.where(sizes**2 < SURE**2 * np.diag(error), sizes**2 / 2, 0)
    offset[moved] += 2 * error + np.diag(chance)
    return offset, noise


def _refitted(detector: "DynamicDetector", offset: Array, noise: Array) -> "DynamicDetector":
    """As if it had been fitted on rows with such an offset and such noise."""
    old, width = detector.innovations, detector.width
    precision = old.filter @ old.filter.T
    precision[width:, width:] += old.past_whitener @ old.past_whitener.T
    scale = np.sqrt(np.diag(precision))
    covariance = np.linalg.inv(precision / np.outer(scale, scale)) / np.outer(scale, scale)
    covariance += np.tile(offset, [old.lags + 1] * 2) + np.diag(np.tile(noise, old.lags + 1))

    past, cross = covariance[width:, width:], covariance[width:, :width]
    past_whitener = whitening(past) if old.lags else old.past_whitener
    errors = np.vstack([np.eye(width), -past_whitener @ (past_whitener.T @ cross)])
    filter = errors @ whitening(errors.T @ covariance @ errors)
    level_whitener = whitening(covariance[:width, :width])

    # An offset does not average out, so what is left of it in an innovation adds to each limit.
    innovations = Innovations(old.mean, filter, level_whitener, past_whitener)
    leak = variance_through(innovations.response(), offset)
    limit = chi_square_limits(width, detector.far_range[1] / SHARES)[width]
    tags = detector.tags
    if tags is not None:
        conditional = Conditional(level_whitener @ level_whitener.T)
        drift = variance_through(conditional.matrix, offset)
        old_limits = tags.level_limits * conditional.gain / tags.levels.gain
        level_limits = np.hypot(old_limits, SPREADS * np.sqrt(drift))
        tags = replace(tags, level_precision=conditional.precision, level_limits=level_limits)
    return replace(
        detector,
        innovations=innovations,
        average_gains=1 / (1 / detector.average_gains + limit * leak),
        tags=tags,
    )
