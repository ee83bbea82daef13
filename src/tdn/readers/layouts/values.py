"""From cells to values: numbers, numbers with units, state words, and what stands for none."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.errors import TdnError
from tdn.readers.layouts.missing import MissingCodes, doubtful_codes
from tdn.readers.layouts.modes import ModeCells
from tdn.readers.layouts.sample import Column
from tdn.readers.options import Ambiguous, ReadOptions
from tdn.readers.text.numbers import Numbers, State, negated_pair, quantity, readings, state_of
from tdn.tables.tags import ASSET_MARK, listing, tag_key

_MOST_WORDS = 20  # A tag with more holds remarks, and no states.


class Values:
    """Reads the value columns of one table. A series is a tag's position in `codes`.

    `series` has the shape of the values, (columns, rows), and is negative where a row is not used.
    """

    def __init__(
        self,
        options: ReadOptions,
        semicolons: bool,
        codes: dict[str, int],
        mode_columns: Sequence[int] = (),
    ) -> None:
        self.numbers = Numbers(options.decimal, semicolons)
        self.missing = MissingCodes(options.missing_codes)
        self.codes, self._known_tags = codes, set(map(tag_key, options.known_tags))
        self.modes = ModeCells(options.mode_tags, codes, mode_columns, self.missing)
        self.surveyed = False
        self.units: dict[int, str] = {}
        self._measured: set[int] = set()  # Series with other numbers than 0 and 1.
        self._unitless: set[int] = set()  # Series seen to have plain numbers.
        self._states: dict[int, dict[str, float]] = {}
        self._words: dict[int, set[str]] = {}
        self._pairs: dict[int, dict[str, State]] = {}
        self._families: dict[int, str] = {}
        self._statuses: dict[int, Counter[str]] = {}
        self._doubtful: dict[int, float] = {}

    def observe(self, columns: Sequence[Column], series: Indices) -> None:
        """Learn the decimal mark, and which series are measurements."""
        cells: list[str] = []
        columns, _ = self.modes.split(columns, series)
        for column, codes in zip(columns, series, strict=True):
            if isinstance(column, np.ndarray):
                continue
            numbers = [found[0] if (found := quantity(cell)) else cell for cell in column]
            cells += numbers
            self._find_pairs(zip(codes.tolist(), column, strict=True))
            for code, cell in dict.fromkeys(zip(codes.tolist(), numbers, strict=True)):
                if code not in self._measured:
                    values = np.array(list(readings(cell).values()))
                    if _is_measurement(values[~self.missing.found(values)]).any():
                        self._measured.add(code)
        self.numbers.observe(cells, "".join(cells))

    def convert(self, columns: Sequence[Column], series: Indices) -> Array:
        columns, coded = self.modes.split(columns, series)
        values = self._numbers(columns, series.shape)
        words = _words(columns, values, series)
        self._read_quantities(words, values, series)
        for i, modes in coded.items():
            np.copyto(values[i], modes, where=~np.isnan(modes))
        self._drop_codes(columns, values, series)
        self._find_measurements(values, series)
        self._find_pairs((int(series[place]), word) for place, word in words.items())
        for (i, row), word in words.items():
            values[i, row] = self._state(int(series[i, row]), word)
        for code, value in doubtful_codes(values, series).items():
            self._doubtful.setdefault(code, value)
        return values

    def drop(self, values: Array, series: Indices, bad: Mask, reason: str) -> None:
        """Of one column."""
        for code in series[bad & ~np.isnan(values)].tolist():
            self._count(code, reason)
        values[bad] = np.nan

    def notes(self) -> list[str]:
        notes = []
        for name, code in self.codes.items():
            tag = name.replace(ASSET_MARK, " ")
            if words := self._statuses.get(code):
                shown = listing([f"{word} ({count})" for word, count in words.most_common()], 4)
                notes.append(f"{tag}: {words.total()} missing for status text: {shown}.")
            if states := self._states.get(code):
                shown = listing([f"{word} as {value:g}" for word, value in states.items()], 4)
                notes.append(f"{tag}: read {shown}.")
            if code in self._doubtful:
                number = f"{self._doubtful[code]:.10g}"
                notes.append(
                    f"{tag}: {number} was read as a value. If it stands for none, add "
                    f"--missing-codes {number}."
                )
        return notes

    def _numbers(self, columns: Sequence[Column], shape: tuple[int, ...]) -> Array:
        values = np.empty(shape)
        written, cells = [], list[str]()
        for i, column in enumerate(columns):
            if isinstance(column, np.ndarray):
                values[i] = column
            else:
                written.append(i)
                cells += column
        if written:
            values[written] = self.numbers.convert(cells).reshape(len(written), -1)
        return values

    def _read_quantities(
        self, words: dict[tuple[int, int], str], values: Array, series: Indices
    ) -> None:
        """Takes them out of `words`."""
        numbers = {}
        if any(word.endswith("K") for word in words.values()):
            self._unitless.update(np.unique(series[np.isfinite(values) & (values != 0)]).tolist())
        for place, word in words.items():
            found = quantity(word)
            if found and found[1] == "K" and series[place] in self._unitless:
                continue  # After 950, a dashboard's 1.2 K is no temperature.
            if found and not self.missing.words & {tag_key(word), tag_key(found[1])}:
                numbers[place] = found[0]
                self._keep_unit(int(series[place]), found[1])
        if numbers:
            read = self.numbers.convert(list(numbers.values()))
            for place, value in zip(numbers, read.tolist(), strict=True):
                values[place] = value if math.isfinite(value) else math.nan
                del words[place]

    def _keep_unit(self, code: int, unit: str) -> None:
        if (first := self.units.setdefault(code, unit)) == unit:
            return
        tag = list(self.codes)[code]
        is_wanted = tag_key(tag.split(ASSET_MARK)[-1]) in self._known_tags
        # A column that the monitor ignores may hold anything.
        if is_wanted or self._known_tags.isdisjoint(map(tag_key, self.codes)):
            raise TdnError(
                f"{tag.replace(ASSET_MARK, ' ')} is in {first} and also in {unit}. Export it in "
                f"one unit, or add --missing-codes '{unit}' to leave those cells out."
            )

    def _drop_codes(self, columns: Sequence[Column], values: Array, series: Indices) -> None:
        coded = self.missing.found(values)
        for i, column in enumerate(columns if self.missing.words & {"true", "false"} else ()):
            coded[i] |= np.array([tag_key(cell) in self.missing.words for cell in column], bool)
        if coded.any():
            for code, value in zip(series[coded].tolist(), values[coded].tolist(), strict=True):
                self._count(code, f"code {value:.10g}")
            values[coded] = np.nan

    def _find_measurements(self, values: Array, series: Indices) -> None:
        """Among measurements, Off or Open tells of the sensor, and is no 0 or 1."""
        if self._measured.issuperset(range(len(self.codes))):
            return
        found = _is_measurement(values) & (series >= 0)
        self._measured.update(np.flatnonzero(np.bincount(series[found])).tolist())
        if not self.surveyed and self._measured & self._states.keys():
            raise Ambiguous("A tag has both state words and numbers. Add --missing-codes.")

    def _find_pairs(self, cells: Iterable[tuple[int, str]]) -> None:
        """Takes in cells with their series, and looks for a word beside its negation."""
        for code, cell in dict.fromkeys(cells):
            if code in self._measured or not (word := cell.strip())[:1].isalpha():
                continue
            seen = self._words.setdefault(code, set())
            if word in seen or len(seen) >= _MOST_WORDS:
                continue
            seen.add(word)
            pair = self._pairs[code] = negated_pair(seen)
            if not self.surveyed and pair.keys() & self._statuses.get(code, {}).keys():
                raise Ambiguous("A status turns out to be a state. Export it as 0 and 1.")

    def _state(self, code: int, word: str) -> float:
        """A tag keeps to one family of words, so that Low and Normal are never the same 0."""
        state = self._pairs.get(code, {}).get(word)
        state = state if state and not state_of(state.family) else state_of(word)
        allowed = code not in self._measured and tag_key(word) not in self.missing.words
        if state and allowed and self._families.setdefault(code, state.family) == state.family:
            self._states.setdefault(code, {})[word] = state.value
            return state.value
        self._count(code, word)
        return math.nan

    def _count(self, code: int, word: str) -> None:
        words = self._statuses.setdefault(code, Counter())
        words[word[:60] if word[:60] in words or len(words) < 20 else "other"] += 1


def _is_measurement(values: Array) -> Mask:
    return np.isfinite(values) & (values != 0) & (values != 1)


def _words(columns: Sequence[Column], values: Array, series: Indices) -> dict[tuple[int, int], str]:
    """The cells that hold something other than a finite number. Their values become NaN."""
    words = {}
    unread = ~np.isfinite(values)
    for i in np.flatnonzero(unread.any(axis=1)).tolist():
        column = columns[i]
        filled = np.isinf(values[i]) if isinstance(column, np.ndarray) else unread[i]
        for row in np.flatnonzero(filled & (series[i] >= 0)).tolist():
            if word := str(column[row]).strip():
                words[i, row] = word
        values[i, unread[i]] = np.nan
    return words
