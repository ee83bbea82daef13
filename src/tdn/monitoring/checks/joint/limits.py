"""Limits for the joint statistics, from their values on held-out normal rows."""

from typing import NamedTuple

import numpy as np
from scipy import special

from tdn.arrays import Array, Mask
from tdn.monitoring.stages import PAUSE
from tdn.monitoring.statistics.averages import mean_square
from tdn.monitoring.statistics.folds import FOLDS

# A short record lacks the longest bursts, and its own have set the limits. With this allowance the
# 90 % interval holds on about nine in ten simulated plants.
BURST_ALLOWANCE = 3


class Limits(NamedTuple):
    variances: Array  # A term is a variable's square divided by this.
    total: float  # For the sum of the terms.
    lone: float  # For the largest.
    tail: float  # The 99.5 % quantile of the sum of squares, over that of Gaussian values.


def limits_for(held_out: Array, span: float, drift: Array, share: float) -> Limits:
    """For white values averaged over `span` rows. Each limit is passed on `share` of the rows."""
    count, width = held_out.shape
    # Held-out errors sum to about zero, which hides the error of the mean from a long average.
    overlap = min(max(span - count / FOLDS, 0) / count, 0.5)
    inflation = (1 + overlap) / (1 - overlap)
    terms, seen = np.square(held_out), mean_square(held_out)
    tail = np.quantile(terms @ (1 / (seen + 1e-300)), 0.995) / special.chdtri(width, 0.005)

    # A variable that wanders gets a wider limit. None gets less than white noise would need.
    white = (1 + span / count) / span
    variances = np.maximum(inflation * seen + drift, white)
    terms *= inflation / variances

    least_mean = (np.maximum(white, drift) / variances).sum()
    total = limit_of_sum(terms.sum(axis=1), width, least_mean, share)
    # Each variance rests on few independent averages, hence the margin and Student's t.
    total *= 1 + min(2 * span / count, 1)
    independent = max(2 * count / span, 3)
    gaussian_lone = special.stdtrit(independent, share / (2 * width)) ** 2
    seen_lone = np.quantile(terms.max(axis=1), 1 - share)
    return Limits(variances, total, max(gaussian_lone, seen_lone), tail)


def limit_of_sum(statistic: Array, freedoms: float, least_mean: float, share: float) -> float:
    """The larger of the quantile and a chi-square's, fitted by cube roots (Wilson and Hilferty)."""
    roots = np.cbrt(statistic)
    ideal_variance = 2 / (9 * freedoms)  # Of the cube root of a chi-square over its mean.
    ideal_mean = 1 - ideal_variance
    centre = max(roots.mean(), np.cbrt(least_mean) * ideal_mean)
    spread = max(roots.std(), centre * np.sqrt(ideal_variance) / ideal_mean)
    fitted = (centre - special.ndtri(share) * spread) ** 3
    return float(max(fitted, np.quantile(statistic, 1 - share), 1e-12))


def borrowed(limits: Array) -> Array:
    """A slow average has too few independent values to show a heavy tail. Faster ones do.

    Its limit at most doubles, as a tail that is made of spikes does average out.
    """
    return np.minimum(np.maximum.accumulate(limits), 2 * limits)


def tail_allowance(tails: Array) -> float:
    """With heavy tails a limit is less sure, so it aims at a lower rate, by up to a factor of 4."""
    return float(np.clip(tails.mean() ** 4, 1, 4))


def far_range(alarms: Mask, far: float, aim: float) -> list[float]:
    """Alarms come in bursts, and the threshold is only as sure as the number of bursts is large."""
    rows = np.flatnonzero(alarms)
    opens_burst = np.diff(rows, prepend=-2 * PAUSE, append=2**62) > PAUSE
    lengths = np.diff(np.flatnonzero(opens_burst))
    usual_length = (lengths**2).sum() / lengths.sum() if len(rows) else 1  # Of an alarm's burst.
    bursts = max(far * len(alarms) / (usual_length * BURST_ALLOWANCE), 0.5)
    low, high = special.gammaincinv(bursts, [0.05, 0.95]) / bursts
    return [float(aim * low), far, float(min(far * high, 1))]
