"""What the keys of a JSON object stand for, and the names of what is nested in it."""

import functools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from tdn.readers.text.cells import is_named

MOST_DEPTH = 20  # Of objects within one another. A deeper one is left as a value, and a bad one.
LONGEST_NAME = 1_000  # Of nested keys that are joined. Each inner key repeats the outer ones.
MOST_ITEMS = 64  # Of an array whose items are tags. A longer one is a waveform.
MOST_KEYS = 30  # Of an object that describes one value.

# The first of these that an object has counts, whatever the case and the punctuation.
TIME_KEYS = ("time", "timestamp", "timestampms", "datetime", "ts")
_OWN_TIME_KEYS = ("t", "sourcetimestamp", "sourcetime", *TIME_KEYS, "servertimestamp")
_NAME_KEYS = ("tag", "tagname", "name", "displayname", "id", "n")
_VALUE_KEYS = ("value", "v", "val", "reading")
_QUALITY_KEYS = ("q", "qc", "quality", "statuscode")
# A flat object with none of these is a row. Asking that takes next to no time.
VALUE_SPELLINGS = frozenset(x for key in _VALUE_KEYS for x in (key, key.title(), key.upper()))

_PUNCTUATION = re.compile(r"[\W_]")


class Roles(NamedTuple):
    """The keys of an object that describes one value."""

    name: str | None
    value: str | None
    time: str | None
    quality: str | None


def roles_of(item: Any) -> Roles:
    is_small = type(item) is dict and len(item) <= MOST_KEYS and sum(map(len, item)) < LONGEST_NAME
    return _roles(tuple(item) if is_small else ())


@functools.lru_cache(1_024)
def _roles(keys: tuple[str, ...]) -> Roles:
    plain = {_PUNCTUATION.sub("", key).lower(): key for key in keys}

    def first(usual: tuple[str, ...], *roles: str) -> str | None:
        found = [plain[name] for name in usual if name in plain]
        found += [key for role in roles for key in keys if is_named(key, role)]
        return found[0] if found else None

    return Roles(
        "id" if {"id", "v"} <= set(keys) else first(_NAME_KEYS, "tag", "identifier"),
        first(_VALUE_KEYS, "value", "typed value"),
        first(_OWN_TIME_KEYS, "time"),
        first(_QUALITY_KEYS, "quality"),
    )


def is_named_value(item: Any) -> bool:
    roles = roles_of(item)
    return roles.value is not None and type(item.get(roles.name)) in (str, int)


def time_key(row: dict[str, Any]) -> str | None:
    if "time" in row:
        return "time"
    if "timestamp" in row:
        return "timestamp"
    keys = {_PUNCTUATION.sub("", key).lower(): key for key in row}
    return next((keys[name] for name in TIME_KEYS if name in keys), None)


def flattened(item: dict[str, Any], prefix: str = "", depth: int = MOST_DEPTH) -> dict[str, Any]:
    """Nested keys are joined with dots. The items of an array are numbered from 0."""
    flat = {}
    for key, value in item.items():
        inner = value
        if type(value) is list and 0 < len(value) <= MOST_ITEMS and not is_named_value(value[0]):
            inner = {str(place): x for place, x in enumerate(value)}
        if type(inner) is dict and inner and depth and len(prefix) + len(key) < LONGEST_NAME:
            flat.update(flattened(inner, f"{prefix}{key}.", depth - 1))
        else:
            flat[prefix + key] = value
    return flat


def other_spellings(name: str) -> Iterator[str]:
    """Of a name within an array: current.0 may be given as current[0] or current_0."""
    for form in (r"[\1]", r"_\1"):
        if (other := re.sub(r"\.(\d+)(?=\.|$)", form, name)) != name:
            yield other
