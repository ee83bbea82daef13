"""The JSON forms of a message. Each is recognised by its keys, and read by one function."""

import json
import re
import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple

MOST_DEPTH = 20  # Of objects within one another. A deeper one is left as a value, and a bad one.
LONGEST_NAME = 1_000  # Of nested keys that are joined. Each inner key repeats the outer ones.
# A row's time is under the first of these that it has, whatever the case and the punctuation.
TIME_KEYS = ("time", "timestamp", "timestampms", "datetime", "ts")
# Besides Booleans, a site's template may give words, or OPC's numbers for a good quality.
GOOD_QUALITIES = frozenset(["true", "good", "1", *map(str, range(192, 220))])

_PUNCTUATION = re.compile(r"[\W_]")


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


def read_payload(topic: str, payload: bytes) -> Content:
    document = _document(payload)
    is_flat = payload.count(b"{") == 1
    if type(document) is list:
        return _batch(document)
    if type(document) is not dict or not document:
        raise BadMessage(f'it is {_shown(payload)}. Send JSON such as {{"time": …, "TI-201": 6}}.')
    if not is_flat and type(document.get("values")) is list:
        return _kepware(document)
    if not is_flat and type(document.get("metrics")) is list:
        return _batch(document["metrics"])
    if "value" in document and "timestamp_ms" in document:
        return _umh(topic, document)
    return Content([_plain(document) if is_flat else _record(document)], [])


def _document(payload: bytes) -> Any:
    """A stray byte in a text, or a number of thousands of digits, spoils only its own value."""
    text = payload.decode(errors="replace").removeprefix("\ufeff")
    try:
        try:
            return json.loads(text)
        except ValueError:
            return json.loads(text, parse_int=lambda x: int(x) if len(x) < 100 else x)
    except ValueError as error:
        raise BadMessage(f"{_shown(payload)} is not JSON ({error}). Check its sender.") from None
    except RecursionError:
        raise BadMessage("it is nested too deeply. Check its sender.") from None


def _batch(items: list[Any]) -> Content:
    records = [_record(item) for item in items if type(item) is dict and item]
    return Content(records, [], unread=tuple(x for x in items if type(x) is not dict or not x))


def _record(item: dict[str, Any]) -> Record:
    if type(item.get("fields")) is dict and "name" in item:
        return _telegraf(item)
    return _plain(_flattened(item))


def _plain(row: dict[str, Any]) -> Record:
    time = row.pop("time") if "time" in row else _pop_time(row)
    return Record(time, row, row, None)


def _telegraf(metric: dict[str, Any]) -> Record:
    tags = metric["tags"] if type(metric.get("tags")) is dict else {}
    labels = tags | {"measurement": metric["name"]}
    series = ", ".join(f"{key}: {label_text(labels[key])}" for key in sorted(labels))
    return Record(metric.get("timestamp"), metric["fields"], labels, series)


def _kepware(document: dict[str, Any]) -> Content:
    sent, values, unread = document.get("timestamp"), [], []
    for item in document["values"]:
        if type(item) is dict and type(item.get("id")) is str and "v" in item:
            is_good = label_text(item.get("q", True)).lower() in GOOD_QUALITIES
            values.append(Value(item["id"], item.get("t", sent), item["v"], is_good))
        else:
            unread.append(item)
    return Content([], values, sent, tuple(unread))


def _umh(topic: str, document: dict[str, Any]) -> Content:
    return Content([], [Value(topic, document["timestamp_ms"], document["value"], True)])


def _flattened(item: dict[str, Any], prefix: str = "", depth: int = MOST_DEPTH) -> dict[str, Any]:
    flat = {}
    for key, value in item.items():
        if type(value) is dict and depth and len(prefix) + len(key) < LONGEST_NAME:
            flat.update(_flattened(value, f"{prefix}{key}.", depth - 1))
        else:
            flat[prefix + key] = value
    return flat


def _pop_time(row: dict[str, Any]) -> Any:
    if "timestamp" in row:
        return row.pop("timestamp")
    keys = {_PUNCTUATION.sub("", key).lower(): key for key in row}
    return next((row.pop(keys[name]) for name in TIME_KEYS if name in keys), None)


def label_text(value: Any) -> str:
    """As it would be written in plant.yaml."""
    return value if type(value) is str else reprlib.repr(value).lower()


def _shown(payload: bytes) -> str:
    return reprlib.repr(payload.decode(errors="replace")) if payload else "empty"
