"""Numbers and words that stand for no reading."""

from collections.abc import Iterable, Sequence

import numpy as np

from tdn.arrays import Array, Mask
from tdn.readers.text.numbers import readings
from tdn.tables.tags import tag_key

_NINES = [-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -99999.9, -999999, -9999999]
_USUAL = [*_NINES, -999.25, -32767, -32768, -(2**31)]  # Well logs', and the least integers.
# The largest single and double floats, SCPI's infinity and not-a-number, netCDF's fill, and 1e30.
_HUGE = [3.4028235e38, 1.7976931348623157e308, 9.9e37, 9.91e37, 9.96921e36, 1e30]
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
        self._own, self._usual = _in_both_widths(own), _in_both_widths(_USUAL)

    def found(self, values: Array) -> Mask:
        found = np.isin(values, self._own) if len(self._own) else np.zeros(values.shape, bool)
        if not self.usual or not values.size:
            return found
        least, most = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        if least <= max(_USUAL):
            low = values <= max(_USUAL)
            found[low] |= np.isin(values[low], self._usual)
        if max(-least, most) > min(_HUGE) / 2:
            for code in _HUGE:
                found |= np.abs(np.abs(values) / code - 1) < _PRINTED
        return found


def doubtful_codes(values: Array, series: np.ndarray) -> dict[int, float]:
    """By series, a number that is often a code and lies far from that series' other values."""
    high = values >= min(_DOUBTFUL)  # Most tables have none.
    if not high.any():
        return {}
    high[high] = np.isin(values[high], _DOUBTFUL)
    found = {}
    for code, value in dict(zip(series[high].tolist(), values[high].tolist(), strict=True)).items():
        others = values[(series == code) & ~high & np.isfinite(values)]
        if len(others) and value > _FAR * np.abs(others).max():
            found[code] = value
    return found


def _in_both_widths(codes: Iterable[float]) -> Array:
    """A code that was stored as a single float is no longer quite the same number."""
    exact = np.array(list(codes), float)
    with np.errstate(over="ignore"):
        single = exact.astype(np.float32).astype(float)
    return np.concatenate([exact, single[np.isfinite(single)]])
