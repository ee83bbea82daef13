"""Finding the columns that tell apart rows of several machines, sites or sensors."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tdn.arrays import Indices
from tdn.readers.layouts.roles import Roles
from tdn.readers.layouts.sample import Column, Sample, texts
from tdn.readers.options import Ambiguous
from tdn.readers.text.cells import is_named
from tdn.tables.table import NO_TIME
from tdn.tables.tags import tag_key

EXPLAINED = 0.9  # Keys tell nearly all differing rows apart. Rounded times and a remark do not.
SHARED = 0.05  # Fewer rows than this share a time by accident, as when the clock is put back.
FEW_NAMES = 20  # A column with more, most of them new, is a tag that began with status text.
STEADY_ROWS = 10  # Names that come back after fewer rows are machines that take turns.
_DIGIT = re.compile(r"\d")


class SeveralMachines(Ambiguous):
    """A column names machines whose rows cover the same period."""


def monitored_keys(sample: Sample, roles: Roles) -> list[int]:
    """The columns whose cells start the names of the monitor's tags."""
    names = [*sample.names, *([] if roles.tag is None else sample.filled[roles.tag])]
    endings = set(map(tag_key, names)) - {""}
    if not sample.known_tags or endings & sample.known_tags:
        return []
    starts = {
        tag[:cut] for tag in sample.known_tags for cut in range(len(tag)) if tag[cut:] in endings
    }
    columns = roles.labels if roles.tag is None else [*roles.labels, roles.tag]
    return [j for j in columns if starts & set(map(tag_key, sample.filled[j]))][:1]


@dataclass
class _Succession:
    """The names that a machine's column has held in one series, as when a gateway is replaced."""

    name: str
    rows: int = 0
    times: tuple[float, float] = (np.inf, -np.inf)  # The span of all rows so far.
    former_times: tuple[float, float] = (np.inf, -np.inf)  # The span before this name came.
    former_rows: dict[str, int] = field(default_factory=dict)  # How long each name last held.

    def follows(self, name: str, time: int) -> bool:
        """Takes in a row. False if it is of another machine that runs at the same time."""
        if name != self.name:
            held = self.former_rows | {self.name: self.rows}
            is_brief = min(self.rows, held[name]) < STEADY_ROWS if name in held else self.rows < 2
            if is_brief and name != next(iter(held)):  # The first name may always come back.
                return False
            self.name, self.rows, self.former_times, self.former_rows = name, 0, self.times, held
        self.rows += 1
        self.times = min(self.times[0], time), max(self.times[1], time)
        return not self.former_times[0] < time < self.former_times[1]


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
        self._successions: dict[tuple[int, tuple[str, ...]], _Succession] = {}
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

    def keys(self, several_machines: bool = False) -> list[int]:
        """Among the rows observed, which are then forgotten."""
        keys = self._keys(several_machines)
        for parts in self._hashes.values():
            parts.clear()
        return keys

    def _keys(self, several_machines: bool) -> list[int]:
        if not self.roles.labels or not self._hashes[self.time[0]]:
            return []
        known = self.roles.all_keys
        most = max(FEW_NAMES, self._distinct(self.time + self.value) // 2)
        self.machines = [j for j in self.machines if self._distinct([j]) <= most]
        named = [j for j in self.machines if self._distinct([*known, j]) > self._distinct(known)]
        named = named if several_machines else []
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
        kept = times != NO_TIME
        keys = [texts(columns[j]) for j in self.roles.all_keys]
        self._follow_machines(columns, times.tolist(), keys)
        if surveyed:
            return
        for j in [] if self._changed else self.roles.labels:
            rows = zip(kept.tolist(), texts(columns[j]), *keys, strict=True)
            for is_kept, cell, *series in dict.fromkeys(rows):
                if is_kept and (label := cell.strip()):
                    self._changed |= self._first.setdefault((j, tuple(series)), label) != label
        recent = np.concatenate([self._last, times[kept]])
        self._directions.update(np.unique(np.sign(np.diff(recent))).tolist())
        self._last = recent[-1:]
        if self._changed and self._directions not in ({1}, {-1}, set()):
            raise Ambiguous("Its rows may be of several machines. Add --tag-column or --by.")

    def _follow_machines(
        self, columns: Sequence[Column], times: list[int], keys: list[Sequence[str]]
    ) -> None:
        """Nothing is remembered of rows that are refused, since a feed goes on without them."""
        followed: dict[tuple[int, tuple[str, ...]], _Succession] = {}
        for j in self.machines:
            for time, cell, *series in zip(times, texts(columns[j]), *keys, strict=True):
                if time == NO_TIME or not (name := cell.strip()):
                    continue
                if (key := (j, tuple(series))) not in followed:
                    followed[key] = replace(self._successions.get(key) or _Succession(name))
                if not followed[key].follows(name, time):
                    others = [*followed[key].former_rows, followed[key].name]
                    other = next(other for other in others if other != name)
                    raise SeveralMachines(
                        f"Column {self.names[j]!r} names {name[:40]!r} after {other[:40]!r}. "
                        "Give the rows of one, or add --by."
                    )
        self._successions |= followed
