"""Alarm limits from the scores of normal data."""

import numpy as np

from tdn.arrays import Array

SHARES = 5  # The joint statistics overlap, so together they alarm about as five independent ones.
# Each limit must lie above this share of accepted rows, by a factor. Rows that are no noisier than
# normal ones meet that as they are. The joint statistics are squares, and the tags' are not.
QUIET_SHARE, JOINT_HEADROOM, TAG_HEADROOM = 0.95, 1.3, 2.0


def kde_threshold(scores: Array, far: float) -> float:
    """Where the cumulative Gaussian KDE of `scores` (Scott's bandwidth) reaches `1 - far`."""
    from scipy.optimize import brentq  # Only fitting pays for importing SciPy.
    from scipy.special import ndtr

    bandwidth = float(np.std(scores, ddof=1)) * len(scores) ** -0.2
    low, high = float(scores.min()), float(scores.max())
    if bandwidth <= 1e-12 * abs(high):
        return high + 1e-9 * max(abs(high), 1.0)

    def excess(limit: float) -> float:
        return float(ndtr((scores - limit) / bandwidth).mean()) - far

    return float(brentq(excess, low - 40 * bandwidth, high + 40 * bandwidth, xtol=1e-12))


def chi_square_limits(variables: int, far: float) -> Array:
    """The limit of a Gaussian T2 over 0, 1, ... `variables` variables. It is NaN for none."""
    from scipy.special import chdtri

    return np.concatenate([[np.nan], chdtri(np.arange(1, variables + 1), far)])


def growth_of_limit(ratios: Array, headroom: float) -> Array:
    """The factor by which a limit must grow, given the ratios of accepted rows to it."""
    return np.maximum(headroom * np.nanquantile(ratios, QUIET_SHARE, axis=0), 1)
