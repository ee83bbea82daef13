"""From the names and values of a message to positions among the monitor's tags, and numbers."""

import math
import reprlib
import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from tdn.errors import TdnError
from tdn.readers.layouts.missing import MissingCodes
from tdn.readers.samples import SampleReader
from tdn.service.problems import Problems
from tdn.tables.labels import is_text_code
from tdn.tables.tags import listing, match_tags

MOST_LAYOUTS = 64  # Besides one for each tag. A sender of ever new names must not fill the memory.
MOST_STRANGERS = 20
MOST_TEXTS = 200  # Of one tag.
LONGEST_TEXT = 100  # No number or state is longer.


class _Layout(NamedTuple):
    names: tuple[str, ...]  # Those of the message that are tags,
    places: tuple[int, ...]  # and their positions among the monitor's.
    packer: struct.Struct


class Columns:
    def __init__(
        self,
        tags: list[str],
        missing_codes: Sequence[str] | None,
        problems: Problems,
        modes: Sequence[int] = (),
    ) -> None:
        """`modes` are the positions of the tags that name a mode."""
        self._tags, self._problems = tags, problems
        self._reader = SampleReader(tags, missing_codes, [tags[place] for place in modes])
        # The latest names of modes, by which messages can speak of one that the monitor lacks.
        self.texts: dict[int, dict[float, str]] = {place: {} for place in modes}
        self._codes = MissingCodes(missing_codes)
        self._layouts: dict[tuple[str, ...], _Layout] = {}
        self._keys: tuple[str, ...] = ()  # The latest message had these names.
        self.strangers: list[str] = []  # These names are no tags. The newest come first.

    def read(self, readings: Mapping[str, Any]) -> dict[int, float]:
        """By position. A bad value is NaN, and is counted."""
        keys = tuple(readings)
        layout, renamed = self._layouts.get(keys), {}
        if layout is None:
            renamed = dict.fromkeys(self._renamed(keys), math.nan)
            layout = self._learn(keys)
        self._keys = keys
        cells = [readings[name] for name in layout.names]
        try:
            numbers: Sequence[float] = layout.packer.unpack(layout.packer.pack(*cells))
        except (struct.error, OverflowError):  # Not all are numbers.
            numbers = list(map(self._number, layout.names, layout.places, cells))
        if keys and not cells:
            self._problems.count(
                "unknown_tags",
                f"A message has none of the tags ({listing(self._tags, 3)}), but "
                f"{listing(keys, 3)}. If the source has other names for them, give those in tags.",
            )
        found = dict(zip(layout.places, self._codes.as_holes(numbers), strict=True))
        return renamed | found if renamed else found

    def note(self, strangers: Iterable[str]) -> None:
        new = [x for x in strangers if x not in self.strangers and len(x) <= LONGEST_TEXT]
        self.strangers = [*new, *self.strangers][:MOST_STRANGERS]

    def _renamed(self, keys: tuple[str, ...]) -> list[int]:
        """The tags whose place a new name has taken in a message that is otherwise like the last.

        They are given as holes, or an on/off tag would stand at its last value for ever.
        """
        before, names = self._layouts.get(self._keys), set(keys)
        new = names.difference(self._keys)
        if before is None or len(keys) != len(self._keys) or 2 * len(new) > len(keys):
            return []
        if not new.isdisjoint([*self._tags, *self.strangers]):
            return []
        return [
            at for name, at in zip(before.names, before.places, strict=True) if name not in names
        ]

    def _number(self, name: str, place: int, cell: Any) -> float:
        if cell is None:
            return math.nan
        number = math.nan
        if isinstance(cell, float) or (isinstance(cell, int) and cell.bit_length() < 1000):
            return float(cell)
        if isinstance(cell, str) and len(cell) <= LONGEST_TEXT:
            number = self._reader.number_of(cell, place)
            texts = self.texts.get(place)
            if texts is not None and is_text_code(number) and number not in texts:
                texts[number] = " ".join(cell.split())
                if len(texts) > MOST_TEXTS:
                    del texts[next(iter(texts))]
        if math.isnan(number):
            self._problems.count("bad_value", f"{name} is {reprlib.repr(cell)}, not a number.")
        return number

    def _learn(self, keys: tuple[str, ...]) -> _Layout:
        try:
            found = match_tags(self._tags, keys)
        except TdnError as error:  # Two names differ only in case or spaces.
            self._problems.count("unknown_tags", str(error))
            found = [keys.index(tag) if tag in keys else None for tag in self._tags]
        pairs = [(keys[at], place) for place, at in enumerate(found) if at is not None]
        layout = _Layout(
            names=tuple(name for name, _ in pairs),
            places=tuple(place for _, place in pairs),
            packer=struct.Struct(f"{len(pairs)}d"),
        )
        names = set(layout.names)
        self.note(key for key in keys if key not in names)
        if len(self._layouts) >= MOST_LAYOUTS + len(self._tags):
            self._layouts.clear()
        self._layouts[keys] = layout
        return layout
