"""The time of a message, in nanoseconds since 1970: from ISO text, or from a Unix number."""

import functools
import re
import time
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from tdn.tables.table import HOUR, SECOND

# A Unix time counts seconds, or ms, us or ns, whichever puts it between these: 1973 and 2255.
# A smaller number is more likely a counter, or the time since a device was switched on.
EARLIEST_NUMBER, LATEST = 10**17, 9 * 10**18
UNITS = (SECOND, 10**6, 10**3, 1)
LIVE = 300 * SECOND  # A message this near to the present was sent just now.
REMEMBERED_MINUTES = 1_024

_ISO = re.compile(
    r"(\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d)(?::([0-5]\d)(?:[.,](\d{1,9})\d{0,9})?)?"
    r" ?([Zz]|[+-]\d\d(?::?[0-5]\d)?)?",
    re.ASCII,
)
_NUMBER = re.compile(r"\d{9,19}(\.\d{1,18})?", re.ASCII)
_LONG_DECIMAL = re.compile(rb"(?<![\d.])\d{9,19}\.\d{1,18}(?![\deE])")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Twice(NamedTuple):
    """A local time in the hour that is repeated when daylight saving ends."""

    first: int
    second: int

    def nearest(self, expected: int | None) -> int:
        """To when the sender's next message was expected. Failing that, to the present."""
        if expected is not None and expected > self.first - HOUR:
            return min(self, key=lambda moment: abs(moment - expected))
        return self.second if abs(self.second - time.time_ns()) < LIVE else self.first


def time_of(cell: Any, zone: ZoneInfo, payload: bytes = b"") -> int | Twice | None:
    """None if it is no time. `payload` is the JSON that the cell was read from."""
    kind = type(cell)
    if kind is str:
        if found := _ISO.fullmatch(cell):
            return _from_iso(found, zone)
        return _from_number(Decimal(cell)) if _NUMBER.fullmatch(cell) else None
    if kind is int:
        return _from_number(cell)
    if kind is float and 0 < cell < LATEST:
        return _from_number(Decimal(_long_decimals(payload).get(cell) or repr(cell)))
    return None


def _from_number(number: int | Decimal) -> int | None:
    for unit in UNITS:
        if EARLIEST_NUMBER <= number * unit < LATEST:
            return int(number * unit)
    return None


@functools.lru_cache(1)
def _long_decimals(payload: bytes) -> dict[float, str]:
    """As they were written, since a float has too few digits for nanoseconds."""
    return {float(text): text.decode() for text in _LONG_DECIMAL.findall(payload)}


def _from_iso(found: re.Match[str], zone: ZoneInfo) -> int | Twice | None:
    minute, seconds, fraction, offset = found.groups("")
    start = _minute(minute, offset, zone)
    if start is None:
        return None
    rest = int(seconds + fraction.ljust(9, "0"))
    if isinstance(start, Twice):
        return Twice(start.first + rest, start.second + rest)
    return start + rest


@functools.lru_cache(REMEMBERED_MINUTES)
def _minute(text: str, offset: str, zone: ZoneInfo) -> int | Twice | None:
    try:
        moment = datetime.fromisoformat((text + offset).upper())
    except ValueError:
        return None
    moment = moment if offset else moment.replace(tzinfo=zone)
    first, second = _nanoseconds(moment), _nanoseconds(moment.replace(fold=1))
    if abs(first) >= LATEST:
        return None
    return Twice(first, second) if second > first else first


def _nanoseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(seconds=1) * SECOND
