"""Finding a monitor's tags among a table's columns."""

import unicodedata
from collections.abc import Sequence

from tdn.errors import TdnError


def tag_key(name: object) -> str:
    """What is left of a name once case and spaces are forgiven."""
    return "".join(unicodedata.normalize("NFKC", str(name)).split()).casefold()


def match_tags(wanted: Sequence[str], columns: Sequence[str]) -> list[int | None]:
    """For each wanted tag, its position among the columns. An exact name wins over a loose one."""
    exact = {name: position for position, name in enumerate(columns)}
    taken = set(wanted)
    loose: dict[str, list[int]] = {}
    for position, name in enumerate(columns):
        if name not in taken:
            loose.setdefault(tag_key(name), []).append(position)
    unmatched = [tag_key(tag) for tag in wanted if tag not in exact]
    positions: list[int | None] = []
    for tag in wanted:
        found = [exact[tag]] if tag in exact else loose.get(tag_key(tag), [])
        if len(found) > 1 or (found and tag not in exact and unmatched.count(tag_key(tag)) > 1):
            names = listing([columns[position] for position in found])
            raise TdnError(f"Cannot tell which column is {tag!r} ({names}). Use its exact name.")
        positions.append(found[0] if found else None)
    return positions


def listing(names: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
