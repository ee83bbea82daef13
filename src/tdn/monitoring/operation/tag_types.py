"""What kind of signal each tag is, judged by its values alone."""

import numpy as np

from tdn.arrays import Array, Mask

ANALOG, ON_OFF, COUNTER, CONSTANT = "analog", "on/off", "counter", "constant"
MODE = "mode"  # This type is declared, and never found from the values.
TYPES = (ANALOG, ON_OFF, COUNTER, CONSTANT)

STILL = 1e-12  # A range below this share of the reading is rounding error.
LEAST_RISES = 10  # For each fall too. Fewer are within reach of a rounded analog tag.
MANY_RISES = 100  # With fewer, an interpolated measurement can mimic all but counting by ones.
ENDLESS = 3000  # Rises. No measurement climbs so often without falling.
STRAY = 1e-3  # Falls for each rise that need no explaining, such as a corrected total.
TIME_UNITS = np.array([1, 60, 3600, 86400])  # Seconds in what a clock may count.


def tag_types(values: Array, starts: Mask, period: float | None) -> list[str]:
    return [tag_type(column, starts, period) for column in values.T]


def tag_type(column: Array, starts: Mask, period: float | None) -> str:
    """`period` is the seconds between rows. A tag without any value counts as constant."""
    column = np.ascontiguousarray(column)
    present = ~np.isnan(column)
    known = column[present]
    if not len(known):
        return CONSTANT
    low, high = known.min(), known.max()
    if high - low <= STILL * max(abs(low), abs(high)):
        return CONSTANT
    if _are_switch_levels(low, high) and ((known == low) | (known == high)).all():
        return ON_OFF
    unbroken = np.diff(starts.cumsum()[present]) == 0
    return COUNTER if _is_counter(known, unbroken, period) else ANALOG


def _are_switch_levels(low: float, high: float) -> bool:
    """Such as 0 and 1, 1 and 2, or 0 and 100. A reading of 61 or 62 is a rounded measurement."""
    whole = low == round(low) and high == round(high)
    return whole and high - low >= max(abs(low), abs(high)) / 2


def _is_counter(known: Array, unbroken: Mask, period: float | None) -> bool:
    """It falls only to start again, and rises in a way that a slow measurement does not."""
    steps = np.diff(known)
    rises, falls = steps > 0, steps < 0
    if rises.sum() < LEAST_RISES * max(falls.sum(), 1):
        return False
    heights = known - known.min()
    resets = falls & (heights[1:] < heights[:-1] / 2) & (-steps > known[:-1] / 2)
    if (falls & unbroken & ~resets).sum() > STRAY * rises.sum():
        return False
    if rises.sum() < MANY_RISES:
        return bool(np.median(steps[rises]) == 1)
    return bool(
        rises.sum() >= ENDLESS
        or heights.max() >= np.abs(known).max() / 2
        or _ticks(steps[unbroken & ~falls], period)
        or _adds_up_a_flow(steps[unbroken & rises])
    )


def _ticks(steps: Array, period: float | None) -> bool:
    """It counts rows, events or time, perhaps with pauses or rounded."""
    if not steps.any():
        return False
    ticks = np.array([1.0]) if period is None else np.append(period / TIME_UNITS, 1.0)
    rates = [np.median(steps[steps > 0]), steps[steps > 0].mean(), steps.mean()]
    return bool(np.isclose(np.array(rates)[:, None], ticks, rtol=0.01, atol=0).any())


def _adds_up_a_flow(rises: Array) -> bool:
    """Its rises are of many sizes. Those of an interpolated line repeat, up to rounding."""
    if len(rises) < LEAST_RISES:
        return False
    digits = 3 - int(np.floor(np.log10(np.median(rises))))
    rises = rises.round(digits)
    sizes = np.unique(rises)
    if len(sizes) < 3:
        return False
    rounding = np.diff(sizes).min()
    return bool(np.mean(np.abs(np.diff(rises)) > 1.5 * rounding) > 0.25)
