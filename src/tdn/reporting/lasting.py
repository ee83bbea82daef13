"""Lasting changes, as against brief alarms, and the command that accepts one."""

import dataclasses
import itertools
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tdn.arrays import Indices, Mask
from tdn.monitoring.scores import Scores
from tdn.readers.options import ReadOptions
from tdn.reporting.states import watched_rows
from tdn.tables.table import SECOND, Table, time_texts

# Chance alarms come in bursts of a few rows. Two thirds of a hundred rows is a change, and is also
# enough rows to accept it from.
WINDOW, LEAST_SHARE = 100, 2 / 3
ORDER_FLAGS = {"dmy": "--day-first", "mdy": "--month-first", "ymd": "--year-first"}


@dataclass(frozen=True)
class Change:
    first: int  # The rows of its first and its last alarm.
    last: int
    alarms: int
    tag: int  # The tag that its alarms name most often.
    acceptable: tuple[int, int]  # The first and last row of its longest part between known faults.

    @property
    def rows(self) -> slice:
        return slice(self.first, self.last + 1)


def lasting_changes(scores: Scores, free: Mask) -> list[Change]:
    """Stretches of watched rows that mostly alarm. A stop, a gap or a known fault ends none.

    `free` marks the rows outside known faults.
    """
    rows = np.flatnonzero(watched_rows(scores) & free)
    alarm = scores.alarm[rows]
    so_far = np.concatenate([[0], alarm.cumsum()])
    in_window = so_far[WINDOW:] - so_far[:-WINDOW]
    firsts = np.flatnonzero(in_window >= LEAST_SHARE * WINDOW)
    if not len(firsts):
        return []
    # Windows with less than another window between them belong to one change.
    breaks = np.flatnonzero(np.diff(firsts) > 2 * WINDOW) + 1
    # This falls on quiet rows and rises on alarms, so it turns where a change begins and ends.
    lead = so_far - np.arange(len(so_far)) / 2
    changes = []
    for group in np.split(firsts, breaks):
        begin = group[0] + lead[group[0] : group[0] + WINDOW].argmin()
        end = group[-1] + 1 + lead[group[-1] + 1 : group[-1] + WINDOW + 1].argmax()
        changes.append(_change(scores, rows[begin:end][alarm[begin:end]], free))
    return changes


def _change(scores: Scores, alarms: Indices, free: Mask) -> Change:
    faults_before = np.cumsum(~free)[alarms]
    parts = np.split(alarms, np.flatnonzero(np.diff(faults_before)) + 1)
    longest = max(parts, key=len)
    return Change(
        first=int(alarms[0]),
        last=int(alarms[-1]),
        alarms=len(alarms),
        tag=most_named(scores, alarms),
        acceptable=(int(longest[0]), int(longest[-1])),
    )


def most_named(scores: Scores, rows: Indices) -> int:
    """The tag that is on top of most of these rows, or -1 if none names one."""
    tops = scores.top[rows]
    return int(np.bincount(tops[tops >= 0]).argmax()) if (tops >= 0).any() else -1


@dataclass(frozen=True)
class AcceptCommand:
    """Writes `tdn accept` for a POSIX shell, to read the file as it was read here."""

    monitor: str = "X.tdn"
    file: str | Sequence[str] = "FILE"
    reading: ReadOptions = dataclasses.field(default_factory=ReadOptions)
    allow_absent: bool = False

    def for_change(self, table: Table, change: Change) -> str:
        given = [self.file] if isinstance(self.file, str) else self.file
        files = ["FILE" if file == "-" else file for file in given]
        paths = [_no_option(path) for path in (self.monitor, *files)]
        period = ["--period", *_period(table, change)]
        output = ["-o", _no_option(self._unused_name())]
        return shlex.join(["tdn", "accept", *paths, *period, *self._options(), *output])

    def _unused_name(self) -> str:
        old = Path(self.monitor)
        names = (old.with_name(f"{old.stem}-{number}.tdn") for number in itertools.count(2))
        return str(next(name for name in names if not name.exists()))

    def _options(self) -> Sequence[str]:
        words = ["--allow-absent"] if self.allow_absent else []
        for name, value in dataclasses.asdict(self.reading).items():
            flag = "--" + name.replace("_", "-")
            if value is None or value is False or value == ():
                continue
            if name == "date_order":
                words.append(ORDER_FLAGS[value])
            elif name == "missing_codes":
                words.append(f"{flag}={','.join(value)}")
            else:
                words.append(flag if value is True else f"{flag}={value}")
        return words


def _period(table: Table, change: Change) -> list[str]:
    """A period leaves out its end, so that is the time of the next row."""
    first, last = table.times[list(change.acceptable)]
    later = table.times[table.times > last]
    step = 1 if table.clock == "row" else round((table.period or 1) * SECOND)
    end = min(later.min(), last + step) if len(later) else last + step
    return time_texts(np.array([first, end]), table.clock)


def _no_option(path: str) -> str:
    return f"./{path}" if path.startswith("-") else path
