"""Numbers that a historian or a controller writes where it has no reading."""

import numpy as np

from tdn.arrays import Array, Mask

_NINES = [999, 999.25, 999.9, 999.99, 9999, 9999.9, 9999.99, 99_999, 999_999, 9_999_999, 99_999_999]
_INTEGER_ENDS = [2**15 - 1, -(2**15), 1 - 2**15, 2**16 - 1, 2**31 - 1, -(2**31), 2**32 - 1]
_EXACT = np.array([*_NINES, *np.negative(_NINES), -99, -99.9, -99.99, *_INTEGER_ENDS])
CODES = np.union1d(_EXACT, _EXACT.astype(np.float32))
LEAST_CODE = np.abs(CODES).min()
HUGE = 1e19  # Beyond any 64-bit count. Codes such as 1e30 and 3.4e38 lie here.
IMPOSSIBLE = 1e100  # Its square would overflow the statistics.
ABSURD = 1e6  # Times the size of nearly all the tag's readings.
FEW_VALUES = 5
RARE = 0.05
VOID = 1e3  # Garbage is at least this many times the size of the largest reading.
MOST_GARBAGE = 0.45  # Of a tag's cells.
UNMEASURABLE = 1e12  # Garbage that is smaller than this must also be scattered among the readings.


def sentinel_cells(column: Array) -> Mask:
    sizes = np.abs(column)
    absurd = _absurd(column, sizes)
    coded = np.isin(column, CODES)
    if not coded.any():
        return absurd
    readings = column[~(coded | absurd | np.isnan(column))]
    codes, counts = np.unique(column[coded], return_counts=True)
    false = [
        code
        for code, count in zip(codes, counts, strict=True)
        if _stands_apart(code, count, readings)
    ]
    return absurd | np.isin(column, false)


def _absurd(column: Array, sizes: Array) -> Mask:
    absurd = sizes > IMPOSSIBLE
    huge = sizes >= HUGE
    if len(np.unique(column[huge])) <= FEW_VALUES or huge.mean() < RARE:  # Else it is the unit.
        absurd |= huge
    usual = sizes[(sizes > 0) & ~absurd]
    if len(usual) and usual.max() > ABSURD * usual.min():
        absurd |= sizes > ABSURD * np.quantile(usual, 1 - RARE)
    return absurd | _garbage(sizes)


def _garbage(sizes: Array) -> Mask:
    """The large cells beyond a void, however much they differ from each other.

    A tag that honestly has two ranges, such as a vacuum that is let up to air, stays in each.
    """
    highest = np.fmax.reduce(sizes, initial=0)
    if highest >= ABSURD and highest > VOID * sizes.min(where=sizes > 0, initial=np.inf):
        known = sizes[~np.isnan(sizes)]
        upper = np.sort(known)[int((1 - MOST_GARBAGE) * len(known)) :]
        below, above = upper[:-1], upper[1:]
        for least in above[(below > 0) & (above / VOID > below) & (above >= ABSURD)]:
            large = known >= least
            is_scattered = np.count_nonzero(large[1:] & large[:-1]) < 0.6 * large.sum()
            if is_scattered or np.median(known[large]) >= UNMEASURABLE:
                return sizes >= least
    return np.zeros(len(sizes), bool)


def _stands_apart(code: float, count: int, readings: Array) -> bool:
    """A tag that honestly takes such a value also takes values near it."""
    if not len(readings):
        return code < 0
    low, high = np.quantile(readings, [0.001, 0.999])
    if low == high:  # A switch may well be stored as 0 and 32767.
        return code < 0 or count < RARE * len(readings)
    nearest = np.abs(readings - code).min()
    return bool(nearest > (high - low) / 2 or (count > FEW_VALUES and _in_a_void(code, readings)))


def _in_a_void(code: float, readings: Array) -> bool:
    """Whether it lies beyond all readings, by far more than the outermost lie apart."""
    outermost = np.unique(np.sign(code) * readings)[-20:]
    gap = abs(code) - outermost[-1]
    return len(outermost) == 20 and gap > 10 * np.ptp(outermost)
