"""Each tag's mean and spread in one mode, by the rows since the mode began."""

import warnings
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.normal.modes.sequence import Position

FOLDS = 5  # Whole visits are held out, so a profile needs this many of them.
WIDTHS = (1, 4, 16)  # A profile is tried with bins that are this many knots wide.
GROWTH = 0.03  # The knots are at least this share of their age apart.
LEAST_GAIN = 0.1  # A profile must add this to the held-out log-likelihood of the mean row.
CLOSER = 0.9  # It must also leave at most this share of the held-out squared error.
PRIOR_ROWS = 4  # A bin's variance is drawn towards the typical one as by this many rows.
WILD = 5  # A reading that is this many standard deviations out is left out of its bin.
LEAST_SPREAD = 1e-3  # In the likelihood, a bin has at least this share of its mode's spread.


class Profile(NamedTuple):
    """The first two are (knots, tags). The last two are (rows, tags), without the row's visit."""

    means: Array
    spreads: Array
    knots: Array  # These are ages. A mode in which no tag depends on its age has one.
    held_out_means: Array
    held_out_spreads: Array


def fit_profile(values: Array, position: Position, knots: Array | None = None) -> Profile:
    """The rows are all of one mode. Given `knots` are kept, whatever the tags turn out to need."""
    mean, spread, _ = moments(values)
    timed = np.flatnonzero(position.is_timed)
    ages, readings = position.age[timed], values[timed]
    visits = np.cumsum(np.diff(ages, prepend=np.inf) <= 0) - 1
    tried = _knots(ages) if knots is None else knots
    means, spreads = np.tile(mean, (len(tried), 1)), np.tile(spread, (len(tried), 1))
    row_means, row_spreads = np.tile(mean, (len(values), 1)), np.tile(spread, (len(values), 1))
    if len(tried) > 1 and visits[-1] + 1 >= FOLDS and 2 * len(timed) >= len(values):
        floor = np.fmax(LEAST_SPREAD * spread, 1e-150)
        best = _loss(readings, mean, np.fmax(spread, floor)) - LEAST_GAIN
        for edges in [tried[::width] for width in WIDTHS if len(tried) > width]:
            held_means, held_spreads = _held_out(readings, ages, visits % FOLDS, edges)
            loss = _loss(readings, held_means, np.fmax(held_spreads, floor))
            is_closer = _squares(readings - held_means) < CLOSER * _squares(readings - mean)
            if (better := np.flatnonzero((loss < best) & is_closer)).size:
                best[better] = loss[better]
                at_knots = _binned(readings[:, better], ages, edges, tried)
                means[:, better], spreads[:, better] = at_knots
                row_means[:, better] = row_spreads[:, better] = np.nan
                row_means[np.ix_(timed, better)] = held_means[:, better]
                row_spreads[np.ix_(timed, better)] = held_spreads[:, better]
    if knots is None and not (np.ptp(means, axis=0) > 0).any():
        means, spreads, tried = means[:1], spreads[:1], tried[:1]
    return Profile(means, spreads, tried, row_means, row_spreads)


def moments(values: Array) -> tuple[Array, Array, Array]:
    """By tag, the mean, standard deviation and count of the readings that are not wild."""
    origin = np.fmin.reduce(values, initial=np.nan)  # A constant thus has exactly its own mean.
    values = values - origin
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        for _ in range(3):
            mean, spread = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
            if not (wild := np.abs(values - mean) > WILD * spread).any():
                break
            values[wild] = np.nan
    return origin + mean, spread, (~np.isnan(values)).sum(axis=0)


def interpolated(table: Array, knots: Array, points: Array | Indices) -> Array:
    """The rows of `table` at `points`: straight between the knots, and level beyond them."""
    left = np.maximum(np.searchsorted(knots, points, side="right") - 1, 0)
    right = np.minimum(left + 1, len(knots) - 1)
    span = knots[right] - knots[left]
    share = np.maximum(points - knots[left], 0) / np.where(span > 0, span, np.inf)
    return table[left] + share[:, None] * (table[right] - table[left])


def _knots(ages: Indices) -> Array:
    """They end at the greatest age that several visits have reached."""
    last = np.flatnonzero(np.bincount(ages) >= FOLDS).max(initial=0)
    knots = [0]
    while knots[-1] < last:
        knots.append(min(knots[-1] + max(1, int(GROWTH * knots[-1])), last))
    return np.array(knots, float)


def _binned(values: Array, ages: Indices, edges: Array, at: Array | Indices) -> tuple[Array, Array]:
    """The means and spreads `at` some ages, from bins that begin at `edges`."""
    bins = np.searchsorted(edges, ages, side="right")
    members: list[Mask] = [bins == number for number in np.unique(bins)]
    centres = np.array([ages[rows].mean() for rows in members])
    means = _filled(np.array([moments(values[rows])[0] for rows in members]), centres)
    errors = values - interpolated(means, centres, ages)
    bias, spreads, counts = np.stack([moments(errors[rows]) for rows in members], axis=1)
    variances = _filled(spreads**2 + bias**2, centres)
    typical = np.median(variances, axis=0)
    variances = (counts * variances + PRIOR_ROWS * typical) / (counts + PRIOR_ROWS - 1)
    return interpolated(means, centres, at), interpolated(np.sqrt(variances), centres, at)


def _filled(table: Array, centres: Array) -> Array:
    """A bin in which a tag has no reading is bridged, in place."""
    for column in table.T:
        if (holes := np.isnan(column)).any() and not holes.all():
            column[holes] = np.interp(centres[holes], centres[~holes], column[~holes])
    return table


def _held_out(values: Array, ages: Indices, folds: Indices, edges: Array) -> tuple[Array, Array]:
    means, spreads = np.empty(values.shape), np.empty(values.shape)
    for fold in range(FOLDS):
        out = folds == fold
        means[out], spreads[out] = _binned(values[~out], ages[~out], edges, ages[out])
    return means, spreads


def _squares(errors: Array) -> Array:
    return np.nansum(errors**2, axis=0)


def _loss(values: Array, means: Array, spreads: Array) -> Array:
    """By tag, the mean negative log-likelihood under Student's t with 5 degrees of freedom."""
    errors = np.minimum(np.abs(values - means) / spreads, 1e9)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanmean(np.log(spreads) + 3 * np.log1p(errors**2 / 3), axis=0)
