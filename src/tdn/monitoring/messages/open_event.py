"""What an event log remembers from one row to the next."""

from dataclasses import dataclass

from tdn.arrays import Array
from tdn.monitoring.explain.event_rows import EventRows
from tdn.monitoring.explain.origins.onsets import Onsets
from tdn.monitoring.explain.origins.oscillations import Oscillation, SwingMemory
from tdn.monitoring.storage.parts import Part, added


@dataclass(eq=False)
class OpenEvent(Part, kind="open event"):
    """An event that the next alarm would extend. Its size does not grow with its length."""

    start: int
    end: int
    peak_time: int
    peak_score: float
    alarms: int
    times_on_top: Array  # This and the next two are by tag, over the rows that alarmed.
    fault_sums: Array
    fault_rows: Array
    quiet: int = 0  # Rows with data since its last alarm.
    lead: EventRows | None = added()  # The rows before its first alarm.
    rows: EventRows | None = added()  # From that alarm on, with the quiet rows that end it.
    severity: int | None = added()  # This is a position among the severities.
    last_severity: int | None = added()  # Its latest alarm would have this, were it confirmed.
    creep_sizes: Array | None = added()  # By tag: its trend's size if that grew gradually, or 0.
    onsets: Onsets | None = added()
    oscillation: Oscillation | None = added()  # As it stood at the latest alarm that had one.


@dataclass(eq=False)
class EventMemory(Part, kind="event memory"):
    clock: str = "row"
    open: OpenEvent | None = None
    latest: EventRows | None = added()  # The lead of an event that would begin now.
    swings: SwingMemory | None = added()
