"""Rows above the data that name no column themselves: a legend, and a recorder's settings."""

import itertools
import re
from collections.abc import Sequence

from tdn.readers.text.cells import is_named, kind_of
from tdn.readers.text.head import UNIT, extent
from tdn.tables.tags import tag_key

_PLACEHOLDER = re.compile(
    r"(?i)((?:point|pt|col|column|ch|chan|channel|kanal|pen|trend|trace|curve|series|item|tag|"
    r"signal|sensor|var|variable|val|value|field|data|input|param|parameter|object|plot|log|"
    r"(?:mess|daten)?punkt|messstelle|spalte|wert|punto|canal|voie|[cpvy])"
    r"(?:[\W_]*\d{1,4}|[ _][a-z]))( ?[(\[].*[)\]])?"  # A unit may follow.
)
_ENTRY = re.compile(r"[#/;\s]*([^:=]+?)\s*(?:[:=]\s*(.*))?", re.DOTALL)
_SPAN = re.compile(r"(?i)ms|s|secs?|seconds?|mins?|minutes?|h|hours?|hz")
_SETTING = re.compile(
    r"(?i)interval|period|rate|model|serial|version|firmware|file|start|trigger|zone|count"
)


def legend_of(names: Sequence[str], above: Sequence[list[str]]) -> dict[str, str]:
    """What names such as Point_1 stand for, if a line above explains each of them.

    A name of the plant's own, such as TI-101, is never replaced: a line about it describes it.
    """
    wanted = {key: name for name in names if (key := legend_key(name))}
    if len(wanted) < sum(map(bool, map(legend_key, set(names)))):
        return {}  # As in CH1 (min) and CH1 (max), the brackets tell them apart.
    found: dict[str, str] = {}
    for row in above if wanted else ():
        key, meaning = legend_entry(row)
        if key in wanted and meaning and not kind_of(meaning) and not _is_unit(meaning):
            found.setdefault(wanted[key], meaning)
    tells_apart = 2 * len(set(found.values())) > len(found)
    return found if len(found) == len(wanted) and tells_apart else {}


def legend_key(name: str) -> str:
    """Nothing unless the name only stands in for another."""
    return _bare(found[1]) if (found := _PLACEHOLDER.fullmatch(name)) else ""


def legend_entry(row: Sequence[str]) -> tuple[str, str]:
    """The key and its meaning, from two cells or from one such as "# Point_1 = Supply air"."""
    cells = [cell.strip() for cell in row if cell.strip()]
    if not cells or len(cells[0]) > 300 or not (entry := _ENTRY.fullmatch(cells[0])):
        return "", ""
    return _bare(entry[1]), entry[2] or "".join(cells[1:2])


def _bare(key: str) -> str:
    return re.sub(r"[\W_]", "", tag_key(key))


def _is_unit(text: str) -> bool:
    return len(text) < 8 and bool(UNIT.fullmatch(text))  # A point's path has slashes too.


def lists_channels(row: Sequence[str]) -> bool:
    return is_named(row[0], "tag") or is_named(row[0], "channel")


def without_settings(above: Sequence[list[str]], width: int) -> list[list[str]]:
    """Each setting is cut down to its label, since by chance it may be as wide as the table."""
    channels = next((i for i, row in enumerate(above) if lists_channels(row)), 0)
    return [
        row[:1] if _is_setting(row, width, i < channels) else row for i, row in enumerate(above)
    ]


def _is_setting(row: list[str], width: int, is_above_channels: bool) -> bool:
    if not row[0].strip() or lists_channels(row) or any(is_named(cell, "time") for cell in row):
        return False
    if is_above_channels and _SETTING.search(row[0]):
        return True
    if extent(row) > width and any(map(kind_of, row)):
        return True
    pairs = itertools.pairwise(cell.strip() for cell in row)
    return any(kind_of(number) == "number" and _SPAN.fullmatch(unit) for number, unit in pairs)
