"""What the user can say about a file where the file does not say it, and the limits on files."""

import codecs
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from tdn.errors import TdnError

MAX_TAGS = 5_000
MAX_LINE = 2**20  # Characters.
MAX_UNPACKED = 2 * 1024**3  # Bytes of an xlsx or .mat file.
MAX_CELLS = 500_000_000  # Of a table that has to be held whole.


class NoRows(TdnError):
    """A file with nothing under its header. Among many files, that is a day without data."""


class Ambiguous(TdnError):
    """What was seen so far can be read in two ways. The rest of the file may settle it."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    date_order: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    header_line: int | None = None  # Counted from 1; 0 for a file without a header.
    sheet: str | None = None
    transpose: bool = False
    time_column: str | None = None
    tag_column: str | None = None
    value_column: str | None = None
    good_quality: str | None = None
    by: str | None = None  # The column that names the asset. Each tag then starts with its asset.
    missing_codes: Sequence[str] | None = None  # Numbers, or text with commas, are taken too.
    known_tags: Sequence[str] = ()  # A monitor's tags, which decide between two readings.
    mode_tags: Sequence[str] = ()  # Names or patterns of the tags whose text names a mode.

    def __post_init__(self) -> None:
        if isinstance(self.mode_tags, str):
            object.__setattr__(self, "mode_tags", (self.mode_tags,))
        if self.missing_codes is not None:
            object.__setattr__(self, "missing_codes", _codes(self.missing_codes))
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise TdnError(f"The date order is {self.date_order!r}. Give dmy, mdy or ymd.")
        if self.decimal not in (None, ".", ","):
            raise TdnError(f"The decimal mark is {self.decimal!r}. Give '.' or ','.")
        if self.separator not in (None, "tab", "space") and len(self.separator or "") != 1:
            raise TdnError(
                f"The separator is {self.separator!r}. Give one character, tab or space."
            )
        try:
            codecs.lookup(self.encoding or "utf-8")
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise TdnError(f"No encoding {self.encoding!r}. Try utf-8 or cp1252.") from None
        if self.timezone is not None:
            from zoneinfo import ZoneInfo

            try:
                ZoneInfo(self.timezone)
            except (KeyError, OSError, ValueError):
                raise TdnError(
                    f"No time zone {self.timezone!r}. Give a name such as Europe/Berlin or UTC."
                ) from None


def _codes(given: Any) -> tuple[str, ...]:
    if isinstance(given, str):
        given = given.split(",")
    codes = [str(code).strip() for code in (given if isinstance(given, Iterable) else [given])]
    if "" in codes:
        raise TdnError("A missing code is empty. Give numbers or words, such as -9999,Off.")
    return tuple(codes)


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    known = [field.name for field in fields(ReadOptions) if field.name != "known_tags"]
    if unknown := sorted(given.keys() - known):
        raise TdnError(
            f"There is no option {unknown[0]!r}. Those for reading are: {', '.join(known)}."
        )
    return ReadOptions(**given)


def check_size(rows: int, columns: int) -> None:
    if columns > MAX_TAGS:
        raise TdnError(
            f"It has {columns:,} columns or tags, over the limit of {MAX_TAGS:,}. Export fewer "
            "tags."
        )
    if rows * columns > MAX_CELLS:
        raise TdnError(f"It has over the limit of {MAX_CELLS:,} cells. Export a shorter period.")
