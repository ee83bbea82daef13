"""A table with a line for each tag: its limits, direction, deadband, priority and loop."""

import difflib
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tdn.errors import TdnError, warn
from tdn.readers.lists.cells import list_rows, reading_list
from tdn.readers.options import ReadOptions
from tdn.readers.text.dialects import Row
from tdn.readers.text.numbers import Numbers, quantity, readings
from tdn.tables.tags import listing, match_tags, nearest, tag_key, two_units

FORM = "Give a header such as tag,high,low,direction,deadband,priority and a line for each tag."
# The headers of the column of tags. Where a table has several, the earliest here is taken.
TAG_HEADERS = (
    *("tag", "tagname", "tags", "tagid", "tagno", "tagnumber", "point", "pointname"),
    *("variable", "signal", "sensor", "instrument", "name"),
)
_LIMITS = ("{}", "{}limit", "{}lim", "{}alarm", "{}alarmlimit", "alarm{}", "limit{}")
KEY_HEADERS = {
    **{form.format(x): "high" for form in _LIMITS for x in ("high", "hi", "upper")},
    **{form.format(x): "low" for form in _LIMITS for x in ("low", "lo", "lower")},
    **dict.fromkeys(["direction", "dir", "alarmdirection"], "direction"),
    **dict.fromkeys(["deadband", "db", "alarmdeadband"], "deadband"),
    **dict.fromkeys(["priority", "prio", "alarmpriority"], "priority"),
    **dict.fromkeys(["loop", "controlloop", "loopname"], "loop"),
}
KEYS = tuple(dict.fromkeys(KEY_HEADERS.values()))
NUMBER_KEYS = ("high", "low", "deadband")
UNIT = re.compile(r"(eng(ineering)?)?units?|eu|uom")
# These columns often stand beside the keys. They may hold numbers, and are no misspelt keys.
OTHER = re.compile(
    r"(hihi|lolo|highhigh|lowlow|hh|ll).*|.*(range|span|scale).*|(min|max)(imum)?|setpoint|sp"
    r"|desc.*|comments?|notes?|remarks?|area|line|id|no|nr|item|rev(ision)?|.*date|"
)
BLANK, DEFAULT = ("", "-", "--", "\u2013", "\u2014", "n/a", "na"), ("default", "none")

Settings = dict[str, dict[str, float | str | None]]


class _Columns(NamedTuple):
    tag: int
    keys: dict[str, int]
    unit: int | None


def read_tag_settings(
    path: str, tags: Sequence[str], units: Mapping[str, str], options: ReadOptions
) -> Settings:
    """What `Monitor.tune` takes. A blank cell gives nothing, and "default" gives None."""
    with reading_list(path) as content:
        rows = list_rows(content, options, _header_size, "the table of tags")
        sizes = [_header_size(cells) for _, cells in rows]
        if not any(sizes):
            raise TdnError(f"It has no column of tags. {FORM}")
        first = next((at for at, size in enumerate(sizes) if size > 2), sizes.index(max(sizes)))
        header = rows[first][1]
        body = [
            (line, cells + [""] * (len(header) - len(cells)))
            for line, cells in rows[first:]
            if cells != header and not _is_comment(cells[0], tags)
        ]
        return _Table(header, body, tags, units, options.decimal).settings()


def _is_comment(cell: str, tags: Sequence[str]) -> bool:
    return cell.startswith("#") and match_tags([cell], tags) == [None]


def _plain(header: str) -> str:
    """A header without its case, its spaces, its marks and a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", header.casefold())


def _header_size(cells: list[str]) -> int:
    """This is 0 without a column of tags. It grows with the keys, and is over 2 if there is one."""
    names = [_plain(cell) for cell in cells]
    if not any(name in TAG_HEADERS for name in names):
        return 0
    return min(len(names), 2) + sum(name in KEY_HEADERS for name in names)


def _columns(header: list[str], body: list[Row]) -> _Columns:
    names = [_plain(cell) for cell in header]
    tag = next(names.index(name) for name in TAG_HEADERS if name in names)
    unit = next((at for at, name in enumerate(names) if UNIT.fullmatch(name)), None)
    keys: dict[str, int] = {}
    ignored = []
    for at, name in enumerate(names):
        if (key := KEY_HEADERS.get(name)) is None:
            if at not in (tag, unit) and header[at]:
                _require_no_key(header[at], [cells[at] for _, cells in body])
                ignored.append(header[at])
        elif keys.setdefault(key, at) != at:
            raise TdnError(f"Both {header[keys[key]]!r} and {header[at]!r} give {key}. Keep one.")
    if not keys:
        raise TdnError(f"It has no column to set anything from. {FORM}")
    if ignored:
        warn(f"These columns set nothing, and were ignored: {listing(ignored)}.")
    return _Columns(tag, keys, unit)


def _require_no_key(header: str, cells: list[str]) -> None:
    """A column that is named nearly as a key is, or that holds numbers, was meant to set one."""
    name = _plain(header)
    if OTHER.fullmatch(name) or name in TAG_HEADERS:
        return
    close = [KEY_HEADERS[x] for x in difflib.get_close_matches(name, KEY_HEADERS, 1, 0.74)]
    close += [key for key in KEYS if sorted(key) == sorted(name)]
    if close or any(map(readings, cells)):
        raise TdnError(
            f"There is no key {header!r}. The nearest are: {nearest(name, close or KEYS)}. "
            "Rename the column, or remove it."
        )


class _Table:
    def __init__(
        self,
        header: list[str],
        body: list[Row],
        tags: Sequence[str],
        units: Mapping[str, str],
        decimal: str | None,
    ) -> None:
        self.header, self.body, self.tags, self.units = header, body, tags, units
        self.columns = _columns(header, body)
        self.numbers = Numbers(decimal, doubt_points=True)
        places = [at for key, at in self.columns.keys.items() if key in NUMBER_KEYS]
        cells = [_number_and_unit(row[at])[0] for _, row in body for at in places]
        self.numbers.observe(cells, "\0".join(cells))

    def settings(self) -> Settings:
        settings: Settings = {}
        for line, cells in self.body:
            try:
                self._add(cells, settings)
            except TdnError as error:
                raise TdnError(f"Line {line}: {error}") from error
        if not settings:
            raise TdnError(f"It sets nothing. {FORM}")
        return settings

    def _add(self, cells: list[str], settings: Settings) -> None:
        if any(cell for at, cell in enumerate(cells) if at and not any(self.header[at : at + 1])):
            raise TdnError(
                "A cell has no header above it. Name its column, or put quotes around a cell "
                "that holds the separator."
            )
        name = cells[self.columns.tag]
        given = [key for key, at in self.columns.keys.items() if cells[at].lower() not in BLANK]
        found = (match_tags([x], self.tags)[0] for x in (name, name.removeprefix("'")))
        if (position := next((at for at in found if at is not None), None)) is None:
            if given:
                near = nearest(name, self.tags)
                raise TdnError(f"There is no tag {name!r}. The nearest are: {near}.")
            if name:
                warn(f"{name!r} is no tag of the monitor. Its line sets nothing, and was ignored.")
            return
        tag = self.tags[position]
        for key in given:
            value = self._value(tag, key, cells)
            if settings.setdefault(tag, {}).setdefault(key, value) != value:
                raise TdnError(f"An earlier line gives {tag} another {key}. Keep one of them.")

    def _value(self, tag: str, key: str, cells: list[str]) -> float | str | None:
        at = self.columns.keys[key]
        if (word := tag_key(cells[at])) in DEFAULT:
            return None
        if key not in NUMBER_KEYS:
            return cells[at] if key == "loop" else word
        number, unit = _number_and_unit(cells[at])
        if not readings(number) or not re.search(r"\d", number):
            raise TdnError(f"{tag}: {key} is {cells[at]!r}. Give a number, in the tag's units.")
        in_header = re.search(r"%|(?<=[(\[])[^)\]]+", self.header[at])
        in_column = "" if self.columns.unit is None else cells[self.columns.unit]
        own, stated = self.units.get(tag, ""), unit or (in_header[0] if in_header else "")
        if "%" in stated and "%" not in (own or in_column):
            raise TdnError(f"{tag}: {key} is in percent. Give a plain number, in the tag's units.")
        if two_units(tag, own, stated or in_column):
            warn(
                f"{tag} is in {own}, but its {key} in {stated or in_column}. It was not converted."
            )
        return float(self.numbers.convert([number])[0])


def _number_and_unit(cell: str) -> tuple[str, str]:
    return quantity(cell) or (cell, "")
