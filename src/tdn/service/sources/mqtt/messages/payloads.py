"""The forms of a message. Each is recognised by its shape, whoever made it."""

import json
import re
import reprlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from tdn.service.sources.mqtt.messages.content import (
    BadMessage,
    Content,
    Record,
    Value,
    series_of,
)
from tdn.service.sources.mqtt.messages.keys import (
    VALUE_SPELLINGS,
    flattened,
    is_named_value,
    roles_of,
    time_key,
)
from tdn.service.sources.mqtt.messages.paths import Paths
from tdn.service.sources.mqtt.messages.qualities import Marks, without_value

MOST_WRAPPERS = 4  # Objects and lists around the readings.
BY_TOPIC, BY_NAME, PUBSUB = "a topic for each tag", "named values", "OPC UA PubSub"
PUBSUB_LABELS = ("PublisherId", "WriterGroupName", "DataSetWriterId", "DataSetWriterName")

_BARE_TEXT = re.compile(r"[\w+.-][\w ,.+-]{0,39}")  # Such as ON, or +1.5.
_SHOWN = reprlib.Repr()
_SHOWN.maxstring, _SHOWN.maxdict, _SHOWN.maxlist, _SHOWN.maxlevel = 60, 6, 2, 3


class Reader:
    """`is_row` says whether an object's keys are tags, which a key such as `v` may well be.

    `is_wanted` says whether a name, or a topic, ends in a tag.
    """

    def __init__(
        self,
        is_row: Callable[[dict[str, Any]], bool],
        is_wanted: Callable[[str], bool],
        paths: Paths | None = None,
        good: Iterable[str] = (),
    ) -> None:
        self._is_row, self._is_wanted = is_row, is_wanted
        self._paths, self._marks = paths, Marks(good)

    def read(self, topic: str, payload: bytes) -> list[Content]:
        document = _document(payload)
        if self._paths:
            return [self._by_paths(self._paths, topic, document)]
        if document in ({}, []):
            raise BadMessage(f'it is {document}. Send JSON such as {{"time": …, "TI-201": 6}}.')
        if type(document) is dict:
            is_flat = payload.count(b"{") == 1 and b"[" not in payload
            if is_flat and VALUE_SPELLINGS.isdisjoint(document) and "MessageType" not in document:
                return [Content([_plain(document)], [])]
            return self._object(topic, document, {}, MOST_WRAPPERS)
        if type(document) is list and any(type(x) in (dict, list) for x in document):
            return self._list(topic, document, {}, MOST_WRAPPERS)
        return [Content([], list(_values(topic, None, document, True)), form=BY_TOPIC)]

    def _object(
        self, topic: str, item: dict[str, Any], outer: dict[str, Any], depth: int
    ) -> list[Content]:
        """`outer` has what the objects around it say of all that is in them."""
        if type(item.get("fields")) is dict and "name" in item:
            return [Content([_telegraf(item)], [], form="Telegraf")]
        labels = outer | {key: x for key, x in item.items() if type(x) not in (dict, list)}
        if str(item.get("MessageType")).startswith("ua-") and not {"Messages", "Payload"} & {*item}:
            return []  # A sign of life, or a description.
        for key in ("values", "metrics", "Messages"):
            if depth and type(item.get(key)) is list and dict in map(type, item[key]):
                return self._list(topic, item[key], labels, depth - 1)
        row, roles = flattened(item), roles_of(item)
        if not roles.value and self._has_timed_members(item, row):
            return [self._data_set(item, labels)._replace(form=BY_NAME)]
        if not ("value" in item and "timestamp_ms" in item) and self._is_row(row):
            return [Content([_plain(row)], [])]
        if type(item.get("Payload")) is dict:
            return [self._data_set(item["Payload"], labels)]
        if roles.value:
            name = str(item[roles.name]) if roles.name and is_named_value(item) else topic
            if name != topic and not self._is_wanted(name) and self._is_wanted(topic):
                name = topic  # The other was a description, or the id of the message.
            values = list(self._described(name, item, _time_in(outer)))
            return [Content([], values, labels=labels, form=BY_TOPIC if name == topic else BY_NAME)]
        labels |= {key: x for key, x in row.items() if type(x) is not list}
        lists = [x for x in row.values() if type(x) is list and x and is_named_value(x[0])]
        if lists and depth:
            return [x for items in lists for x in self._list(topic, items, labels, depth - 1)]
        return [Content([_plain(row)], [])]

    def _has_timed_members(self, item: dict[str, Any], row: dict[str, Any]) -> bool:
        """As in {"TI-201": {"value": 6, "time": …}}, which has no time of its own."""
        if time_key(row) or not any(x.value and x.time for x in map(roles_of, item.values())):
            return False
        return not self._is_row({key: x for key, x in row.items() if without_value(key) == key})

    def _list(
        self, topic: str, items: list[Any], labels: dict[str, Any], depth: int
    ) -> list[Content]:
        sent, values, unread, others = _time_in(labels), list[Value](), [], []
        is_named = any(map(is_named_value, items))
        for item in items:
            if type(item) is not dict or not item:
                unread.append(item)
            elif is_named_value(item) and not (depth == MOST_WRAPPERS and self._is_row(item)):
                values += self._described(str(item[roles_of(item).name]), item, sent)
            elif is_named and depth < MOST_WRAPPERS:
                unread.append(item)
            else:
                others += self._object(topic, item, labels, max(depth - 1, 0))
        if values or unread:
            others.append(Content([], values, sent, tuple(unread), labels, form=BY_NAME))
        return others

    def _described(self, name: str, item: dict[str, Any], time: Any) -> Iterator[Value]:
        """Of an object with a value, and perhaps its time and its quality."""
        roles = roles_of(item)
        value = item.get(roles.value) if roles.value else None
        time = item[roles.time] if roles.time else time
        is_good = not roles.quality or self._marks.is_good(roles.quality, item[roles.quality])
        if (
            type(value) is dict and roles_of(value).value
        ):  # The description is one level further in.
            inner = self._described(name, value, time)
            return (x._replace(is_good=x.is_good and is_good) for x in inner)
        if type(value) is dict and "Body" in value:  # OPC UA's Variant.
            value = value["Body"]
        return _values(name, time, value, is_good)

    def _data_set(self, fields: dict[str, Any], labels: dict[str, Any]) -> Content:
        """OPC UA Part 14, 7.2.5: a field is bare, a Variant or a DataValue."""
        sent, values = _time_in(labels), list[Value]()
        for name, field in fields.items():
            roles = roles_of(field)
            is_described = roles.value or roles.quality or roles.time
            values += self._described(name, field if is_described else {"value": field}, sent)
        if not self._marks.is_good("Status", labels.get("Status")):
            values = [x._replace(is_good=False) for x in values]
        series = series_of({key: labels[key] for key in PUBSUB_LABELS if key in labels})
        return Content([], values, sent, (), labels, series, PUBSUB)

    def _by_paths(self, paths: Paths, topic: str, document: Any) -> Content:
        values, is_found = list[Value](), False
        for tag, value, time, quality in paths.find(document):
            if paths.tag and type(tag) not in (str, int):
                continue
            is_found |= value is not None
            is_good = self._marks.is_good(paths.quality, quality, is_sure=True)
            values += _values(str(tag) if paths.tag else topic, time, value, is_good)
        if not is_found and all(x.is_good for x in values):
            raise BadMessage(
                f"the paths find no tag with a value in {shown(document)}. Check them."
            )
        labels = flattened(document) if type(document) is dict else {}
        return Content([], values, labels=labels, form="by paths")


def _document(payload: bytes) -> Any:
    """A stray byte in a text, or a number of thousands of digits, spoils only its own value."""
    text = payload.decode(errors="replace").removeprefix("\ufeff")
    try:
        try:
            return json.loads(text)
        except ValueError:
            return json.loads(text, parse_int=lambda x: int(x) if len(x) < 100 else x)
    except ValueError as error:
        if _BARE_TEXT.fullmatch(bare := text.strip(" \r\n\0")):
            return bare
        what = shown(text) if text else "nothing"
        raise BadMessage(f"it has {what}, which is not JSON ({error}). Check its sender.") from None
    except RecursionError:
        raise BadMessage("it is nested too deeply. Check its sender.") from None


def _values(name: str, time: Any, value: Any, is_good: bool) -> Iterator[Value]:
    parts = flattened({name: value}) if type(value) in (dict, list) and value else {name: value}
    return (Value(part, time, x, is_good) for part, x in parts.items())


def _plain(row: dict[str, Any]) -> Record:
    key = time_key(row)
    return Record(None if key is None else row.pop(key), row, row, None)


def _telegraf(metric: dict[str, Any]) -> Record:
    tags = metric["tags"] if type(metric.get("tags")) is dict else {}
    labels = tags | {"measurement": metric["name"]}
    return Record(metric.get("timestamp"), metric["fields"], labels, series_of(labels))


def _time_in(labels: dict[str, Any]) -> Any:
    key = time_key(labels) or roles_of(labels).time
    return None if key is None else labels[key]


def shown(document: Any) -> str:
    return _SHOWN.repr(document)
