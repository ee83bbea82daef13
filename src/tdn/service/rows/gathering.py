"""Gathering the readings of one time, and letting the times go in their order."""

import bisect
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from tdn.service.problems import Problems
from tdn.service.sources.base import Form
from tdn.tables.table import SECOND, time_text

MOST_GROUPS = 5_000  # That wait, for one asset.
PASSED_STEPS = 2  # A sender that has moved on this far has finished with a row, however quickly.
IN_STEP = 1.5  # Steps. A row that follows within these has no other to wait for.
WILD_AFTER = 3  # Earlier rows that come after a time far ahead, and so show that it was wrong.


class Now(NamedTuple):
    wall: int  # Nanoseconds since 1970.
    listened: float  # Seconds for which the source could be heard. Waits count in these.


@dataclass
class Group:
    time: int
    readings: dict[int, float]
    form: Form
    heard: float = 0  # `Now.listened` at its first reading.
    overtaken: int = 0  # Earlier groups that were begun after it.


class Gatherer:
    def __init__(self, tags: int, step: int | None, wait: float, problems: Problems) -> None:
        self._tags, self._step, self._wait, self._problems = tags, step, wait, problems
        self._passed = max(round(wait * SECOND), PASSED_STEPS * (step or 0))
        self.groups: list[Group] = []  # In time order.
        self.released: int | None = None  # The latest time that was let go.
        self._reached: int | None = None  # Where the sender is: the time of its latest group.

    def add(self, time: int, readings: dict[int, float], form: Form, now: Now) -> None:
        groups = self.groups
        at = len(groups)
        if at and time <= groups[-1].time:
            at = bisect.bisect_left(groups, time, key=lambda group: group.time)
            if groups[at].time == time:
                return _merge(groups[at].readings, readings)
            groups[-1].overtaken += 1
        groups.insert(at, Group(time, readings, form, now.listened))
        if time <= now.wall:
            self._reached = time

    def ready(self, now: Now) -> Iterator[Group]:
        while self.groups and self._is_ready(self.groups[0], now):
            group = self.groups.pop(0)
            if self._is_wild(group):
                self._problems.count(
                    "wild_time",
                    f"A message at {time_text(group.time)} was left out: it is far ahead of "
                    "those that came before and after it.",
                )
                continue
            if self.released is None or group.time > self.released:
                self.released = group.time
            yield group

    def _is_ready(self, group: Group, now: Now) -> bool:
        is_whole = len(group.readings) == self._tags
        if is_whole and self._is_in_step(group, now):
            return True
        if self._is_passed(group) or len(self.groups) > MOST_GROUPS:
            return True
        return now.listened - group.heard >= self._wait and group.time <= now.wall

    def _is_in_step(self, group: Group, now: Now) -> bool:
        if self.released is None or self._step is None:
            return group.time <= now.wall
        return group.time - self.released <= IN_STEP * self._step

    def _is_passed(self, group: Group) -> bool:
        return self._reached is not None and self._reached - group.time >= max(self._passed, 1)

    def _is_wild(self, group: Group) -> bool:
        if group.overtaken < WILD_AFTER or self.released is None or self.groups:
            return False
        return group.time - self.released > self._passed


def _merge(readings: dict[int, float], later: dict[int, float]) -> None:
    """As in a file, the later value is kept, unless it is a hole."""
    for place, value in later.items():
        if value == value or place not in readings:
            readings[place] = value
