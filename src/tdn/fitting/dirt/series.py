"""Small measures of one tag's series."""

import numpy as np
from scipy.special import ndtri

from tdn.arrays import Array, Indices, Mask

SAMPLE = 10_000  # Enough values for a quantile.
# What happens more often than this, or holds a larger share of the rows, is part of normal work.
MOST_EPISODES, MOST_SHARE = 6, 0.12
ALIKE = 0.6  # Of an excursion's size: what comes this far counts as another like it.


def stretches(marked: Mask) -> Indices:
    """A row (first, one past the last) for each run of marked rows."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def sample(series: Array) -> Array:
    """Known values from all over the series. An odd stride does not lock on to common cycles."""
    known = series[:: (len(series) // SAMPLE) | 1]
    return known[~np.isnan(known)]


def centre_and_spread(series: Array, share: float = 0.75) -> tuple[float, float]:
    """The median, and a standard deviation judged by the nearest `share` of the values."""
    if not len(known := sample(series)):
        return 0.0, 0.0
    centre = _quantile(known, 0.5)
    reach = _quantile(np.abs(known - centre), share)
    return float(centre), float(reach / ndtri((1 + share) / 2))


def _quantile(values: Array, share: float) -> float:
    """As `np.quantile`, whose checks take several times as long as sorting a short series."""
    below, fraction = divmod(share * (len(values) - 1), 1)
    pair = np.sort(values)[int(below) : int(below) + 2]
    return float(pair[0] + fraction * (pair[-1] - pair[0]))


def moving_mean(series: Array, window: int) -> Array:
    """Element i is the mean of `series[i : i + window]`."""
    sums = np.concatenate([[0], np.cumsum(series)])
    return (sums[window:] - sums[:-window]) / window
