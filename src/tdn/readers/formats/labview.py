"""LabVIEW measurement files (.lvm): segments of rows, each below a header of its own."""

from collections.abc import Sequence

from tdn.errors import TdnError
from tdn.readers.text.numbers import readings
from tdn.readers.times.dates import parse_stamp
from tdn.tables.table import DAY, SECOND

MARK = "LabVIEW Measurement"
TIME = "X_Value"


def channels(names: Sequence[str]) -> list[int]:
    """The columns that are neither a time nor the closing comment."""
    return [j for j, name in enumerate(names) if name.strip() not in (TIME, "Comment", "")]


class Segments:
    """Turns each row into its time and its channels. A row of a header gives nothing."""

    def __init__(self, above: Sequence[list[str]]) -> None:
        self.names = above[-1]
        self.channels = channels(self.names)
        self.times = [j for j, name in enumerate(self.names) if name == TIME]
        self.settings = {row[0]: row[1:] for row in above}
        self.count = 0  # Rows of this segment so far.
        self.shift = 0.0  # Seconds added to this segment's times.
        self.origin: float | None = None  # When the time was zero, in seconds since 1970.
        self.last: float | None = None

    def __call__(self, cells: list[str]) -> list[str]:
        if cells[0].strip() and _number(cells[0]) is None:
            self._note(cells)
            return []
        cells = cells + [""] * (len(self.names) - len(cells))
        return [self._time(cells), *(cells[j] for j in self.channels)]

    def _note(self, cells: list[str]) -> None:
        if cells[0] == TIME and [cells[j] for j in channels(cells)] != [
            self.names[j] for j in self.channels
        ]:
            raise TdnError("Its segments have different channels. Save each as a file of its own.")
        if cells[0] == "X0":
            self.count = 0
        if cells[0] in ("X0", "Delta_X", "Date", "Time"):
            self.settings[cells[0]] = cells[1:]

    def _time(self, cells: list[str]) -> str:
        written = {cells[j].strip() for j in self.times} - {""}
        if len(written) > 1:
            raise TdnError("Its channels have different times. Save it with one time column.")
        time = _number(written.pop()) if written else self._counted()
        if time is None:
            return ""
        if not self.count:
            self._begin_segment(time)
        self.count += 1
        self.last = time + self.shift
        return f"{self.last:.9f}".rstrip("0").rstrip(".") + "e0"

    def _counted(self) -> float | None:
        start, step = _number(self._setting("X0")), _number(self._setting("Delta_X"))
        return None if start is None or step is None else start + self.count * step

    def _begin_segment(self, time: float) -> None:
        """A segment that counts from the start again is placed by its date and time."""
        stamp = parse_stamp(f"{self._setting('Date')} {self._setting('Time')[:18]}")
        if stamp is None or "ymd" not in stamp.days:
            return
        began = (stamp.days["ymd"] * DAY + (stamp.time or 0)) / SECOND
        if self.origin is None:
            self.origin = began - time
        elif self.last is not None and time + self.shift <= self.last:
            self.shift = round(began - self.origin - time, 6)

    def _setting(self, key: str) -> str:
        return next((cell for cell in self.settings.get(key, []) if cell.strip()), "")


def _number(cell: str) -> float | None:
    """LabVIEW never groups thousands, so either mark is the decimal one."""
    return readings(cell.replace(",", ".")).get(".")
