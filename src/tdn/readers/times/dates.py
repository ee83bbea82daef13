"""One date and time, as people write them."""

import datetime
import functools
import re
import unicodedata
from typing import NamedTuple

from tdn.readers.times.wording import WEEKDAY_STARTS, month_number, plain_clock
from tdn.tables.table import HOUR, SECOND

ORDERS = ("dmy", "mdy", "ymd")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_ZONE = r"(?:\s*((?:UTC|GMT)?\s*[+-]\d\d?(?::?\d\d)?|[A-Z]{1,5}\b|z))?(?:\s*[\[(].*[\])])?"
_CLOCK = re.compile(
    r"(?<!\d)(\d\d?):(\d\d?)(?::(\d\d?)(?:[.,:](\d+))?)?(?!\d)(?:\s*([AaPp])\.?\s?[Mm]\.?)?" + _ZONE
)
_BARE_CLOCK = re.compile(
    r"(?:(?<=.{8})[ T_-]|(?<=^\d{8}))(\d\d)[.h-]?(\d\d)(?:[.-]?(\d\d)(?:[.,](\d+))?)?()"
    + _ZONE
    + "$"
)
_DURATION = re.compile(r"(?:(\d{1,4}) days?,? (\d\d?)|(\d{3,5})):([0-5]\d:[0-5]\d(?:\.\d+)?)")
# Hours east of UTC. CST, IST and BST are absent, as each names several zones.
_ZONES = {
    **dict.fromkeys(["Z", "z", "UTC", "GMT", "WET"], 0),
    **dict.fromkeys(["CET", "MEZ", "WEST"], 1),
    **dict.fromkeys(["CEST", "MESZ", "EET"], 2),
    **{"EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "BRT": -3},
    **{"EDT": -4, "EST": -5, "CDT": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
}


class Stamp(NamedTuple):
    days: dict[str, int]  # Since 1970, under each order of the fields that gives a date.
    time: int | None  # Nanoseconds since midnight.
    zone: int | str | None  # Nanoseconds east of UTC, or a name that does not say.


def parse_stamp(cell: str) -> Stamp | None:
    """A date, a time of day, both, or a duration such as 1 day, 2:00:00."""
    cell = cell.strip().removeprefix("'").replace("\u202f", " ").replace("\xa0", " ")
    if not 4 <= len(cell) <= 80:
        return None
    if ":" not in cell and (days := _days(cell)):
        return Stamp(days, None, None)
    if (long := _DURATION.fullmatch(cell)) and (rest := _parse(f"0:{long[4]}")):
        hours = 24 * int(long[1] or 0) + int(long[2] or long[3])
        return Stamp({}, hours * HOUR + (rest.time or 0), None)
    stamp = _parse(cell)
    if stamp and not isinstance(stamp.zone, str):
        return stamp
    plain = plain_clock(cell)  # What looked like a zone's name may mean AM or PM.
    return (plain != cell and _parse(plain)) or stamp


def _parse(cell: str) -> Stamp | None:
    found = _CLOCK.search(cell)
    if not found and (days := _days(cell)):
        return Stamp(days, None, None)
    if not (found := found or _BARE_CLOCK.search(cell)):
        return None
    rest = f"{cell[: found.start()].removesuffix('T')} {cell[found.end() :]}".strip()
    days = _days(rest)
    hour, minute, second = (int(field or 0) for field in found.groups()[:3])
    fraction, half, zone = found.groups()[3:]
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half in "Pp")
    late = hour > 24 or (hour == 24 and minute + second > 0)
    if (
        (not days and (rest or found.re is _BARE_CLOCK))
        or (days and late)
        or minute > 59
        or second > 60
    ):
        return None
    time = (hour * 3600 + minute * 60 + second) * SECOND + int((fraction or "")[:9].ljust(9, "0"))
    return Stamp(days, time, zone and zone_offset(zone))


def zone_offset(zone: str) -> int | str:
    """Nanoseconds east of UTC, or the name itself if it does not say."""
    if found := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone):
        size = int(found[2]) * HOUR + int(found[3] or 0) * 60 * SECOND
        return -size if found[1] == "-" else size
    return _ZONES[zone] * HOUR if zone in _ZONES else zone


@functools.lru_cache(4096)
def _days(text: str) -> dict[str, int]:
    text = unicodedata.normalize("NFKD", re.sub("[年月日년월일]", " ", text)).lower()
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(
        r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:de|of|at)\b|(?<=[\d ])\u0433\b", " ", _WEEKDAY.sub("", text)
    )
    if re.search(r"[^0-9a-z\u0430-\u044f\s.,/:_-]", text):
        return {}
    fields = re.findall(r"[0-9]+|[a-z\u0430-\u044f]+", text)
    if len(fields) == 4 and fields[0].startswith(WEEKDAY_STARTS) and len(fields[3]) == 4:
        fields = fields[1:]
    if len(fields) == 1 and re.fullmatch(r"(?:19|20)\d{6}", text.strip()):
        fields = [fields[0][:4], fields[0][4:6], fields[0][6:]]
    if len(fields) != 3:
        return {}
    found = {order: _date(**dict(zip(order, fields, strict=True))) for order in ORDERS}
    days = {order: day for order, day in found.items() if day is not None}
    if "." in text and fields[0].isdigit() and "dmy" in days and "mdy" in days:
        days["dots"] = days["dmy"]  # Those who write dates with dots put the day first.
    if days and (len(fields[0]) == 4 or not all(map(str.isdigit, fields))):
        return dict.fromkeys(ORDERS, next(iter(days.values()))) | (days if "ymd" in days else {})
    return days


def _date(d: str, m: str, y: str) -> int | None:
    month = int(m) if m.isdigit() else month_number(m)
    if not (d.isdigit() and y.isdigit() and len(y) in (2, 4) and len(d) <= 2 and month <= 12):
        return None
    if m.isdigit() and len(m) > 2:  # The year of 0001-01-01 is no January.
        return None
    year = int(y) if len(y) == 4 else int(y) + (2000 if int(y) < 70 else 1900)
    try:
        days = (datetime.date(year, month, int(d)) - datetime.date(1970, 1, 1)).days
    except ValueError:
        return None
    return days if 1900 <= year <= 2150 else None
