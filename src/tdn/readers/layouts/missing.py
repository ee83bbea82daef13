"""Numbers and words that stand for no reading."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from tdn.arrays import Array, Mask
from tdn.readers.text.numbers import readings
from tdn.tables.labels import code_of
from tdn.tables.tags import tag_key

_NINES = [-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -99999.9, -999999, -9999999]
_USUAL = [*_NINES, -999.25, -32767, -32768, -(2**31)]  # Well logs', and the least integers.
# The largest single and double floats, SCPI's infinity and not-a-number, netCDF's fill, and 1e30.
_HUGE = [3.4028235e38, 1.7976931348623157e308, 9.9e37, 9.91e37, 9.96921e36, 1e30]
_LEAST_HUGE = min(_HUGE) / 2
_PRINTED = 1e-3  # How far a huge code may be rounded, as in 3.40E+38.
# These may as well be readings at the top of a range, which should alarm. They are only reported.
_DOUBTFUL = [999.9, 9999, 9999.9, 32767, 65535, 99999, 999999, 2**31 - 1, 2**32 - 1]
_FAR = 4  # Times the tag's other values, from which such a number is reported.


class MissingCodes:
    """The usual codes and a site's own. The word `none` among those turns the usual ones off."""

    def __init__(self, given: Sequence[str] | None) -> None:
        numbers = {code: readings(code).get(".") for code in given or () if not code.isalpha()}
        own = [number for number in numbers.values() if number is not None]
        self.words = {tag_key(code) for code in given or () if numbers.get(code) is None}
        self.usual = "none" not in self.words
        self._exact = _in_both_widths([*own, *_USUAL] if self.usual else own)
        self._set = frozenset(self._exact.tolist())
        # A row whose sum of squares is less than this holds no code.
        self._least_square = min((code * code for code in self._set), default=np.inf)

    def mode_of(self, text: str) -> float:
        """The code of a mode's name, unless the site has given that name for no value."""
        key = tag_key(text)
        return math.nan if key in self.words and key != "none" else code_of(text)

    def may_be_among(self, row: Array, square: float) -> bool:
        """For one row and the sum of its squares, a far quicker look than `found`."""
        if square < self._least_square:
            return False
        if not self._set.isdisjoint(row.ravel().tolist()):
            return True
        is_small = square < _LEAST_HUGE**2  # Not so if the row has a hole.
        return not is_small and bool(np.fmax.reduce(np.abs(row), None) > _LEAST_HUGE)

    def as_holes(self, numbers: Sequence[float]) -> Sequence[float]:
        """A few numbers, with NaN for the codes and infinities among them."""
        if math.hypot(*numbers) < _LEAST_HUGE and self._set.isdisjoint(numbers):
            return numbers
        values = np.array(numbers, float)
        values[np.isinf(values) | self.found(values)] = np.nan
        return list(values.tolist())

    def found(self, values: Array) -> Mask:
        least, most = _range(values)
        found = _among(values, self._exact, least, most)
        if self.usual and max(-least, most) > _LEAST_HUGE:
            for code in _HUGE:
                found |= np.abs(np.abs(values) / code - 1) < _PRINTED
        return found


def doubtful_codes(values: Array, series: np.ndarray) -> dict[int, float]:
    """By series, a number that is often a code and lies far from that series' other values."""
    high = _among(values, np.array(_DOUBTFUL), *_range(values))
    if not high.any():
        return {}
    found = {}
    for code, value in dict(zip(series[high].tolist(), values[high].tolist(), strict=True)).items():
        others = values[(series == code) & ~high & np.isfinite(values)]
        if len(others) and value > _FAR * np.abs(others).max():
            found[code] = value
    return found


def _range(values: Array) -> tuple[float, float]:
    least = np.fmin.reduce(values, axis=None, initial=np.inf)
    most = np.fmax.reduce(values, axis=None, initial=-np.inf)
    return least, most


def _among(values: Array, codes: Array, least: float, most: float) -> Mask:
    """Most codes lie outside the values' range, and need no search."""
    found = np.zeros(values.shape, bool)
    for code in codes[(least <= codes) & (codes <= most)]:
        found |= values == code
    return found


def _in_both_widths(codes: Iterable[float]) -> Array:
    """A code that was stored as a single float is no longer quite the same number."""
    exact = np.array(list(codes), float)
    with np.errstate(over="ignore"):
        single = exact.astype(np.float32).astype(float)
    return np.union1d(exact, single[np.isfinite(single)])
