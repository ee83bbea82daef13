"""What a stream remembers from one row to the next."""

from dataclasses import dataclass, field

from tdn.arrays import Array
from tdn.monitoring.estimation.expected import ExpectedMemory
from tdn.monitoring.intake.intake import IntakeMemory
from tdn.monitoring.open_event import EventMemory
from tdn.monitoring.storage.parts import Part, added
from tdn.monitoring.timeline import Timeline


@dataclass(eq=False)
class Progress(Part, kind="feed progress"):
    """What a feed is about to write. It is saved first, so a restart can finish the writing."""

    events: EventMemory
    event_lines: list[str]  # Of the events that the latest rows changed.
    score_file: str  # The name of the file of scores, or empty.
    score_offset: int  # In bytes: where `score_lines` belong.
    score_lines: str
    ahead_from: int | None  # From this byte on, the file has rows that the stream has yet to see.


@dataclass(eq=False)
class Pace(Part, kind="pace"):
    """How fast the rows come. While they are fast, they take turns among lanes."""

    time: int  # Of the latest row that was scored.
    haste: float = 0
    is_fast: bool = False
    lanes: list["State"] = field(default_factory=list)  # Oldest first. The state has the newest's.
    lane_times: list[int] = field(default_factory=list)  # Of each lane's latest row.


@dataclass(eq=False)
class State(Part, kind="stream state"):
    detector: Array
    estimator: Array
    recent: Array  # Whether each of the last n - 1 scores was over the threshold.
    rows: int = 0
    time: int | None = None
    monitor: str = ""  # Its fingerprint, once saved.
    baselines: Array | None = added()  # How well each accepted state fits the latest rows.
    intake: IntakeMemory | None = added()
    timeline: Timeline | None = added()
    before_gap: "State | None" = added()  # Kept for one row, in case that row's time was wild.
    progress: Progress | None = added()
    expected: ExpectedMemory | None = added()  # Only while expected values are asked for.
    pace: Pace | None = added()
