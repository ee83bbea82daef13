"""When a reading with a trend will first pass its limit. See docs/time-left.md.

Straight, accelerating and slowing curves are fitted to the trend's course, and weighed by how well
they fit (Bayesian model averaging). A fixed set of futures is drawn from them, in each of which the
reading's peaks recur as they have so far. The dates are quantiles of the futures' first passages.
"""

import math
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.trends.trend import BLOCKS, HIGHEST, LOWEST, SIZE, TIME, Trend
from tdn.tables.table import DAY, SECOND

LEAST_POINTS = 8
HORIZON = 3650 * DAY / SECOND  # No date lies further ahead than this,
MOST_SPANS = 10  # or than this many times the length of the course.
SIGNIFICANT = 3  # The rate must be this many standard errors from zero.
# Over the length of the course, a curve's rate grows by e to this power. The fourth is straight.
BENDS = np.array([-8, -3, -1, 1e-6, 0.5, 1, 2, 3, 5, 8, 16])
PRIOR = np.array([1, 1, 1, 16, 3, 3, 3, 2, 2, 1, 1])
FUTURES = 200
QUANTILES = [FUTURES // 2, FUTURES // 20, FUTURES - 1 - FUTURES // 20]  # A 90 % interval.
# The draws never change, so that a course always gives the same dates.
_draws = np.random.RandomState(0)
_SHARES = (np.arange(FUTURES) + 0.5) / FUTURES
_RATE_ERRORS, _LEVEL_ERRORS = (np.append(x, -x) for x in _draws.standard_t(5, (2, FUTURES // 2)))
_WAITS = -np.log(_draws.permutation(_SHARES))


class Forecast(NamedTuple):
    """A time is None where the data cannot support one.

    If the reading has passed the limit already, all three are that time, which is no later than
    the trend's own.
    """

    limit: float = math.nan
    reaches: int | None = None
    earliest: int | None = None
    latest: int | None = None


class Growth(NamedTuple):
    """Each array has an entry for each future. The unit of time is the length of the course."""

    size: Array  # This and the rate are as of now.
    rate: Array
    bend: Array
    scatter: float  # The course has this standard deviation about its best curve.
    is_significant: bool

    def time_to_grow(self, amounts: Array) -> Array:
        """For amounts of (futures, any). It is infinite where a curve never grows so far."""
        rate, bend = self.rate[:, None], self.bend[:, None]
        with np.errstate(all="ignore"):
            times = np.log1p(bend * amounts / rate) / bend
        return np.where(amounts <= 0, 0, np.where((rate > 0) & (times >= 0), times, np.inf))


def forecast(trend: Trend, high: float | None, low: float | None) -> Forecast:
    """The limit is the one on the side to which the tag has departed."""
    limit, sign, column = (high, 1, HIGHEST) if trend.size > 0 else (low, -1, LOWEST)
    if limit is None:
        return Forecast()
    course = trend.course[np.isfinite(trend.course[:, column])]
    # From here on, all is turned so that it rises. The limit is at zero.
    sizes, peaks = sign * course[:, SIZE], sign * (course[:, column] - limit)
    if (is_past := sizes + peaks > 0).any():
        passed = min(trend.since + round(course[is_past.argmax(), TIME] * SECOND), trend.time)
        return Forecast(limit, passed, passed, passed)
    if trend.end is not None or len(course) < LEAST_POINTS:
        return Forecast(limit)
    span = course[-1, TIME] - course[0, TIME]
    if span <= 0:
        return Forecast(limit)
    times = (course[:, TIME] - course[-1, TIME]) / span
    growth = _growth(times, sizes, course[:, BLOCKS])
    if not growth.is_significant or sign * trend.rate <= 0:
        return Forecast(limit)
    left = np.sort(_first_passages(growth, times, peaks))[QUANTILES] * span
    horizon = min(HORIZON, MOST_SPANS * span)
    if left[0] > horizon:
        return Forecast(limit)
    dates = (trend.time + max(round(x * SECOND), 1) if x <= horizon else None for x in left)
    return Forecast(limit, *dates)


def _growth(times: Array, sizes: Array, blocks: Array) -> Growth:
    """Weighted least squares for each bend. `times` run from -1 to 0."""
    weights = blocks / blocks.sum()
    curves = np.expm1(BENDS[:, None] * times) / BENDS[:, None]  # Each ends at 0 with a slope of 1.
    centres, mean = curves @ weights, sizes @ weights
    curves -= centres[:, None]
    variances = curves**2 @ weights
    rates = curves @ (weights * sizes) / variances
    residuals = sizes - mean - rates[:, None] * curves
    errors = residuals**2 @ weights + 1e-12 * mean**2 + 1e-200
    best = errors.argmin()
    independent = max(_independent(residuals[best] * np.sqrt(weights)) - 2, 1)
    chances = np.cumsum(PRIOR * (errors[best] / errors) ** (independent / 2))
    drawn = np.searchsorted(chances, _SHARES * chances[-1])
    rate_errors = np.sqrt(errors / variances / independent)
    rate = rates[drawn] + rate_errors[drawn] * _RATE_ERRORS
    is_significant = bool(rates[best] > SIGNIFICANT * rate_errors[best])
    size = mean - rate * centres[drawn]
    return Growth(size, rate, BENDS[drawn], math.sqrt(errors[best]), is_significant)


def _first_passages(growth: Growth, times: Array, peaks: Array) -> Array:
    """The time left in each future.

    Once the trend has brought a peak within reach of the limit, that peak is a chance to pass it
    which comes at random. The chances add up, and a future ends when they equal its wait.
    """
    scatter, independent = peaks.std(), _independent(peaks - peaks.mean())
    highest = np.sort(_at_present_level(times, peaks))[::-1]
    needed = -highest - growth.size[:, None]
    # Load and weather stray the further from what the course has seen, the further we look.
    ahead = min(float(np.median(growth.time_to_grow(needed[:, :1]))), MOST_SPANS)
    doubt = math.sqrt(growth.scatter**2 + scatter**2 * (1 / independent + ahead))
    in_reach = growth.time_to_grow(needed + doubt * _LEVEL_ERRORS[:, None])
    waits = _WAITS[:, None] * math.sqrt(len(peaks) / independent)  # High peaks come in clusters.
    return ((in_reach.cumsum(axis=1) + waits) / np.arange(1, len(highest) + 1)).min(axis=1)


def _at_present_level(times: Array, peaks: Array) -> Array:
    """The peaks without their own slope, such as a season's, as far as it exceeds its error."""
    centred = times - times.mean()
    slope = centred @ peaks / (centred @ centred)
    rest = peaks - peaks.mean() - slope * centred
    variance = rest.var() / centred.var() / _independent(rest)
    return peaks - slope * max(1 - variance / (slope**2 + 1e-200), 0) * times


def _independent(deviations: Array) -> float:
    """How many independent values these are worth, as a first-order autoregression."""
    count = len(deviations)
    alike = float(deviations[1:] @ deviations[:-1] / (deviations @ deviations + 1e-200))
    alike = min(max(alike + (2 + 4 * alike) / count, 0), 1)  # A short series understates it.
    return max(float(count * (1 - alike) / (1 + alike)), 1)
