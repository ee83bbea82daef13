"""The name of each series, from its column and from the keys of its rows."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from tdn.arrays import Indices, Mask
from tdn.readers.layouts.roles import Roles
from tdn.readers.layouts.sample import Column, texts
from tdn.readers.options import check_size
from tdn.readers.text.header import Header, clean_name
from tdn.tables.tags import ASSET_MARK, listing, two_units

_WHOLE = re.compile(r"^(\d+)\.0$")  # A number that names something, saved as a float.
_MARKER = re.compile(r"\$.*\$")  # WinCC logs its own starts and stops under such names.


class Names:
    def __init__(self, header: Header, roles: Roles) -> None:
        self.header, self.roles = header, roles
        self.codes: dict[str, int] = {}  # Each tag's position in the table.
        self.units: dict[str, str] = {}
        self.descriptions: dict[str, str] = {}
        self.notes: list[str] = []
        self._columns = (
            self._column_names()
            if roles.tag is None
            else ["", *(header.names[j] for j in roles.modes)]
        )
        self._known: dict[tuple[str, ...], list[int]] = {}  # By the cells of the keys.
        self._in_two_units: set[int] = set()
        if not roles.all_keys:
            self._add_columns("")
        if roles.keys:
            keys = listing([header.names[j] or f"column {j + 1}" for j in roles.keys])
            self.notes.append(f"Rows are told apart by {keys}, which starts each tag's name.")

    def series(self, columns: Sequence[Column], kept: Mask) -> Indices:
        """The tag of each value, as (value columns, rows). It is -1 in a row that is not used."""
        width = len(self._columns)
        if not self.roles.all_keys:
            series = np.broadcast_to(np.arange(width)[:, None], (width, len(kept)))
            return series if kept.all() else np.where(kept, series, -1)
        keys = list(zip(*(texts(columns[j]) for j in self.roles.all_keys), strict=True))
        places: dict[tuple[str, ...], int] = {}
        for row in np.flatnonzero(kept).tolist():
            key = keys[row]
            places.setdefault(key, len(places))
            if key not in self._known:
                self._known[key] = self._add_key(key, columns, row)
        if self.roles.unit is not None:
            self._compare_units(keys, texts(columns[self.roles.unit]))
        table = np.array([*(self._known[key] for key in places), [-1] * width], np.int64)
        return np.where(kept, table[[places.get(key, -1) for key in keys]].T, -1)

    def _compare_units(self, keys: Sequence[tuple[str, ...]], units: Sequence[str]) -> None:
        tags = list(self.codes)
        for key, unit in dict.fromkeys(zip(keys, units, strict=True)):
            code = self._known.get(key, [-1])[0]
            if code < 0 or code in self._in_two_units:
                continue
            if note := two_units(tags[code], self.units.get(tags[code], ""), unit.strip()):
                self._in_two_units.add(code)
                self.notes.append(note)

    def _column_names(self) -> list[str]:
        names, found = self.header.names, dict[str, None]()
        for position, j in enumerate(self.roles.values, 1):
            tag = name = names[j] or f"column{position}"
            for count in itertools.count(2):
                if tag not in found and (tag == name or tag not in names):
                    break
                tag = f"{name} ({count})"
            if tag != name:
                self.notes.append(f"Another column is also called {name}. It is read as {tag}.")
            found[tag] = None
        return list(found)

    def _add_key(self, key: tuple[str, ...], columns: Sequence[Column], row: int) -> list[int]:
        roles = self.roles
        parts = [_WHOLE.sub(r"\1", clean_name(cell)) for cell in key]
        if roles.asset is not None and not parts[0]:
            return self._leave_out("Rows that name no asset were left out.")
        if roles.tag is not None and (not parts[-1] or _MARKER.fullmatch(parts[-1])):
            name = parts[-1] or "no name"
            return self._leave_out(f"Rows of {name} were left out: it is not a tag.")
        asset = "" if roles.asset is None else parts.pop(0) + ASSET_MARK
        if roles.tag is None:
            return self._add_columns(asset + "".join(f"{part} " for part in parts if part))
        unit, description = (
            "" if j is None else texts(columns[j][row : row + 1])[0].strip()
            for j in (roles.unit, roles.description)
        )
        own = self._add(asset + " ".join(filter(None, parts)), unit, description)
        machine = asset + "".join(f"{part} " for part in parts[:-1] if part)
        return [own, *(self._add(machine + mode, "", "") for mode in self._columns[1:])]

    def _add_columns(self, prefix: str) -> list[int]:
        units, descriptions = self.header.units, self.header.descriptions
        return [
            self._add(prefix + name, "".join(units[j : j + 1]), "".join(descriptions[j : j + 1]))
            for j, name in zip(self.roles.values, self._columns, strict=True)
        ]

    def _add(self, tag: str, unit: str, description: str) -> int:
        if tag not in self.codes:
            check_size(0, len(self.codes) + 1)
            self.codes[tag] = len(self.codes)
            if unit:
                self.units[tag] = unit
            if description:
                self.descriptions[tag] = description
        return self.codes[tag]

    def _leave_out(self, note: str) -> list[int]:
        self.notes.append(note)
        return [-1] * len(self._columns)
