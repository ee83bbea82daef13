"""What a message holds, whatever its form."""

import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple


class BadMessage(Exception):
    """Its text goes on from "A message was left out:"."""


class Record(NamedTuple):
    """Readings that were taken together. Times and values are still as the JSON had them."""

    time: Any
    readings: dict[str, Any]
    labels: Mapping[str, Any]  # What an asset's `select` is compared with.
    series: str | None  # What made the readings, if the message says so.


class Value(NamedTuple):
    """A reading that comes by itself."""

    name: str
    time: Any
    value: Any
    is_good: bool


class Content(NamedTuple):
    """Records or values. `unread` has the items of a list that are neither."""

    records: list[Record]
    values: list[Value]
    sent: Any = None
    unread: tuple[Any, ...] = ()
    labels: Mapping[str, Any] = {}  # Of the values, as a record has them,
    series: str | None = None  # and likewise.
    form: str = "rows"  # To be shown.


def label_text(value: Any) -> str:
    """As it would be written in plant.yaml."""
    return value if type(value) is str else reprlib.repr(value).lower()


def series_of(labels: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}: {label_text(labels[key])}" for key in sorted(labels))
