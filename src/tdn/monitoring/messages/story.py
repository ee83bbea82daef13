"""A story is one problem as people are told it. These are its rules, and what is kept of it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from tdn.monitoring.explain.event_rows import EventRows
from tdn.monitoring.messages.message import ADVISORY
from tdn.monitoring.storage.parts import Part


@dataclass(frozen=True)
class StoryRules:
    """The defaults were developed on the real records that docs/failures.md lists."""

    grave: float = 2.5  # Two rows in a row at this ratio are news,
    surprise: float = 1.5  # if that is this many times the peak of the rows just before,
    peak_lag: int = 6  # leaving out this many rows, in which the same fault may have been rising.
    peak_half_life: float = 20
    repeat: float = 1.5  # On one tag, they must also be this many times its own earlier peak.
    repeat_half_life: float = 300
    lasting: float = 24  # A slight alarm is news when the weights of its rows add up to this.
    clear: float = 2.0  # A row at this ratio weighs one, and a marginal one far less,
    longest_hours: float = 16  # though an alarm that stands for this long is always news,
    longest_rows: int = 1000  # as is one that stands for this many rows.
    leak: float = 0.1  # and each quiet row takes this share off the count.
    much_worse: float = 10  # A score is a square, so this is about three times the size.
    larger: float = 1.25  # A tag is only called worse at this many times the size that is known,
    settling: float = 0.05  # and each smaller alarm moves that this share of the way to its own.
    spread: float = 1.5  # Another tag is news when it is off by this many healthy ranges.
    one_onset: int = 40  # What happens within this many rows of a message belongs to it,
    second_fault: float = 3  # unless a tag joins late, and then stays off by this many ranges.
    backing_off: float = 3  # Each further advisory in one story waits this many times as long.
    patience: int = 60  # A story ends after this many quiet rows,
    pauses: float = 4  # or this many times the longest pause after which it came back,
    most_patience: int = 1500  # up to this many rows.
    overhaul_hours: float = 168  # After this long unwatched, the plant's old habits are forgotten.


class Alarm(NamedTuple):
    """One row that alarms, or that shows a step to have lasted."""

    row: int
    time: int
    tag: int
    ratio: float
    severity: int
    size: float  # The tag is off by this many healthy ranges.
    others: dict[int, tuple[float, int]]  # These tags are off: by how many ranges, how severely.
    is_step: bool = False
    is_return: bool = False  # The tag has only jumped back from one wild reading.

    @property
    def sizes(self) -> dict[int, float]:
        return {tag: size for tag, (size, _) in self.others.items()} | {self.tag: self.size}


class News(NamedTuple):
    reason: str
    severity: int
    tag: int
    ends: "Story | None" = None  # This story had paused, and is to be told as ended first.


@dataclass(eq=False)
class Story(Part, kind="story"):
    """A problem that has been told, and has not yet ended."""

    tags: list[int]  # The first is the one that it was opened on.
    since: list[int]  # Each of those has been off since this time.
    severity: int
    told_row: int
    told_ratio: float
    patience: float
    last_row: int  # The problem last showed in this row,
    quiet: int = 0  # and this many rows have since shown all of its tags to be normal.
    beyond_limit: list[int] = field(default_factory=list)
    seen: dict[str, int] = field(default_factory=dict)  # Each tag was last off in this row.
    lead: EventRows | None = None  # These rows led up to it.
    sizes: dict[str, float] = field(default_factory=dict)  # Each tag is known to be this far off.
    latecomers: list[int] = field(default_factory=list)  # These joined after the latest message.
    additions: int = 0  # This many advisories have been told since it opened.
    resumed: int = 0  # Its latest clear pause ended in this row.
    oscillates: bool = False  # It has been told that a control loop does.


@dataclass(eq=False)
class StoryMemory(Part, kind="story memory"):
    story: Story | None = None
    row: int = -2  # This and the next three describe the latest alarm.
    ratio: float = 0
    severity: int = ADVISORY
    others: list[int] = field(default_factory=list)
    count: float = 0  # The alarms so far add up to this,
    began: int = 0  # and began at this time.
    tag_counts: dict[str, list[float]] = field(default_factory=dict)  # Each is a row and a count.
    recent: list[list[float]] = field(default_factory=list)  # Each is a row and its ratio.
    peak: float = 0  # The alarms before those reached this ratio, as faded by `row`.
    tag_peaks: dict[str, list[float]] = field(default_factory=dict)  # Each is a row and a ratio.
    ended: list[int] = field(default_factory=list)  # The last story's last row, and then its tags.
    heard: list[int] = field(default_factory=list)  # The latest row that was taken, and its time.
    restart: int = -1000  # The rows last started anew in this one, after a gap or a stop.
