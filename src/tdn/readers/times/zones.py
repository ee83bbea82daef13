"""Local times, and the hour that comes twice when daylight saving ends."""

import datetime
import functools
import itertools

import numpy as np

from tdn.arrays import Indices, Mask
from tdn.tables.table import DAY, HOUR, SECOND, usual_step


def second_pass(times: Indices, anywhere: bool) -> Mask:
    """The rows of a repeated hour that come after the clock was put back, by the rows' order.

    Unless `anywhere`, only the hours at which some country puts its clocks back are considered.
    """
    steps = np.diff(times)
    if (steps < 0).sum() > (steps > 0).sum():
        return second_pass(times[::-1], anywhere)[::-1]
    again, hours = np.zeros(len(times), bool), times // HOUR
    back = np.flatnonzero((steps <= 0) & (hours[1:] == hours[:-1]))
    if len(back):
        back = back[-steps[back] >= HOUR - min(1.5 * (usual_step(times) or HOUR), HOUR)]
    for at in back:
        if anywhere or _may_repeat(int(hours[at])):
            later = hours[at + 1 : at + 1 + 2**22] != hours[at]
            again[at + 1 : at + 1 + (later.argmax() if later.any() else len(later))] = True
    for hour in np.unique(hours[1:][steps == 0]).tolist():
        if _may_repeat(hour):
            _mark_interleaved(times, np.flatnonzero(hours == hour), again)
    return again


def _mark_interleaved(times: Indices, rows: Indices, again: Mask) -> None:
    """Sorted by local time, the hour runs 02:00, 02:00, 02:15, 02:15, and no other hour does."""
    first, last = int(rows[0]), int(rows[-1])
    steps = np.diff(times[rows])
    seconds = rows[1:][steps == 0]
    if again[rows].any() or last - first >= len(rows) or (steps < 0).any() or len(seconds) < 2:
        return
    around = [times[max(first - 2, 0) : first], times[last + 1 : last + 3]]
    is_alone = all(np.diff(pair).all() for pair in around)
    in_pairs = (np.diff(seconds) > 1).all() and 3 * len(seconds) > len(rows)
    if is_alone and in_pairs and times[seconds[-1]] - times[seconds[0]] >= HOUR // 2:
        again[seconds] = True


def _may_repeat(hour: int) -> bool:
    """In the small hours of a Sunday in autumn, north or south, or by any zone's own rules."""
    moment = _moment(hour * HOUR)
    if moment.weekday() == 6 and moment.hour < 4 and moment.month in (3, 4, 10, 11):
        return True
    return (moment.hour < 4 or moment.hour > 20) and moment in _repeated_hours(moment.year)


@functools.cache
def _repeated_hours(year: int) -> frozenset[datetime.datetime]:
    from zoneinfo import ZoneInfo, available_timezones

    start, found = datetime.datetime(year, 1, 1), set()
    weeks = [start + datetime.timedelta(weeks=week) for week in range(54)]
    for zone in map(ZoneInfo, available_timezones()):
        offsets = [zone.utcoffset(week) or datetime.timedelta() for week in weeks]
        for week, (before, after) in zip(weeks, itertools.pairwise(offsets), strict=False):
            for hour in range(7 * 24 if after < before else 0):
                moment = week + datetime.timedelta(hours=hour)
                if zone.utcoffset(moment) != zone.utcoffset(moment.replace(fold=1)):
                    found.add(moment)
    return frozenset(found)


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
