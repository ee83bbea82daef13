"""A list within a JSON record whose items are parts of the machine, all read at one time."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from tdn.readers.formats.json_text import Pairs
from tdn.readers.text.cells import is_named, is_time

_MOST_UNNAMED = 64  # A longer list without names is a burst of samples.
_NAMING = re.compile(
    r"(?i)(?:.*[\W_])?(?:id|no|nr|num|number|index|idx|name|label|address|sn|serial|channel|ch|"
    r"phase|string|cell|module|pack|zone|port|slot|axis)"
)
_OFFSET = re.compile(r"(?i)t|dt|(?:time)?[\W_]*(?:offset|delta|elapsed).*")


def holds_time(pairs: Iterable[tuple[str, Any]]) -> bool:
    return any(
        isinstance(value, str) and (is_named(key.rpartition(".")[2], "time") or is_time(value))
        for key, value in pairs
    )


def as_sub_devices(name: str, items: Sequence[Pairs]) -> Pairs | None:
    """Each item under its own name or number, or else its place. None if the items are rows."""
    if holds_time(items[0]) or any(_OFFSET.fullmatch(key) for key, _ in items[0]):
        return None
    for key, _ in items[0]:
        names = [dict(item).get(key) for item in items] if _may_name(key, name) else [None]
        if all(isinstance(each, str) for each in names) and len(set(names)) == len(names):
            return tuple(
                (str(each), tuple(pair for pair in item if pair[0] != key))
                for each, item in zip(names, items, strict=True)
            )
    if len(items) > _MOST_UNNAMED:
        return None
    return tuple((str(place), item) for place, item in enumerate(items, 1))


def _may_name(key: str, list_name: str) -> bool:
    """As "id" does, or "pump" in a list called "pumps"."""
    plurals = (f"{key}s", f"{key}es", f"{key[:-1]}ies")
    words = re.sub("(?<=[a-z])(?=[A-Z])", " ", key)
    is_singular = len(key) > 2 and list_name.lower().endswith(tuple(map(str.lower, plurals)))
    return is_singular or bool(_NAMING.fullmatch(words)) or is_named(key, "asset")
