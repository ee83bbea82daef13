"""What an engineer knows of each tag. It changes messages, and never scores."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tdn.errors import TdnError
from tdn.monitoring.storage.parts import Part, added
from tdn.tables.tags import listing, match_tags, nearest, tag_key

WORDS = {"direction": ("both", "up", "down"), "priority": ("low", "normal", "high")}
SYNONYMS = {
    "direction": {"rising": "up", "high": "up", "falling": "down", "low": "down", "either": "both"},
    "priority": {"lo": "low", "medium": "normal", "med": "normal", "hi": "high"},
}


@dataclass
class TagTuning(Part, kind="tag tuning"):
    high: float | None = None  # A reading beyond either limit is told at once.
    low: float | None = None
    direction: str = "both"  # Only a departure in this direction matters.
    deadband: float = 0.0  # A smaller departure than this, in the tag's units, does not matter.
    priority: str = "normal"  # This lowers or raises the severity by one step.
    loop: str | None = added()  # The tags that have the same name here are one control loop.


KEYS = tuple(field.name for field in dataclasses.fields(TagTuning))


def retuned(
    tags: Sequence[str], tuning: Mapping[str, TagTuning], changes: Any
) -> dict[str, TagTuning]:
    """`tuning` with `changes` made to it. A value of None gives a key its default back."""
    if not isinstance(changes, Mapping) or not all(
        isinstance(x, Mapping) for x in changes.values()
    ):
        raise TdnError('Give the keys for each tag, as in {"TI-201": {"high": 95}}.')
    result = dict(tuning)
    for name, given in changes.items():
        (position,) = match_tags([str(name)], tags)
        if position is None:
            raise TdnError(f"There is no tag {name!r}. The nearest are: {nearest(name, tags)}.")
        tag = tags[position]
        values = {key: _checked(tag, key, value) for key, value in given.items()}
        result[tag] = new = dataclasses.replace(result.get(tag, TagTuning()), **values)
        if new.high is not None and new.low is not None and new.low >= new.high:
            raise TdnError(f"{tag}: low is {new.low:g} and high is {new.high:g}. Make low lower.")
    return {tag: each for tag, each in result.items() if each != TagTuning()}


def _checked(tag: str, key: str, value: Any) -> Any:
    if key not in KEYS:
        raise TdnError(f"{tag}: there is no key {key!r}. The nearest are: {nearest(key, KEYS)}.")
    if value is None:
        return getattr(TagTuning(), key)
    if key == "loop":
        if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
            raise TdnError(f"{tag}: loop is {value!r}. Give the loop's name, such as TIC-201.")
        return str(value).strip()
    if key in WORDS:
        if (word := SYNONYMS[key].get(tag_key(value), tag_key(value))) not in WORDS[key]:
            raise TdnError(f"{tag}: {key} is {value!r}. Give one of: {listing(WORDS[key])}.")
        return word
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number) or (key == "deadband" and number < 0):
        least = " of at least 0" * (key == "deadband")
        raise TdnError(f"{tag}: {key} is {value!r}. Give a number{least}, in the tag's units.")
    return number


def tuning_lines(tuning: Mapping[str, TagTuning]) -> list[str]:
    """For each tag, the keys that differ from their defaults."""
    lines = []
    for tag, each in tuning.items():
        changed = {x: getattr(each, x) for x in KEYS if getattr(each, x) != getattr(TagTuning, x)}
        texts = [
            f"{key} {x if isinstance(x, str) else format(x, '.12g')}" for key, x in changed.items()
        ]
        lines.append(f"Tuned: {tag}: {', '.join(texts)}")
    return lines
