"""Times, figures and lists, as they stand within a sentence."""

from datetime import datetime, timedelta
from decimal import Decimal

from tdn.tables.table import DAY, SECOND
from tdn.tables.wording import counted, duration, moments

# Not `strftime`'s, which follow the machine's language.
MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
EPOCH = datetime(1970, 1, 1)
PLAIN_FROM, PLAIN_TO = 1e-6, 1e12  # Beyond these, zeros are too many to count.
FAST_PERIOD = 0.9  # Seconds. Rows that come each second may be stamped a little closer.
LAST_TIME = 2**63 - 1


def figure(number: float, digits: int) -> str:
    text = f"{number:.{digits}g}"
    return f"{Decimal(text):,f}" if PLAIN_FROM <= abs(number) < PLAIN_TO else text


def listed(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def point_in_time(time: int, clock: str, period: float | None = None) -> str:
    """`period` is the seconds between rows, where that is known."""
    time = _rounded(time, clock, period)
    return f"{'on' if _is_dated(clock) else 'at'} {_moment(time, clock)}"


def stretch_of_time(start: int, end: int | None, clock: str, period: float | None = None) -> str:
    """Without an `end`, it goes on."""
    start = _rounded(start, clock, period)
    if end is None:
        return f"since {_moment(start, clock)}"
    end = _rounded(end, clock, period)
    if end == start:
        return point_in_time(start, clock, period)
    same_day = _is_dated(clock) and start // DAY == end // DAY
    last = _time_of_day(end, clock) if same_day else _moment(end, clock)
    return f"from {_moment(start, clock)} to {last}"


def _rounded(time: int, clock: str, period: float | None) -> int:
    """To the second, or to the millisecond if a second holds several rows."""
    if not _is_dated(clock):
        return time
    step = SECOND // 1000 if period and period < FAST_PERIOD else SECOND
    return min((int(time) + step // 2) // step, LAST_TIME // step) * step


def _is_dated(clock: str) -> bool:
    return clock in ("local", "utc")


def _moment(time: int, clock: str) -> str:
    if not _is_dated(clock):
        return "time " * (clock == "number") + moments(clock, time)[0]
    day = EPOCH + timedelta(days=time // DAY)
    return f"{day.day} {MONTHS[day.month - 1]} {day.year} {_time_of_day(time, clock)}"


def _time_of_day(time: int, clock: str) -> str:
    text = moments("local", time)[0].split()[1].removesuffix(":00")
    return f"{text} UTC" if clock == "utc" else text


def cycle(rows: float, clock: str, period: float | None) -> str:
    """How long a cycle of so many rows takes. `period` is the seconds from row to row."""
    if clock in ("local", "utc") and period:
        return duration(round(rows * period * SECOND), clock)
    return counted(round(rows), "row")
