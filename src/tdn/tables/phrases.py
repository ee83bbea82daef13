"""Times, figures and lists, as they stand within a sentence."""

from datetime import datetime, timedelta
from decimal import Decimal

from tdn.tables.table import DAY
from tdn.tables.wording import moments

# Not `strftime`'s, which follow the machine's language.
MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
EPOCH = datetime(1970, 1, 1)
PLAIN_FROM, PLAIN_TO = 1e-6, 1e12  # Beyond these, zeros are too many to count.


def figure(number: float, digits: int) -> str:
    text = f"{number:.{digits}g}"
    return f"{Decimal(text):,f}" if PLAIN_FROM <= abs(number) < PLAIN_TO else text


def listed(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def point_in_time(time: int, clock: str) -> str:
    return f"{'on' if _is_dated(clock) else 'at'} {_moment(time, clock)}"


def stretch_of_time(start: int, end: int | None, clock: str) -> str:
    """Without an `end`, it goes on."""
    if end is None:
        return f"since {_moment(start, clock)}"
    if end == start:
        return point_in_time(start, clock)
    same_day = _is_dated(clock) and start // DAY == end // DAY
    last = _time_of_day(end, clock) if same_day else _moment(end, clock)
    return f"from {_moment(start, clock)} to {last}"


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
