"""Finding a monitor's tags among a table's columns."""

import dataclasses
import difflib
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from tdn.errors import TdnError
from tdn.tables.table import Table, Unknown

# Between an asset and its tag, in the table of a fleet. Unprintable, so no cleaned name holds it.
ASSET_MARK = "\x1f"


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


def nearest(name: object, names: Iterable[str]) -> str:
    by_key = {tag_key(each): each for each in names}
    return listing([by_key[x] for x in difflib.get_close_matches(tag_key(name), by_key, 3, 0)])


def two_units(tag: str, one: str, other: str) -> str | None:
    """A note, if both are given and they differ."""
    if not one or not other or tag_key(one) == tag_key(other):
        return None
    return (
        f"{tag.replace(ASSET_MARK, ' ')} is in {one[:40]} and also in {other[:40]}. The numbers "
        "were not converted. Export it in one unit."
    )


def rate_notes(name: str, step: float, period: float) -> list[str]:
    """A note if rows come at another rate than the normal data's. Both are in seconds."""
    if 1 / 1.5 < step / period < 1.5:
        return []
    return [
        f"{name} has a row every {step:g} s, and the normal data every "
        f"{period:g} s. The monitor works best at that rate. Export both alike."
    ]


class TagMatcher:
    """Gives each part of one table the wanted tags, in their order, and notes what did not fit."""

    def __init__(
        self,
        tags: list[str],
        name: str,
        allow_absent: bool,
        period: float | None,
        quiet: bool = False,
    ) -> None:
        self.tags, self.name, self.allow_absent = tags, name, allow_absent
        self.period, self.quiet = period, quiet  # Quiet about extra columns.
        self.notes: list[str] = []
        self._places: list[int] | None = None

    def select(self, table: Table) -> Table:
        if self._places is None:
            self._places = self._match(table)
        if self.period and len(table.times) >= 8 and (step := table.period):
            self.notes += rate_notes(self.name, step, self.period)
            self.period = None
        values, places, unknown = table.values, self._places, table.unknown
        if places != list(range(len(table.tags))):
            if extra := sorted(set(range(len(table.tags))) - set(places)):
                unknown = Unknown([table.tags[j] for j in extra], ~np.isnan(values)[:, extra])
            values = values.take(places, axis=1)
            values[:, [at < 0 for at in places]] = np.nan
        names = {table.tags[at]: tag for tag, at in zip(self.tags, places, strict=True) if at >= 0}
        units, descriptions = (
            {names[tag]: text for tag, text in texts.items() if tag in names}
            for texts in (table.units, table.descriptions)
        )
        return dataclasses.replace(
            table,
            tags=self.tags,
            values=values,
            units=units,
            descriptions=descriptions,
            unknown=unknown,
            labels={names[tag]: texts for tag, texts in table.labels.items() if tag in names},
        )

    def _match(self, table: Table) -> list[int]:
        places = match_tags(self.tags, table.tags)
        if not table.named and None in places:
            if len(table.tags) != len(self.tags):
                raise TdnError(
                    f"There are no names for the {len(table.tags)} columns of {self.name}, and "
                    f"{len(self.tags)} tags are needed. Add a header with: {listing(self.tags)}."
                )
            self.notes.append(
                f"The columns of {self.name} have no names, and were taken in the monitor's order."
            )
            return list(range(len(self.tags)))
        absent = [tag for tag, at in zip(self.tags, places, strict=True) if at is None]
        extra = [table.tags[j] for j in sorted(set(range(len(table.tags))) - set(places))]
        if absent and (not self.allow_absent or len(absent) == len(self.tags)):
            mend = (
                ""
                if self.quiet or len(absent) == len(self.tags)
                else ", or add --allow-absent to go on without"
            )
            besides = f" It has these besides: {listing(extra)}." if extra else ""
            raise TdnError(
                f"Absent from {self.name}: {listing(absent)}.{besides} Export those tags too{mend}."
            )
        if absent:
            self.notes.append(
                f"Absent from {self.name}, and counted as missing: {listing(absent)}."
            )
        if extra and not self.quiet:
            self.notes.append(f"Not in the monitor, and ignored: {listing(extra)}.")
        return [-1 if at is None else at for at in places]


def count_known(names: Sequence[str], known_tags: Sequence[str]) -> tuple[int, int]:
    """How many of a monitor's tags are these names, and how many end in one, after a machine's."""
    keys, known = set(map(tag_key, names)) - {""}, set(map(tag_key, known_tags))
    endings = sum(any(tag[cut:] in keys for cut in range(len(tag))) for tag in known)
    return len(keys & known), endings
