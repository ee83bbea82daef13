"""The least noise that each variable is taken to have, whatever the normal data shows.

Historians interpolate and exports round, so stored data can look more precise than any sensor.
"""

from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.normal.conditional import Conditional
from tdn.monitoring.normal.gaussian import covariance, precision_of

# A good transmitter is accurate to about this share of its reading, and a historian's dead band
# is commonly set to as much.
ACCURACY = 1e-3
REPEATABILITY = 1e-4  # From one row to the next, a transmitter does ten times better.
# Shares of cells. Raw noise puts about 1 % on a sloping line, and rounding a few more.
LEAST_SLOPING, LEAST_STRAIGHT = 0.15, 0.3
MOST_ROWS = 20_000  # These are enough to tell.


class Floors(NamedTuple):
    """By variable. The floors are standard deviations, in the units of the scaled rows."""

    level: Array  # Of an error that may last.
    change: Array  # From one row to the next.
    interpolated: Mask


def noise_floors(z: Array, starts: Mask, readings: Array | None) -> Floors:
    """`readings` is the size of each variable's reading, in the units of `z`."""
    rounding = np.array([_resolution(column) for column in z.T]) / np.sqrt(12)
    z, starts = z[-MOST_ROWS:], starts[-MOST_ROWS:]
    readings = np.zeros(z.shape[1]) if readings is None else readings
    slopes = np.diff(z, axis=0)
    slopes[starts[1:]] = np.nan

    # Where noise keeps a value flickering between steps, the error of rounding averages out.
    flat = _share(slopes == 0, slopes)
    lasting_rounding = rounding * np.maximum(2 * flat - 1, 0)

    sloping, straight = _on_lines(slopes)
    compressed = sloping | straight
    computed = _computed(z, readings) & ~compressed
    # A computed variable does show its range, so its floor need not go beyond that.
    of_computed = computed * np.minimum(ACCURACY * readings, 1)
    level = np.maximum(compressed * ACCURACY * readings, of_computed)
    change = np.maximum(compressed * REPEATABILITY * readings, np.sqrt(2) * of_computed)
    return Floors(np.maximum(level, lasting_rounding), np.maximum(change, rounding), sloping)


def interpolated(values: Array, starts: Mask) -> Mask:
    """The same finding as that of `noise_floors`, for rows in any units."""
    values, starts = values[-MOST_ROWS:], starts[-MOST_ROWS:]
    span = np.fmax.reduce(values) - np.fmin.reduce(values)
    slopes = np.diff(values, axis=0) / np.where(span > 0, span / 4, 1)  # About a deviation.
    slopes[starts[1:]] = np.nan
    return _on_lines(slopes)[0]


def _resolution(column: Array) -> float:
    """The step between the values that occur, or 0 if they do not repeat enough to show one."""
    values = np.unique(column[~np.isnan(column)])
    if not 2 <= len(values) <= len(column) / 10:
        return 0.0
    return float(np.median(np.diff(values)))


def _on_lines(slopes: Array) -> tuple[Mask, Mask]:
    """The variables that are interpolated, and those that lie on lines, sloping or flat."""
    bends = np.abs(np.diff(slopes, axis=0))
    # The tolerance is for the digits that an export cuts off.
    straight = bends <= np.maximum(0.02 * np.abs(slopes[1:]), 1e-4)
    sloping = straight & (slopes[1:] != 0) & (slopes[:-1] != 0)
    interpolated = _share(sloping, bends) > LEAST_SLOPING
    if interpolated.mean() >= 1 / 3:  # It is the historian's doing, and the rest are no better.
        interpolated[:] = True
    return interpolated, _share(straight, bends) > LEAST_STRAIGHT


def _computed(z: Array, readings: Array) -> Mask:
    """Variables that the others fix more finely than any instrument could measure."""
    padded = np.vstack([z, np.zeros(z.shape[1])])  # So that no column is wholly missing.
    padded -= np.nanmean(padded, axis=0)
    own_noise = 1 / Conditional(precision_of(covariance(padded))).gain
    return own_noise < np.minimum(0.01, REPEATABILITY / 3 * readings)


def _share(cells: Mask, of: Array) -> Array:
    return cells.sum(axis=0) / np.maximum(np.count_nonzero(~np.isnan(of), axis=0), 1)
