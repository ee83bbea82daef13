"""How long a plant takes to settle after a start, as users write it."""

import datetime
import re

from tdn.errors import TdnError
from tdn.tables.table import SECOND

_UNITS = {
    86_400: ("d", "day", "days"),
    3600: ("h", "hr", "hour", "hours"),
    60: ("min", "m", "mins", "minute", "minutes"),
    1: ("s", "sec", "second", "seconds"),
}
_SECONDS = {name: seconds for seconds, names in _UNITS.items() for name in names}
_TERM = re.compile(r"(\d+(?:\.\d+)?)\s*([a-z]+)\s*")
_ROWS = re.compile(r"(\d{1,9})(?:\.0*)?\s*(rows?)?")
MOST_DAYS = 100  # A float holds that many nanoseconds exactly.


def settling(settle: object, period: float | None) -> tuple[int, bool]:
    """Its length, and whether that is in rows. Otherwise it is in nanoseconds."""
    if isinstance(settle, datetime.timedelta):
        settle = f"{settle.total_seconds():f}s"
    text = "0" if settle is None else str(settle).strip().lower()
    if rows := _ROWS.fullmatch(text):
        count = int(rows[1])
        if count and period is not None and not rows[2]:
            raise TdnError(f"settle is {settle!r}. Add a unit: {count}s, {count}min, {count}rows.")
        return count, True
    seconds = seconds_in(text)
    if seconds is None:
        raise TdnError(f"settle is {settle!r}. Give a time such as 90s, 30min or 2h, or 20rows.")
    if period is None:
        raise TdnError(f"settle is {settle!r}, but the data has no times. Give a number of rows.")
    if seconds > MOST_DAYS * _SECONDS["d"]:
        raise TdnError(f"settle is {settle!r}. Give at most {MOST_DAYS} days.")
    return round(seconds * SECOND), False


def seconds_in(text: str) -> float | None:
    """Of a duration such as "1h 30min", or None if it is not one."""
    terms = _TERM.findall(text)
    if not terms or _TERM.sub("", text) or any(unit not in _SECONDS for _, unit in terms):
        return None
    return sum(float(number) * _SECONDS[unit] for number, unit in terms)


def settling_text(length: int, in_rows: bool) -> str:
    if in_rows:
        return f"{length} row{'s' * (length != 1)}"
    unit = next((seconds for seconds in _UNITS if length % (seconds * SECOND) == 0), 1)
    return f"{length / (unit * SECOND):g} {_UNITS[unit][0]}"
