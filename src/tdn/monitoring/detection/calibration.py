"""Fitting `monitor=dynamic`: every limit comes from blocks of normal data that were held out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from tdn.arrays import Array, Mask
from tdn.monitoring.detection.dynamic import ENERGY, DynamicDetector
from tdn.monitoring.detection.innovations_fit import fit_innovations
from tdn.monitoring.events import PAUSE
from tdn.monitoring.stages import Normal
from tdn.monitoring.statistics.averages import require_weights
from tdn.monitoring.statistics.folds import FOLDS, thinned
from tdn.monitoring.statistics.thresholds import chi_square_limits

SHARES = 5  # The statistics overlap, so together they alarm about as five independent ones.
CLIP = 5  # Standard deviations.
PLENTY = 30  # Alarms expected on the held-out rows, from which their count can be trusted.
# A short record lacks the longest bursts, and its own have set the limits. With this allowance the
# 90 % interval holds on about nine in ten simulated plants.
BURST_ALLOWANCE = 3


def fit_dynamic(normal: Normal, weights: Sequence[float]) -> DynamicDetector:
    require_weights("monitor.weights", weights)
    rows, starts = thinned(normal.output.residuals, normal.starts, normal.far)
    innovations, (white, freedom, drift) = fit_innovations(rows, starts)
    (count, width), far, share = rows.shape, normal.far, normal.far / SHARES
    # An average over much of the normal data cannot be checked against it.
    scales = np.sort(weights)[::-1]
    scales = scales[(2 / scales <= count / 3) | (np.arange(len(scales)) <= ENERGY)]
    limits = chi_square_limits(width, share)
    boost = np.nan_to_num(limits[-1] / limits, nan=1.0)
    clips = CLIP * np.sqrt(np.maximum(np.square(white[:, 0]).mean(0) + drift[0], 1))
    unset = np.zeros((2, width)), clips, np.zeros((len(scales), width)), 0 * scales, np.zeros(2)
    detector = DynamicDetector(innovations, scales, *unset, boost, [])
    lifted = detector.lifted(white, freedom)
    of_rows = (_limits(lifted[:, i], 1, drift[i], share) for i in range(2))
    row_gains = np.array([1 / (each.variances * each.total) for each in of_rows])
    detector = replace(detector, row_gains=row_gains)

    _, inputs = detector.row_statistics(lifted)
    usual = inputs[:, -1].mean()
    inputs[:, -1] -= usual
    averages = detector.averages.over_runs(inputs, starts)
    shifts, spans = averages[:, :, :-1].swapaxes(0, 1), (2 - scales) / scales
    fits = [_limits(*each, drift[0], share) for each in zip(shifts, spans, strict=True)]
    variances, total, lone = map(np.array, zip(*fits, strict=True))
    if tails_seen := count * share >= 1:
        total, lone = _borrowed(total), _borrowed(lone)
    gains = 1 / (variances * total[:, None])
    energy = _limit(averages[:, ENERGY, -1] + usual, width * spans[ENERGY], usual, share)
    detector = replace(
        detector, average_gains=gains, lone_gains=total / lone, energy=np.array([usual, 1 / energy])
    )

    score = detector.score_white(lifted, starts, np.zeros((len(scales), width + 1)))
    aim = far / _caution(shifts) if tails_seen else far
    least = 0.85 if count * far >= PLENTY else 1.0
    level = max(float(np.quantile(score, 1 - aim, method="higher")), least)
    return replace(
        detector,
        row_gains=row_gains / level,
        average_gains=gains / level,
        energy=np.array([usual / level, 1 / energy]),
        far_range=_far_range(score > np.quantile(score, 1 - max(far, 10 / count)), far, aim),
    )


def _borrowed(limits: Array) -> Array:
    """A slow average has too few independent values to show a heavy tail. Faster ones do.

    Its limit at most doubles, as a tail that is made of spikes does average out.
    """
    return np.minimum(np.maximum.accumulate(limits), 2 * limits)


def _caution(shifts: Array) -> float:
    """With heavy tails a limit is less sure, so it aims at a lower rate, by up to a factor of 4."""
    squares = np.square(shifts)
    sums = (squares / (squares.mean(1, keepdims=True) + 1e-300)).sum(2)
    heaviness = np.quantile(sums, 0.995, axis=1).mean() / special.chdtri(shifts.shape[2], 0.005)
    return float(np.clip(heaviness**4, 1, 4))


class Limits(NamedTuple):
    variances: Array  # A term is a variable's square divided by this.
    total: float  # For the sum of the terms.
    lone: float  # For the largest.


def _limits(held_out: Array, span: float, drift: Array, share: float) -> Limits:
    """Each limit is passed on `share` of the rows."""
    count, width = held_out.shape
    # Held-out errors sum to about zero, which hides the error of the mean from a long average.
    overlap = min(max(span - count / FOLDS, 0) / count, 0.5)
    squares = np.square(held_out) * (1 + overlap) / (1 - overlap)
    # A variable that wanders gets more room. None gets less than white noise would need.
    white = (1 + span / count) / span
    variances = np.maximum(squares.mean(0) + drift, white)
    terms = squares / variances
    total = _limit(terms.sum(1), width, (np.maximum(white, drift) / variances).sum(), share)
    # Each variance rests on few independent averages, hence the margin and Student's t.
    total *= 1 + min(2 * span / count, 1)
    lone = special.stdtrit(max(2 * count / span, 3), share / (2 * width)) ** 2
    return Limits(variances, total, max(lone, np.quantile(terms.max(1), 1 - share)))


def _limit(statistic: Array, freedoms: float, least_mean: float, share: float) -> float:
    """The larger of the quantile and a chi-square's, fitted by cube roots (Wilson and Hilferty)."""
    roots, ideal = np.cbrt(statistic), 2 / (9 * freedoms)
    centre = max(roots.mean(), np.cbrt(least_mean) * (1 - ideal))
    spread = max(roots.std(), centre * np.sqrt(ideal) / (1 - ideal))
    fitted = (centre - special.ndtri(share) * spread) ** 3
    return float(max(fitted, np.quantile(statistic, 1 - share), 1e-12))


def _far_range(alarms: Mask, far: float, aim: float) -> list[float]:
    """Alarms come in bursts, and the threshold is only as sure as the number of bursts is large."""
    rows = np.flatnonzero(alarms)
    bursts = np.diff(np.flatnonzero(np.diff(rows, prepend=-2 * PAUSE, append=2**62) > PAUSE))
    length = (bursts**2).sum() / bursts.sum() if len(rows) else 1
    events = max(far * len(alarms) / (length * BURST_ALLOWANCE), 0.5)
    low, high = special.gammaincinv(events, [0.05, 0.95]) / events
    return [float(aim * low), far, float(min(far * high, 1))]
