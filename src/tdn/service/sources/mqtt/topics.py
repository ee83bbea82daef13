"""Topic filters, and finding those that match a topic without trying each.

A filter's shape is where its wildcards stand. Of one shape, only one filter can match a topic, and
a plant has few shapes however many assets it has.
"""

import reprlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

LONGEST_TEXT = 65_535  # Bytes. MQTT states a text's length in two.
SHARING = ("$share/", "$queue/")


class Shape(NamedTuple):
    is_any: tuple[bool, ...]  # For each level before a #, whether it is a +.
    has_rest: bool  # Whether it ends with #.

    def filter_for(self, levels: list[str]) -> str | None:
        """The one filter of this shape that matches a topic with these levels."""
        if len(levels) < len(self.is_any) or (len(levels) > len(self.is_any) and not self.has_rest):
            return None
        parts = ["+" if wild else x for wild, x in zip(self.is_any, levels, strict=False)]
        parts += ["#"] * self.has_rest
        if levels[0].startswith("$") and parts[0] != levels[0]:  # The broker's own topics.
            return None
        return "/".join(parts)


class Filters:
    def __init__(self, filters: Iterable[str]) -> None:
        self.by_shape: dict[Shape, dict[str, None]] = {}
        for text in filters:
            self.by_shape.setdefault(shape_of(text), {})[text] = None

    def __iter__(self) -> Iterator[str]:
        return (text for known in self.by_shape.values() for text in known)

    def matching(self, topic: str) -> list[str]:
        levels = topic.split("/")
        found = [(shape.filter_for(levels), known) for shape, known in self.by_shape.items()]
        return [text for text, known in found if text is not None and text in known]


def shape_of(text: str) -> Shape:
    levels = text.split("/")
    has_rest = levels[-1] == "#"
    return Shape(tuple(level == "+" for level in levels[: len(levels) - has_rest]), has_rest)


def mistake_in(text: str) -> str | None:
    """Why a filter cannot be used, and the mend."""
    levels, shown = text.split("/"), reprlib.repr(text)
    if text.startswith(SHARING):
        return (
            f"{shown} is a shared subscription, which would deal one asset's messages out among "
            "several clients. Give the topic itself, and split the assets among services."
        )
    if not text.isprintable() or len(text.encode()) > LONGEST_TEXT:
        return f"It is {shown}. Give printable text of at most {LONGEST_TEXT:,} bytes."
    if any("+" in level and level != "+" for level in levels):
        return f"In {shown}, + must be a whole level between slashes, as in plant/+/data."
    if "#" in text and (text.count("#") > 1 or levels[-1] != "#"):
        return f"In {shown}, # must be the whole last level, as in plant/c1/#."
    return None
