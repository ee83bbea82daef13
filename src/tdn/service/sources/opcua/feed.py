"""From the server's values to one asset's messages. A feed outlives the connections."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from asyncua import ua

from tdn.service.rows.builder import MOST_AHEAD, MOST_FILLED
from tdn.service.sources.base import Demand, Form, Message
from tdn.service.sources.opcua.addresses import read_addresses
from tdn.service.sources.opcua.connection import Failure
from tdn.tables.table import SECOND, time_text

MICROSECOND = 1_000  # The finest time that asyncua keeps.
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
LONGEST_BEAT = SECOND  # Between heartbeats, so that an asset with slow rows is not thought silent.
LONGEST_PAUSE = 300 * SECOND  # Between reports. No reading is held across a longer one.


class Change(NamedTuple):
    tag: str
    time: int  # As the server stamped it.
    value: Any  # None is no reading.


def nanoseconds(moment: datetime | None) -> int | None:
    """Servers give the year 1601 for no time."""
    if moment is None or moment <= EPOCH:
        return None
    return (moment - EPOCH) // timedelta(microseconds=1) * MICROSECOND


def moment_of(time: int) -> datetime:
    return EPOCH + timedelta(microseconds=time // MICROSECOND)


def by_time(changes: Iterable[Change]) -> list[tuple[int, dict[str, Any]]]:
    moments: dict[int, dict[str, Any]] = defaultdict(dict)
    for tag, time, value in changes:
        moments[time][tag] = value
    return sorted(moments.items())


class Feed:
    """Its methods give messages lazily, since a long gap has many. Take them all."""

    def __init__(self, demand: Demand, clock: str) -> None:
        self.on_receipt = clock == "receipt"
        if self.on_receipt and demand.period is None:
            demand.section.fail(
                "period",
                "The monitor was fitted without times, and OPC UA sends changes, not rows. "
                "Give the time between rows, as in period: 1s.",
            )
        self.asset, self.problems = demand.asset, demand.problems
        self.addresses = read_addresses(demand)
        # By the tags that are modes with names, what each number of an enumeration is called.
        self.names: dict[str, dict[int, str]] = {tag: {} for tag in demand.text_modes}
        self.step = round((demand.period or 0) * SECOND)  # Or 0, if there is none.
        self.sent: int | None = None  # The time that its messages have reached.
        self.has_history = False  # As far as is known.
        self.is_dropped = False  # Its asset has been changed or removed.
        self._unsent: dict[str, Any] = {}  # Readings that go with the next message.

    def value_of(self, tag: str, data: ua.DataValue) -> Any:
        """None, and counted, unless it is a single value of Good status."""
        status, variant = data.StatusCode, data.Value or ua.Variant()
        value = variant.Value
        if status is not None and not status.is_good():
            self.problems.count(
                "bad_status", f"{tag} has the status {status.name}. Check it on the server."
            )
            return None
        if isinstance(value, ua.LocalizedText):
            return value.Text
        if isinstance(value, int) and tag in self.names:
            return self.names[tag].get(value, value)
        if value is None or isinstance(value, int | float | str):
            return value
        what = "an array" if isinstance(value, list) else f"a {variant.VariantType.name}"
        self.problems.count("bad_value", f"{tag} is {what}. Give a node that holds one number.")
        return None

    def note(self, readings: dict[str, Any]) -> None:
        """How tags stand just after the latest message."""
        self._unsent |= readings

    def forget(self) -> None:
        """No reading stands beyond the latest message."""
        self.note(dict.fromkeys(self.addresses))

    def send(self, time: int, readings: dict[str, Any]) -> Iterator[Message]:
        """On the clock of receipt, each point of the grid on the way gets a message too."""
        if self.on_receipt and self.sent is not None:
            time = max(time, self.sent + 1)
            for point in range(self._next_point(self.sent), time, self.step):
                yield self._message(point, {})
        yield self._message(time, readings)

    def report(self, received: int, changes: Sequence[Change]) -> Iterator[Message]:
        """The server has said that these, if any, are all the changes since its last report."""
        if not self.on_receipt:
            yield from self._at_own_times(self.credible(changes, received))
            return
        assert self.sent is not None
        if received - self.sent > LONGEST_PAUSE:
            raise Failure("connection", "This machine slept, or its clock leapt. Connecting again.")
        if changes or received - self.sent >= min(self.step // 2, LONGEST_BEAT):
            yield from self.send(received, {change.tag: change.value for change in changes})

    def credible(self, changes: Sequence[Change], now: int) -> list[Change]:
        """A time in the future costs its own tag's reading, and no other."""
        for tag, time, _ in changes:
            if time > now + MOST_AHEAD:
                self.note({tag: None})
                self.problems.count(
                    "future",
                    f"{tag} was left out: its time, {time_text(min(time, 2**62))}, is in the "
                    "future. Check the server's clock, or set clock: receipt.",
                )
        return [change for change in changes if change.time <= now + MOST_AHEAD]

    def give_up(self, until: int) -> Iterator[Message]:
        """Nothing will be known of the time up to `until`."""
        if self.sent is not None and until <= self.sent:
            return
        self.forget()
        if not self.on_receipt:
            self.sent = until
            return
        if self.sent is not None and until - self.sent > MOST_FILLED * self.step:
            yield self._message(self.sent + 1, {})
            self.sent = None  # As with other sources, a long absence is left as a gap.
        yield from self.send(until, {})

    def lose(self, now: int) -> None:
        """The connection has ended. The row that was begun has been closed if its time has come."""
        if self.on_receipt and self.sent is not None and self._next_point(self.sent - 1) <= now:
            self.sent = self._next_point(self.sent - 1)

    def _at_own_times(self, changes: list[Change]) -> Iterator[Message]:
        """A Bad value is often stamped by the server and not the device, so it moves no clock."""
        reached = max([self.sent or 0, *(x.time for x in changes if x.value is not None)])
        for time, readings in by_time(x for x in changes if x.time <= reached):
            yield from self.send(time, readings)
        last = {change.tag: change for change in changes}
        self.note({tag: None for tag, change in last.items() if change.time > reached})

    def _next_point(self, time: int) -> int:
        return (time // self.step + 1) * self.step

    def _message(self, time: int, readings: dict[str, Any]) -> Message:
        readings, self._unsent = self._unsent | readings, {}
        self.sent = time if self.sent is None else max(time, self.sent)
        return Message(self.asset, time, readings, Form.LASTING)
