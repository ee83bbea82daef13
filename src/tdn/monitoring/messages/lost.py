"""Tags that stay away, and a feed that does. Each is told once, and again when it is back."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.messages.message import SEVERITIES, WARNING, Message
from tdn.monitoring.messages.severity import Yardstick
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.storage.parts import Part
from tdn.tables.phrases import stretch_of_time
from tdn.tables.tags import listing

LEAST_ROWS = 30  # A tag is lost after this many rows, or twice its usual absence if that is more.
BACK_ROWS = 3  # It is back after this many rows with a value, so that one stray value ends nothing.
MOST_SINGLY = 5  # When more tags than this go or come together, one message lists them all.
FEED = -1  # This stands for the whole feed, in place of a tag's position.


@dataclass(eq=False)
class Absence(Part, kind="absence"):
    tag: int
    since: int
    rows: int = 0
    is_told: bool = False
    rows_back: int = 0


@dataclass(eq=False)
class Absences(Part, kind="absences"):
    current: list[Absence] = field(default_factory=list)


def usual_absences(values: Array) -> Array:
    """By tag, the rows for which it is often away in normal data, as a lab value is."""
    usual = np.zeros(values.shape[1])
    for tag in np.flatnonzero(np.isnan(values).any(axis=0)):
        edges = np.flatnonzero(np.diff(np.isnan(values[:, tag]), prepend=False, append=False))
        lengths = np.sort(edges[1::2] - edges[::2])
        usual[tag] = lengths[-3] if len(lengths) >= 3 else 0  # The two longest may be outages.
    return usual


class LostWatch:
    def __init__(self, pipeline: Pipeline, yardstick: Yardstick, memory: Absences) -> None:
        self._tags, self._yardstick, self._memory = pipeline.tags, yardstick, memory
        self._period, usual = pipeline.period, pipeline.usual_absences
        usual = np.zeros(len(self._tags)) if usual is None else usual
        self._patience = [*np.maximum(2 * usual, LEAST_ROWS).tolist(), LEAST_ROWS]
        self.strangers: Sequence[str] = ()  # These tags arrive, but the monitor does not know them.

    @property
    def lost(self) -> list[tuple[str, int]]:
        """Each tag that was told as lost, and since when. The feed has an empty name."""
        return [(self._name(x.tag), x.since) for x in self._memory.current if x.is_told]

    def follow(self, missing: Mask, time: int, clock: str) -> list[Message]:
        """Takes one row. A row without any value counts for the feed, and not for its tags."""
        current = {x.tag: x for x in self._memory.current}
        away = np.flatnonzero(missing).tolist()
        is_empty = len(away) == len(missing)
        gone, back = [], []
        for tag in [FEED] if is_empty else away:
            absence = current.setdefault(tag, Absence(tag, time))
            absence.rows, absence.rows_back = absence.rows + 1, 0
            if absence.rows >= self._patience[tag] and not absence.is_told:
                absence.is_told = True
                gone.append(absence)
        for tag in [] if is_empty else sorted(current.keys() - away):
            absence = current[tag]
            absence.rows_back += 1
            if not absence.is_told or absence.rows_back >= self._rows_to_be_back(tag):
                back += [current.pop(tag)][: absence.is_told]
        self._memory.current = list(current.values())
        return self._told("ended", back, time, clock) + self._told("lost", gone, time, clock)

    def feed_is_silent(self, since: int, time: int, clock: str) -> list[Message]:
        """For a caller with a clock of its own, to whom no rows come at all."""
        absence = next((x for x in self._memory.current if x.tag == FEED), None)
        if absence is None:
            self._memory.current.append(absence := Absence(FEED, since))
        was_told, absence.is_told, absence.rows_back = absence.is_told, True, 0
        return [] if was_told else self._told("lost", [absence], time, clock)

    def _rows_to_be_back(self, tag: int) -> int:
        return 1 if self._patience[tag] > LEAST_ROWS else BACK_ROWS

    def _name(self, tag: int) -> str:
        return "" if tag == FEED else self._tags[tag]

    def _told(self, reason: str, absences: list[Absence], time: int, clock: str) -> list[Message]:
        groups = [absences] if len(absences) > MOST_SINGLY else [[x] for x in absences]
        messages = []
        for group in groups:
            levels = (self._yardstick.severity(x.tag, 0, WARNING) for x in group if x.tag != FEED)
            severity = SEVERITIES[max(levels, default=WARNING)]
            text = self._text(reason, group, time, clock)
            tags = tuple(self._name(x.tag) for x in group)
            messages.append(Message(time, reason, severity, tags[0], text, "lost", tags))
        return messages

    def _text(self, reason: str, group: list[Absence], time: int, clock: str) -> str:
        names = listing([self._name(x.tag) or "The feed" for x in group])
        has, it_is = ("have", "they are") if len(group) > 1 else ("has", "it is")
        since = stretch_of_time(min(x.since for x in group), None, clock, self._period)
        if reason == "ended":
            return f"{names} {has} values again, after none {since}."
        unwatched = "nothing is" if group[0].tag == FEED else f"{it_is} not"
        text = f"{names} {has} had no value {since}, so {unwatched} being watched."
        if self.strangers:
            text += f" Arriving, but unknown to the monitor: {listing(list(self.strangers), 5)}."
        return text
