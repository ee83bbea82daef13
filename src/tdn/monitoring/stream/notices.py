"""What a stream has to say about its rows' times, without flooding the user."""

import math

from tdn.errors import warn
from tdn.monitoring.stream.timeline import SKIPPED, Place, Timeline
from tdn.readers.samples import is_milestone
from tdn.tables.table import SECOND, usual_step
from tdn.tables.tags import rate_notes

RATE_ROWS = 8  # It takes this many rows to tell a feed's rate.
RATE_EVERY = 256  # Rows between later looks at it, which are too dear for each row.


class Notices:
    def __init__(self, period: float | None) -> None:
        self._period = period
        self._told: set[Place] = set()
        self.rate_due = RATE_ROWS if period else math.inf  # In the timeline's rows.

    def tell(self, place: Place, timeline: Timeline) -> None:
        """Warn the first time, and of skipped rows again at each tenfold count."""
        first = place not in self._told
        self._told.add(place)
        if place in SKIPPED:
            count = timeline.late if place is Place.LATE else timeline.repeated
            if first or is_milestone(count):
                warn(
                    f"A {SKIPPED[place]} row was skipped ({count:,} so far): the stream had "
                    "reached its time already. To score old rows afresh, start a new stream."
                )
        elif first and place is Place.AFTER_WILD_TIME:
            warn("One row's time was far ahead of the next. The stream goes on from before it.")
        elif first and place is Place.CLOCK_PUT_BACK:
            warn("The clock was put back. The stream follows the new times, as a new run.")

    def check_rate(self, timeline: Timeline) -> None:
        """Warn, once, if the latest rows come at another rate than the normal data's."""
        if timeline.rows < self.rate_due or len(timeline.marks) < RATE_ROWS:
            return
        self.rate_due = timeline.rows + RATE_EVERY
        step = usual_step(timeline.latest_times())
        if step and self._period and (notes := rate_notes("The feed", step / SECOND, self._period)):
            self.rate_due = math.inf
            warn(*notes)
