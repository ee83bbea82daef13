"""What a stream remembers from one row to the next."""

from dataclasses import dataclass, field

from tdn.arrays import Array
from tdn.monitoring.explain.expected.expecter import ExpectedMemory
from tdn.monitoring.messages.messenger import MessageMemory
from tdn.monitoring.messages.open_event import EventMemory
from tdn.monitoring.messages.strangers import Strangers
from tdn.monitoring.pipeline import Memory
from tdn.monitoring.storage.parts import Part, added
from tdn.monitoring.stream.timeline import Timeline
from tdn.monitoring.trends.watch import TrendMemory


@dataclass(eq=False)
class Progress(Part, kind="feed progress"):
    """What a feed is about to write. It is saved first, so a restart can finish the writing."""

    events: EventMemory
    event_lines: list[str]  # Of the events that the latest rows changed.
    score_file: str  # The name of the file of scores, or empty.
    score_offset: int  # In bytes: where `score_lines` belong.
    score_lines: str
    ahead_from: int | None  # From this byte on, the file has rows that the stream has yet to see.
    lines: dict[str, list[str]] | None = added()  # Each other log is about to get these lines.
    messages: MessageMemory | None = added()
    strangers: Strangers | None = added()

    def unwritten(self) -> dict[str, list[str]]:
        """The lines that may not have reached their file, by the name of their log."""
        return {"events": self.event_lines, **(self.lines or {})}


@dataclass(eq=False)
class Pace(Part, kind="pace"):
    """How fast the rows come. While they are fast, they form interleaved subsamples."""

    time: int  # The latest row that was scored had this time.
    shortfall: float = 0  # Recent steps fell short of the monitor's by this sum.
    is_fast: bool = False
    subsamples: list[Memory] = field(default_factory=list)  # The oldest is first.
    times: list[int] = field(default_factory=list)  # Each subsample's latest row had this time.


@dataclass(eq=False)
class State(Part, kind="stream state"):
    memory: Memory
    recent: Array  # Whether each of the last n - 1 scores was over the threshold.
    rows: int = 0
    time: int | None = None
    monitor: str = ""  # Its fingerprint, once saved.
    running: Array | None = added()  # This is the memory of stops and settling.
    was_off: bool = False
    timeline: Timeline | None = added()
    before_gap: "State | None" = added()  # Kept for one row, in case that row's time was wild.
    progress: Progress | None = added()
    expected: ExpectedMemory | None = added()  # Only while expected values are asked for.
    pace: Pace | None = added()
    trends: TrendMemory | None = added()
