"""Finding the columns that tell apart rows of several machines, sites or sensors."""

import re
from collections.abc import Sequence

import numpy as np

from tdn.arrays import Indices
from tdn.readers.layouts.roles import Roles
from tdn.readers.layouts.sample import Column, Sample, texts
from tdn.readers.options import Ambiguous
from tdn.readers.text.cells import is_named
from tdn.tables.table import NO_TIME

EXPLAINED = 0.9  # Keys tell nearly all differing rows apart. Rounded times and a remark do not.
SHARED = 0.05  # Fewer rows than this share a time by accident, as when the clock is put back.
FEW_NAMES = 20  # A column with more, most of them new, is a tag that began with status text.
_DIGIT = re.compile(r"\d")


class KeySearch:
    """Takes in rows, and says which of their labels are keys."""

    def __init__(self, sample: Sample, roles: Roles) -> None:
        self.roles, self.names = roles, sample.names
        self.machines = sample.called("asset", sample.of_kind(None, roles.labels))
        self.machines = [
            j for j in self.machines if not is_named(self.names[j], "unit") and sample.is_whole(j)
        ]
        self.time = [j for j in (*roles.time, roles.milliseconds) if j is not None]
        self.value = [j for j in roles.values if j not in roles.labels][:1]
        watched = [*self.time, *roles.all_keys, *roles.labels, *self.value]
        self._hashes: dict[int, list[np.ndarray]] = {j: [] for j in watched}
        self._first: dict[tuple[int, tuple[str, ...]], str] = {}  # By label and series.
        self._changed = False
        self._directions: set[int] = set()
        self._last = np.zeros(0, np.int64)

    def observe(self, columns: Sequence[Column]) -> None:
        if not self.roles.labels:
            return
        timed = np.array([bool(_DIGIT.search(cell)) for cell in texts(columns[self.time[0]])], bool)
        for j, parts in self._hashes.items():
            column = columns[j]
            if isinstance(column, np.ndarray) and column.dtype.kind == "M":
                parts.append(column.view(np.int64)[timed])
            else:
                parts.append(np.array([hash(c.strip()) for c in texts(column)], np.int64)[timed])

    def keys(self) -> list[int]:
        """Among the rows observed, which are then forgotten."""
        keys = self._keys()
        for parts in self._hashes.values():
            parts.clear()
        return keys

    def _keys(self) -> list[int]:
        if not self.roles.labels or not self._hashes[self.time[0]]:
            return []
        known = self.roles.all_keys
        most = max(FEW_NAMES, self._distinct(self.time + self.value) // 2)
        self.machines = [j for j in self.machines if self._distinct([j]) <= most]
        named = [j for j in self.machines if self._distinct([*known, j]) > self._distinct(known)]
        return sorted(named + self._separating([*self.time, *known, *named]))

    def _separating(self, known: list[int]) -> list[int]:
        """The fewest labels that tell apart the rows which share a time."""
        rows = self._distinct([*known, *self.roles.labels, *self.value])
        labels = [j for j in self.roles.labels if j not in known]
        labels = [j for j in labels if 2 * self._distinct([j]) <= rows]  # A name comes again.
        separated = self._distinct(known + labels)
        if separated < EXPLAINED * rows:
            return []
        for j in sorted(labels, key=lambda j: (is_named(self.names[j], "asset"), -j)):
            rest = [other for other in labels if other != j]
            accidents = 0 if is_named(self.names[j], "asset") else SHARED * rows
            if self._distinct(known + rest) >= separated - accidents:
                labels = rest
        return labels

    def _distinct(self, columns: list[int]) -> int:
        mixed = np.zeros(1, np.int64)
        for j in columns:
            mixed = mixed * 1_000_003 + np.concatenate(self._hashes[j])
        return len(np.unique(mixed))

    def check(self, columns: Sequence[Column], times: Indices, surveyed: bool) -> None:
        """Stops at a sign of a key that the first rows did not show, as when sorted by machine."""
        if not (self.machines if surveyed else self.roles.labels):
            return
        labels = self.machines if surveyed or self._changed else self.roles.labels
        kept = times != NO_TIME
        keys = [texts(columns[j]) for j in self.roles.all_keys]
        for j in labels:
            rows = zip(kept.tolist(), texts(columns[j]), *keys, strict=True)
            for is_kept, label, *series in dict.fromkeys(rows):
                if is_kept and label.strip():
                    self._compare(j, tuple(series), label.strip())
        recent = np.concatenate([self._last, times[kept]])
        self._directions.update(np.unique(np.sign(np.diff(recent))).tolist())
        self._last = recent[-1:]
        if not surveyed and self._changed and self._directions not in ({1}, {-1}, set()):
            raise Ambiguous("Its rows may be of several machines. Add --tag-column or --by.")

    def _compare(self, j: int, series: tuple[str, ...], label: str) -> None:
        first = self._first.setdefault((j, series), label)
        self._changed |= label != first
        if label != first and j in self.machines:
            raise Ambiguous(
                f"Column {self.names[j]!r} names {label[:40]!r} after {first[:40]!r}. "
                "Give the rows of one, or add --by."
            )
