"""Local times, and the hour that comes twice when daylight saving ends."""

import datetime

import numpy as np

from tdn.arrays import Indices, Mask
from tdn.tables.table import DAY, HOUR, SECOND, usual_step


def second_pass(times: Indices, anywhere: bool) -> Mask:
    """The rows of a repeated hour that come after the clock was put back, by the rows' order.

    Unless `anywhere`, only the small hours of a Sunday in autumn, north or south, are considered.
    """
    steps = np.diff(times)
    if (steps < 0).sum() > (steps > 0).sum():
        return second_pass(times[::-1], anywhere)[::-1]
    again, hours = np.zeros(len(times), bool), times // HOUR
    back = np.flatnonzero((steps <= 0) & (hours[1:] == hours[:-1]))
    if len(back):
        back = back[-steps[back] >= HOUR - min(1.5 * (usual_step(times) or HOUR), HOUR)]
    for at in back:
        moment = _moment(int(times[at]))
        if anywhere or (
            moment.weekday() == 6 and moment.hour < 4 and moment.month in (3, 4, 10, 11)
        ):
            later = hours[at + 1 : at + 1 + 2**22] != hours[at]
            again[at + 1 : at + 1 + (later.argmax() if later.any() else len(later))] = True
    return again


def to_utc(times: Indices, zone: str, again: Mask | None = None) -> Indices:
    from zoneinfo import ZoneInfo

    rules, quarter = ZoneInfo(zone), HOUR // 4
    keys, index = np.unique(
        2 * (times // quarter) + (0 if again is None else again), return_inverse=True
    )
    moments = (_moment(key // 2 * quarter).replace(fold=key % 2) for key in keys.tolist())
    offsets = [
        (rules.utcoffset(moment) or datetime.timedelta()).total_seconds() for moment in moments
    ]
    return times - SECOND * np.array(offsets, np.int64)[index]


def _moment(time: int) -> datetime.datetime:
    return datetime.datetime(1970, 1, 1) + datetime.timedelta(time // DAY, time % DAY // SECOND)
