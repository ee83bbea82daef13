"""What was heard, by device: its topic, its form, its tags and how often they came."""

import statistics
import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from tdn.service.sources.mqtt.messages.content import BadMessage, Content, label_text
from tdn.service.sources.mqtt.messages.keys import roles_of
from tdn.service.sources.mqtt.messages.payloads import BY_TOPIC, PUBSUB_LABELS, Reader, shown
from tdn.service.sources.mqtt.messages.qualities import paired_marks, without_value
from tdn.service.sources.mqtt.messages.routing import USUAL_DIALECT, Dialect
from tdn.service.sources.mqtt.messages.times import time_of
from tdn.service.sources.mqtt.sparkplug.addresses import PREFIX, kind_and_sender
from tdn.service.sources.mqtt.topics import Filters

MOST_DEVICES, MOST_TAGS, MOST_ARRIVALS = 2_000, 1_000, 50
LARGEST_MESSAGE = 2**20
SPARKPLUG = "Sparkplug B"


class Device(NamedTuple):
    topic: str  # As plant.yaml would give it.
    form: str
    selection: tuple[tuple[str, str], ...] = ()
    prefix: str = ""  # Of its names, where one topic has several devices.


@dataclass
class Sighting:
    messages: int = 0
    retained: int = 0
    has_times: bool = True
    latest: dict[str, Any] = field(default_factory=dict)  # By tag.
    arrivals: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    last_message: int = -1

    @property
    def interval(self) -> float | None:
        """The usual seconds between the messages that have one tag."""
        gaps = [b - a for times in self.arrivals.values() for a, b in pairwise(times)]
        return statistics.median(gaps) if gaps else None


class Survey:
    def __init__(self, dialects: Mapping[str, Dialect]) -> None:
        """`dialects` are those that assets give, by topic filter."""
        self.devices: dict[Device, Sighting] = {}
        self.unread: dict[str, str] = {}  # By topic, what was found.
        self.messages, self.is_cut_short = 0, False
        self._filters, self._now = Filters(dialects), 0.0
        self._usual = Reader(_looks_like_row, lambda _: False, *USUAL_DIALECT)
        self._readers = {
            text: Reader(_looks_like_row, lambda _: False, *x) for text, x in dialects.items()
        }

    def hear(self, topic: str, payload: bytes, is_retained: bool) -> None:
        self.messages, self._now = self.messages + 1, time.monotonic()
        if topic.startswith(PREFIX):
            self._take_sparkplug(topic, is_retained)
            return
        reader = next((self._readers[x] for x in self._filters.matching(topic)), self._usual)
        try:
            if len(payload) > LARGEST_MESSAGE:
                raise BadMessage("it is over 1 MiB. Send smaller batches.")
            for content in reader.read(topic, payload):
                self._take(topic, content, is_retained)
                if content.unread:
                    raise BadMessage(f"a list has {shown(content.unread[0])} for a reading.")
        except BadMessage as error:
            if len(self.unread) < MOST_DEVICES:
                self.unread[topic] = str(error)

    def _take_sparkplug(self, topic: str, is_retained: bool) -> None:
        if found := kind_and_sender(topic):
            group, node, device = found[1]
            own = f"{PREFIX}{group}/+/{node}/{device}".rstrip("/")
            self._note(Device(own, SPARKPLUG), {}, None, is_retained)

    def _take(self, topic: str, content: Content, is_retained: bool) -> None:
        for record in content.records:
            marks = {mark for mark, _ in paired_marks(record.readings, set())}
            readings = {
                without_value(key) if "." in key else key: x
                for key, x in record.readings.items()
                if key not in marks or type(x) is float
            }
            labels = record.labels if record.series else {}
            # Telegraf's OPC UA input makes a series of each node.
            selection = _selection({key: x for key, x in labels.items() if key != "id"})
            self._note(Device(topic, content.form, selection), readings, record.time, is_retained)
        labels = {key: content.labels[key] for key in PUBSUB_LABELS if key in content.labels}
        for name, moment, value, is_good in content.values:
            device, tag = Device(topic, content.form, _selection(labels)), name
            if content.form == BY_TOPIC and "/" in topic:
                parent = topic.rpartition("/")[0]
                device, tag = Device(f"{parent}/+", BY_TOPIC), name[len(parent) + 1 :]
            elif content.form != BY_TOPIC:
                device = device._replace(prefix=name.replace("/", ".").rpartition(".")[0])
            self._note(device, {tag: value if is_good else "(bad)"}, moment, is_retained)

    def _note(
        self,
        device: Device,
        readings: dict[str, Any],
        moment: Any,
        is_retained: bool,
    ) -> None:
        if device not in self.devices and len(self.devices) >= MOST_DEVICES:
            self.is_cut_short = True
            return
        seen = self.devices.setdefault(device, Sighting())
        if seen.last_message != self.messages:
            seen.last_message = self.messages
            seen.messages, seen.retained = seen.messages + 1, seen.retained + is_retained
        seen.has_times &= time_of(moment, ZoneInfo("UTC")) is not None
        for tag, value in readings.items():
            if tag not in seen.latest and len(seen.latest) >= MOST_TAGS:
                self.is_cut_short = True
                continue
            seen.latest[tag], times = shown(value), seen.arrivals[tag]
            if not is_retained and len(times) < MOST_ARRIVALS and self._now not in times[-1:]:
                times.append(self._now)


def _selection(labels: Mapping[str, Any]) -> tuple[tuple[str, str], ...]:
    return tuple((key, label_text(labels[key])) for key in sorted(labels))


def _looks_like_row(item: dict[str, Any]) -> bool:
    """No monitor says which keys are tags. Several measurements beside a `v` make it a row."""
    roles = roles_of(item)
    others = [x for key, x in item.items() if key not in roles and "." not in key]
    return (
        roles.value is not None and roles.name is None and sum(type(x) is float for x in others) > 1
    )
