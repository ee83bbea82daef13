"""A file, as it was understood."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Indices, Mask

SECOND = 10**9
HOUR, DAY = 3600 * SECOND, 86400 * SECOND
NO_TIME = np.iinfo(np.int64).min
GAP = 3  # A step of more than this many usual steps starts a new run.


class Unknown(NamedTuple):
    """The columns that were read beside the tags that were wanted."""

    names: list[str]
    has_value: Mask  # (rows, names)


@dataclass
class Table:
    """Samples in time order. NaN is a missing value.

    `clock` says what `times` are: nanoseconds since 1970 in "utc" or "local" time, a plain "number"
    times 1e9, or the "row" number.
    """

    tags: list[str]
    values: Array  # (rows, tags)
    times: Indices
    clock: str = "row"
    named: bool = True  # False if the tags' names were made up, for want of a header.
    units: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    unknown: Unknown | None = None
    labels: dict[str, dict[float, str]] = field(default_factory=dict)  # The text of modes' codes.

    @property
    def period(self) -> float | None:
        """The usual step between rows, in seconds."""
        step = None if self.clock == "row" else usual_step(self.times)
        return step and step / SECOND

    def take(self, rows: slice | Mask) -> "Table":
        unknown = self.unknown and Unknown(self.unknown.names, self.unknown.has_value[rows])
        return replace(self, values=self.values[rows], times=self.times[rows], unknown=unknown)


def usual_step(times: Indices) -> int | None:
    steps = np.diff(times)
    steps = np.sort(steps[steps > 0])
    return int(steps[(len(steps) - 1) // 2]) if len(steps) else None


def run_starts(times: Indices, period: float | None, before: int | None = None) -> Mask:
    """The rows that follow a gap, or a step back in time. `before` is the previous time."""
    steps = np.diff(times, prepend=times[:1] if before is None else before)
    starts = (steps < 0) | (steps > GAP * SECOND * (period or np.inf))
    starts[:1] |= before is None
    return starts


def time_text(time: int) -> str:
    """One time in UTC."""
    return time_texts(np.array([time]), "utc")[0]


def time_texts(times: Indices, clock: str) -> list[str]:
    """ISO 8601, with as many decimals as the times need."""
    if clock == "row":
        return [str(row) for row in times.tolist()]
    if clock == "number":
        return [f"{time / SECOND:.15g}" for time in times.tolist()]
    units = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
    unit = next(unit for unit, size in units.items() if not (times % size).any())
    texts = np.datetime_as_string(times.view("M8[ns]"), unit).tolist()  # type: ignore[call-overload]
    return [f"{text}+00:00" for text in texts] if clock == "utc" else texts
