"""The cells of the tags that name a mode, where any text is a value."""

from collections.abc import Collection, Sequence

import numpy as np

from tdn.arrays import Array, Indices
from tdn.readers.layouts.missing import MissingCodes
from tdn.readers.layouts.sample import Column
from tdn.tables.labels import Labels, is_mode, is_text_code


class ModeCells:
    """`codes` and `series` are as in Values. `columns` are the value columns that hold modes."""

    def __init__(
        self,
        mode_tags: Sequence[str],
        codes: dict[str, int],
        columns: Collection[int],
        missing: MissingCodes,
    ) -> None:
        self._mode_tags, self._codes, self._columns = mode_tags, codes, columns
        self._missing = missing
        self._named = 0  # How many of the series have had their names looked at.
        self._texts: dict[int, dict[float, str]] = {}
        self._series: set[int] = set()

    @property
    def series(self) -> set[int]:
        """Those that are modes, among the series seen so far."""
        if self._mode_tags and self._named < len(self._codes):
            new = list(self._codes)[self._named :]
            self._series.update(self._codes[tag] for tag in new if is_mode(tag, self._mode_tags))
            self._named = len(self._codes)
        return self._series

    def split(
        self, columns: Sequence[Column], series: Indices
    ) -> tuple[Sequence[Column], dict[int, Array]]:
        """The columns with the modes' text blanked, and by column the codes of that text."""
        if not self._mode_tags:
            return columns, {}
        for i in self._columns:  # With keys, a series has more in its name than its column has.
            self._series.update(np.unique(series[i][series[i] >= 0]).tolist())
        rest, coded = list(columns), {}
        of_mode = np.isin(series, list(self.series))
        for i in np.flatnonzero(of_mode.any(axis=1)).tolist():
            if isinstance(columns[i], np.ndarray):
                continue
            cells, rows = list(columns[i]), np.flatnonzero(of_mode[i]).tolist()
            readings = list(zip(series[i, rows].tolist(), (cells[x] for x in rows), strict=True))
            found = {reading: self._code(*reading) for reading in dict.fromkeys(readings)}
            coded[i] = np.full(len(cells), np.nan)
            coded[i][rows] = [found[reading] for reading in readings]
            for row in range(len(cells)) if i in self._columns else rows:
                cells[row] = ""
            rest[i] = cells
        return rest, coded

    def labels(self, tags: Sequence[str]) -> Labels:
        return {tags[code]: dict(self._texts.get(code, {})) for code in sorted(self.series)}

    def _code(self, series: int, text: str) -> float:
        if is_text_code(code := self._missing.mode_of(text)):
            self._texts.setdefault(series, {}).setdefault(code, " ".join(text.split()))
        return code
