"""An allowance for what the normal data was too short to show: how far its slow parts range."""

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.normal.conditional import Conditional
from tdn.monitoring.normal.gaussian import precision_of
from tdn.monitoring.statistics.folds import Moments, blocks

BLOCKS = 12
ENOUGH_SWINGS = 18
MOST_ALLOWANCE = 36  # Times the variance of the slow part.
STATIONARY_SHARE = 0.05  # Of the variance. Block means hold up to this in a plant that is steady.
CAUTION = 6.0  # Set on real histories, for their false alarms to come near the request.
LEAST_ROWS = 1000  # With fewer, drift cannot be told from memory, and only `drift` allows for it.


def drift(rows: Array) -> tuple[Array, float]:
    """The covariance of an offset that new data may have, and the plant's unrest from 0 to 1.

    Variables that drift together, as with the load, share an allowance. One gets its own only if
    the others do not explain its drift. Unrest grows with the share of those.
    """
    means, allowance = _slow_part(rows)
    unexplained = _slow_part(_held_out_errors(rows))[1]
    alone = allowance / (1 + allowance) * unexplained / (1 + unexplained)
    widened = means * np.sqrt(allowance)
    together = widened.T @ widened / len(means)
    return together + np.diag(np.diag(together) * alone**2), float(alone.mean() ** 2)


def _held_out_errors(rows: Array) -> Array:
    """Of each variable's regression on the others. Two trends would seem to explain each other."""
    moments, errors = Moments(rows), np.empty_like(rows)
    for fold, block in enumerate(blocks(len(rows))):
        mean, covariance = moments.without(fold)
        errors[block] = Conditional(precision_of(covariance)).errors(rows[block] - mean)
    return errors


def _slow_part(series: Array) -> tuple[Array, Array]:
    """Centred block means, and for each column the factor by which their variance may grow.

    A range is known after many swings. They are counted from the size and the smoothness of the
    block means (von Neumann, 1941).
    """
    means = np.array([part.mean(0) for part in np.array_split(series, min(BLOCKS, len(series)))])
    means -= means.mean(0)
    slow = np.square(means).mean(0) + 1e-30
    roughness = np.square(np.diff(means, axis=0)).mean(0) / (2 * slow)
    swings = BLOCKS * np.clip(roughness, 1e-3, 1) * (series.var(0) + 1e-20) / slow
    return means, np.minimum((ENOUGH_SWINGS / swings) ** 3, MOST_ALLOWANCE)


def caution_for(levels: Array) -> float:
    """The factor by which limits on levels are widened, given each variable's held-out pulls.

    A plant whose variables drifted apart in the past will do so further in the future. The factor
    is 1 for a stationary plant, and about 2.5 where a third of the variance is slow.
    """
    if len(levels) < LEAST_ROWS:
        return 1.0
    levels = levels.clip(-6, 6)  # A few wild rows are no drift.
    means = np.array([part.mean(axis=0) for part in np.array_split(levels, BLOCKS)])
    slow_share = means.var(axis=0) / np.maximum(levels.var(axis=0), 1e-12)
    return float(1 + CAUTION * max(slow_share.mean() - STATIONARY_SHARE, 0))
