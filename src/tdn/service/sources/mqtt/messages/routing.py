"""Which of the assets on one topic filter a record or a value is for."""

import functools
import time
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from tdn.service.sources.base import Demand
from tdn.service.sources.mqtt.messages.content import Record, label_text
from tdn.service.sources.mqtt.messages.keys import other_spellings
from tdn.service.sources.mqtt.messages.paths import Paths
from tdn.service.sources.mqtt.messages.qualities import Marks, paired_marks, without_value
from tdn.tables.table import SECOND
from tdn.tables.tags import tag_key

REMEMBERED_NAMES = 4_096
LONGEST_REMEMBERED = 300  # Characters. So ever new names cannot fill the memory.
MOST_PARTS = 20  # At the end of a dotted name, that are tried as the name of a tag.
MOST_LAYOUTS = 64  # Besides one for each tag.
MOST_DEVICES = 1_000


class Dialect(NamedTuple):
    """What plant.yaml says of how an asset's messages are to be read."""

    paths: Paths | None = None
    good: tuple[str, ...] = ()  # The marks of a good value.


USUAL_DIALECT = Dialect()


class Origin(NamedTuple):
    """Where a tag's readings come from. What the message does not tell is empty."""

    topic: str  # Only if a wildcard let it in. Topics that are given one by one are all meant.
    series: str
    name: str = ""

    @property
    def device(self) -> tuple[str, str, str]:
        return self.topic, self.series, self.name.replace("/", ".").rpartition(".")[0]

    def __str__(self) -> str:
        return ", ".join(filter(None, self))


class _Layout(NamedTuple):
    """What is to be done with the rows of one origin that have the same keys."""

    marks: list[tuple[str, str | None]]
    renamed: dict[str, str]
    rivals: dict[str, Origin]  # By key, the origin that its tag keeps to.


class Reading(NamedTuple):
    time: int
    tag: str
    value: Any


class _Snapshot(NamedTuple):
    times: dict[str, int]  # By tag.
    sent: int


class Recipient:
    """An asset, with what is remembered of its messages."""

    def __init__(
        self, demand: Demand, selection: dict[str, str], dialect: Dialect = USUAL_DIALECT
    ) -> None:
        self.name, self.problems, self.selection = demand.asset, demand.problems, selection
        self.step = round((demand.period or 0) * SECOND)
        self.tags = demand.tags
        self.latest: int | None = None  # The time of its latest message.
        self._snapshot: _Snapshot | None = None
        self._keys = {name_key(tag) for tag in demand.tags}
        self.dialect, self._marks = dialect, Marks(dialect.good)
        self._origins: dict[str, Origin] = {}  # By the key of a tag.
        self._devices: dict[tuple[str, str, str], int] = {}  # In the order in which they came.
        self._layouts: dict[tuple[Any, ...], _Layout | None] = {}

    def own_readings(self, record: Record, topic: str) -> dict[str, Any]:
        """With holes for bad values, and without those that it gets from another device."""
        readings, keys = record.readings, (topic, record.series, *record.readings)
        try:
            layout = self._layouts[keys]
        except KeyError:
            if len(self._layouts) >= MOST_LAYOUTS + len(self.tags):
                self._layouts.clear()
            layout = self._layouts[keys] = self._layout(
                readings, Origin(topic, record.series or "")
            )
        if layout is None:
            return readings
        if layout.rivals:
            key, first = next(iter(layout.rivals.items()))
            self._count_conflict(key, first, Origin(topic, record.series or ""))
            if not any(self._has(x, layout) and x not in layout.rivals for x in readings):
                return {}
        own = {key: x for key, x in readings.items() if key not in layout.rivals}
        for mark, named in layout.marks:
            if not self._marks.is_good(mark, readings[mark]):
                bad = named or _lone_value(readings, mark)
                if bad is not None and bad in own and self._has(bad, layout):
                    own[bad] = None
                    self.count_bad(f"{bad} ({mark} is {label_text(readings[mark])})")
        return {layout.renamed.get(key, key): x for key, x in own.items()}

    def _has(self, key: str, layout: _Layout) -> bool:
        return key in layout.renamed or name_key(key) in self._keys

    def _layout(self, readings: dict[str, Any], origin: Origin) -> _Layout | None:
        """None if such rows are taken as they are."""
        layout = _Layout(paired_marks(readings, self._keys), {}, {})
        present = set(map(name_key, readings))
        for key in readings:
            tag = next((x for x in spellings(key) if name_key(x) in self._keys), None)
            if tag is None or (tag != key and name_key(tag) in present):
                continue
            if tag != key:
                layout.renamed[key] = tag
            self._meet(origin)
            first = self._origins.setdefault(name_key(tag), origin)
            if first.topic != origin.topic or (origin.series and first.series != origin.series):
                layout.rivals[key] = first
        return layout if any(layout) else None

    def accepts(self, tag: str, origin: Origin) -> bool:
        """Two instruments must not pass as one. Of two devices, the first to be heard is kept."""
        first = self._origins.get(name_key(tag))
        if first == origin:
            return True
        self._meet(origin)

        def rank(x: Origin) -> tuple[bool, int]:  # The whole name is surer than an ending.
            return x.name != tag, self._devices.get(x.device, MOST_DEVICES)

        kept = self._origins[name_key(tag)] = min(first or origin, origin, key=rank)
        if first is not None:
            if kept != first:
                self._layouts.clear()
            self._count_conflict(tag, kept, first if kept == origin else origin)
        return kept == origin

    def _meet(self, origin: Origin) -> None:
        if len(self._devices) < MOST_DEVICES:
            self._devices.setdefault(origin.device, len(self._devices))

    def count_bad(self, what: str) -> None:
        self.problems.count(
            "bad_quality",
            f"{what} is marked bad by its sender. If that mark means good, give good_quality.",
        )

    def _count_conflict(self, tag: str, kept: Origin, other: Origin) -> None:
        if kept.topic != other.topic:
            mend = "Give the topic that is meant, without the wildcard, and each device an asset."
        elif kept.series != other.series:
            mend = "Say in select which is meant."
        else:
            mend = "Give the whole name in tags."
        self.problems.count(
            "conflict", f"{tag} comes from ({kept}), so ({other}) was left out. {mend}"
        )

    def selects(self, labels: Mapping[str, Any]) -> bool:
        return all(label_text(labels.get(key, "")) == x for key, x in self.selection.items())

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
    """Its recipients have one dialect."""

    def __init__(self, recipients: list[Recipient], has_wildcard: bool) -> None:
        self.recipients, self.has_wildcard = recipients, has_wildcard
        self.dialect = recipients[0].dialect
        self._by_name: dict[str, dict[Recipient, str]] = {}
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
            found.update((x, None) for x, _ in self.having(name) if not x.selection)
        return list(found)

    def having(self, name: str) -> list[tuple[Recipient, str]]:
        """Each with its tag of just this name."""
        for spelling in spellings(name):
            if matches := self._by_tag.get(name_key(spelling)):
                return matches
        return []

    def of_name(self, name: str, labels: Mapping[str, Any]) -> dict[Recipient, str]:
        """Those that have the tag and select the message."""
        found = self.ending_in(name)
        if self.selects:
            found = {x: tag for x, tag in found.items() if x.selects(labels)}
            self.unselected.difference_update(found)
        return found

    def ending_in(self, name: str) -> dict[Recipient, str]:
        """Each with its tag that is the longest ending of a name such as Channel.Device.Tag."""
        if name in self._by_name:
            return self._by_name[name]
        found: dict[Recipient, str] = {}
        if len(self._by_name) >= MOST_LAYOUTS + 4 * len(self._by_tag):
            self._by_name.clear()
        if len(name) <= LONGEST_REMEMBERED:
            self._by_name[name] = found
        for spelling in (*spellings(name), f"{name}.value"):
            parts = spelling.replace("/", ".").replace(";s=", ".").rsplit(".", MOST_PARTS)
            for ending in [*(".".join(parts[x:]) for x in reversed(range(len(parts)))), spelling]:
                matches = self._by_tag.get(name_key(ending), [])
                found.update(matches)
                found.update(x for x in matches if x[1] == ending)  # Its case is right too.
            if found:
                break
        return found

    @functools.cached_property
    def _by_tag(self) -> dict[str, list[tuple[Recipient, str]]]:
        """Made when first needed. An asset with a topic of whole rows to itself never needs it."""
        by_tag = defaultdict(list)
        for recipient in self.recipients:
            for tag in recipient.tags:
                by_tag[name_key(tag)].append((recipient, tag))
        return by_tag


def _lone_value(readings: dict[str, Any], mark: str) -> str | None:
    """As in a file, a quality that names no tag is that of the only value. Else it is a label."""
    others = [key for key in readings if key != mark]
    values = [key for key in others if type(readings[key]) is not str] or others
    return values[0] if len(values) == 1 else None


def spellings(name: str) -> tuple[str, ...]:
    """The names under which a monitor may know it, the surest first."""
    return (name,) if len(name) > LONGEST_REMEMBERED else _spellings(name)


@functools.lru_cache(REMEMBERED_NAMES)
def _spellings(name: str) -> tuple[str, ...]:
    stem = without_value(name)
    is_nested = name[len(stem) : len(stem) + 1] in (".", "/")
    return (name, *([stem] if is_nested else []), *other_spellings(name))


def name_key(name: str) -> str:
    """Names match as a file's columns do, and a slash stands for a dot."""
    return _key(name) if len(name) > LONGEST_REMEMBERED else _remembered_key(name)


def _key(name: str) -> str:
    return tag_key(name.replace("/", "."))


_remembered_key = functools.lru_cache(REMEMBERED_NAMES)(_key)
