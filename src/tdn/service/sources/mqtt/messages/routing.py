"""Which of the assets on one topic filter a record or a value is for."""

import functools
import time
from collections import defaultdict
from typing import Any, NamedTuple

from tdn.service.sources.base import Demand
from tdn.service.sources.mqtt.messages.payloads import Record, label_text
from tdn.tables.table import SECOND
from tdn.tables.tags import tag_key

REMEMBERED_NAMES = 4_096
LONGEST_REMEMBERED = 300  # Characters. So ever new names cannot fill the memory.
MOST_PARTS = 20  # At the end of a dotted name, that are tried as the name of a tag.


class Reading(NamedTuple):
    time: int
    tag: str
    value: Any


class _Snapshot(NamedTuple):
    times: dict[str, int]  # By tag.
    sent: int


class Recipient:
    """An asset, with what is remembered of its messages."""

    def __init__(self, demand: Demand, selection: dict[str, str]) -> None:
        self.name, self.problems, self.selection = demand.asset, demand.problems, selection
        self.step = round((demand.period or 0) * SECOND)
        self.tags = demand.tags
        self.latest: int | None = None  # The time of its latest message.
        self._snapshot: _Snapshot | None = None
        self._keys = {name_key(tag) for tag in demand.tags}
        self._origins: dict[str, str] = {}

    def own_readings(self, record: Record) -> dict[str, Any]:
        """Without those that it has been getting from another series."""
        assert record.series is not None
        mend = "Say in select which is meant."
        return {
            name: value
            for name, value in record.readings.items()
            if name_key(name) not in self._keys or self.accepts(name, record.series, mend)
        }

    def accepts(self, tag: str, origin: str, mend: str) -> bool:
        """Two instruments must not pass as one, so a tag keeps to the first that it came from."""
        if origin == tag:  # The whole name is surer than one that merely ends with it.
            self._origins[tag] = origin
        first = self._origins.setdefault(tag, origin)
        if first != origin:
            self.problems.count(
                "conflict", f"{tag} comes from ({first}), so ({origin}) was left out. {mend}"
            )
        return first == origin

    def with_unchanged_values(self, own: list[Reading], sent: int) -> list[Reading]:
        """A gateway that lists each tag once gives an unchanged one the time of its last change.

        Such a value still stands at the newest time of the list. If none has changed since the
        list before, they all stand at the time of sending.
        """
        times, present = {x.tag: x.time for x in own}, max(time.time_ns(), sent)
        past = [moment for moment in times.values() if moment <= present]
        if len(times) < len(own) or not past:
            return own
        newest, least_age = max(past), max(self.step // 2, 1)
        before, self._snapshot = self._snapshot, _Snapshot(times, sent)
        if before is not None and before.times == times and sent - before.sent >= least_age:
            newest = max(newest, sent)
        readings = []
        for reading in own:
            is_old = newest - reading.time >= least_age
            is_news = self.latest is not None and reading.time > self.latest
            if is_news or not is_old:
                readings.append(reading)
            if is_old:
                readings.append(reading._replace(time=newest))
        return readings


class Router:
    def __init__(self, recipients: list[Recipient]) -> None:
        self.unselected = {x for x in recipients if x.selection}  # Nothing has matched them yet.
        self.selects = bool(self.unselected)
        self._others = [x for x in recipients if not x.selection]
        self._only = self._others if len(recipients) == 1 else []
        # By the keys of a selection, then by its values.
        self._selecting: dict[tuple[str, ...], dict[tuple[str, ...], list[Recipient]]] = {}
        for recipient in recipients:
            if recipient.selection:
                by_values = self._selecting.setdefault(tuple(recipient.selection), {})
                by_values.setdefault(tuple(recipient.selection.values()), []).append(recipient)

    def of_record(self, record: Record) -> list[Recipient]:
        """Those that select it, and of the others, those that have one of its tags."""
        if self._only:
            return self._only
        found: dict[Recipient, None] = {}
        for keys, by_values in self._selecting.items():
            values = tuple(label_text(record.labels.get(key, "")) for key in keys)
            found.update(dict.fromkeys(by_values.get(values, ())))
        self.unselected.difference_update(found)
        for name in record.readings if self._others else ():
            for recipient, _ in self._by_tag.get(name_key(name), ()):
                found[recipient] = None
        return list(found)

    def of_name(self, name: str) -> dict[Recipient, str]:
        """Each with its tag that is the longest ending of a name such as Channel.Device.Tag."""
        parts = name.replace("/", ".").rsplit(".", MOST_PARTS)
        found: dict[Recipient, str] = {}
        for first in reversed(range(len(parts))):
            ending = ".".join(parts[first:])
            matches = self._by_tag.get(name_key(ending), [])
            found.update(matches)
            found.update(match for match in matches if match[1] == ending)  # Its case is right too.
        return found

    @functools.cached_property
    def _by_tag(self) -> dict[str, list[tuple[Recipient, str]]]:
        """Made when first needed. An asset with a topic of whole rows to itself never needs it."""
        by_tag = defaultdict(list)
        for recipient in self._others:
            for tag in recipient.tags:
                by_tag[name_key(tag)].append((recipient, tag))
        return by_tag


def name_key(name: str) -> str:
    """Names match as a file's columns do, and a slash stands for a dot."""
    return _key(name) if len(name) > LONGEST_REMEMBERED else _remembered_key(name)


def _key(name: str) -> str:
    return tag_key(name.replace("/", "."))


_remembered_key = functools.lru_cache(REMEMBERED_NAMES)(_key)
