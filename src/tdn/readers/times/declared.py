"""What a column's name or a title says about the times: their zone, and the order of a date."""

import re
from typing import NamedTuple

from tdn.readers.times.dates import zone_offset

_OFFSET = re.compile(
    r"(?i)(?<![a-z])(?:UTC|GMT) ?([+\u2212-] ?(?:1[0-4]|0?\d)(?::?[0-5]\d)?)(?!\d)"
)
_BARE_OFFSET = re.compile(r"(?<![\d:])[+-](?:1[0-4]|0\d):[0-5]\d(?![\d:])")
# R and others replace a name's signs: GMT.06.00 may be east or west.
_UNSIGNED_OFFSET = re.compile(r"(?i)(?<![a-z])(?:UTC|GMT)[\W_]*0*[1-9][\d._:]*")
_REGION = re.compile(r"[A-Z][A-Za-z]+(?:/[A-Z][A-Za-z_]+(?:-[A-Za-z]+)*(?:[+-]\d+)?){1,2}")
_LABEL = re.compile(
    r"(?i)time[ _]?zone|\btz\b|zeitzone|fuseau|zona horaria|(?:utc|gmt)[ _]offset"
    r"|\b(?:times|timestamps?|time stamps?)(?: are| is)?(?: given)?(?: in)? (?=(?-i:[A-Z]{3}))"
    r"|\b(?:times|timestamps?) (?:are )?in\b"
)
# A pair of names means that the clock follows daylight saving.
_SEASONAL = {
    ("CET", "CEST"): "Europe/Berlin",
    ("MEZ", "MESZ"): "Europe/Berlin",
    ("EET", "EEST"): "Europe/Athens",
    ("WET", "WEST"): "Europe/Lisbon",
    ("GMT", "BST"): "Europe/London",
    ("EST", "EDT"): "America/New_York",
    ("CST", "CDT"): "America/Chicago",
    ("MST", "MDT"): "America/Denver",
    ("PST", "PDT"): "America/Los_Angeles",
    ("AEST", "AEDT"): "Australia/Sydney",
}
_UNCLEAR = {"CST", "IST", "BST"}  # Each names several zones.
_PATTERN = re.compile(
    r"(?i)(?<![a-z])([dmytja])\1{0,3}[-/.]([dm])\2?[-/.]([dytja])\3{0,3}(?![a-z])"
)


class Zone(NamedTuple):
    words: str  # As the file has it.
    offset: int | None = None  # Nanoseconds east of UTC.
    region: str | None = None  # With neither, the words do not settle the zone.
    firm: bool = False  # The column's own offset, which counts like one in each cell.


def zone_in_name(name: str) -> Zone | None:
    """As in "Date Time, GMT-06:00", "time_utc" or "Time (Europe/Berlin)"."""
    for region in _REGION.findall(name):
        if _is_region(region):
            return Zone(region, region=region)
    if found := _OFFSET.search(name):
        if re.search(r"\) ?[A-Z][a-z]", name[found.end() :]):
            return Zone(name.strip())  # "(UTC+01:00) Amsterdam" is only the offset in winter.
        offset = found[1].replace(" ", "").replace("\u2212", "-")
        return Zone(found[0], int(zone_offset(offset)), firm=True)
    if found := _BARE_OFFSET.search(name):
        return Zone(found[0], int(zone_offset(found[0])), firm=True)
    if found := _UNSIGNED_OFFSET.search(name):
        return Zone(found[0])
    return _abbreviated_zone(name)


def zone_in_title(line: str) -> Zone | None:
    """Only where it is labelled: the zone of "Exported 09:00 UTC" need not be the rows'."""
    if not (label := _LABEL.search(line)):
        return None
    words = line[label.end() :].strip(" :=,;")
    if re.fullmatch(r"[+-]\d\d?(?::?\d\d)?", words):
        words = f"UTC{words}"
    zone = zone_in_name(words) or (Zone(words[:60]) if words else None)
    return zone and zone._replace(firm=False)


def order_in(text: str) -> str | None:
    """As in "dd.MM.yyyy" or "TT.MM.JJJJ"."""
    if not (found := _PATTERN.search(text)):
        return None
    letters = "".join(found.groups()).lower()
    orders = {"dmy": "dmy", "tmj": "dmy", "jma": "dmy", "dma": "dmy", "mdy": "mdy", "ymd": "ymd"}
    return orders.get(letters)


def _abbreviated_zone(name: str) -> Zone | None:
    words = re.findall(r"[A-Z]{3,}(?![a-z])|(?<![a-z])(?:utc|gmt)(?![a-z])|Utc", name)
    words = [word.upper() for word in words]
    for pair, region in _SEASONAL.items():
        if set(pair) <= set(words):
            return Zone("/".join(pair), region=region)
    for word in words:
        if isinstance(offset := zone_offset(word), int):
            return Zone(word, offset, firm=word == "UTC")
        if word in _UNCLEAR:
            return Zone(word)
    return None


def _is_region(name: str) -> bool:
    from zoneinfo import ZoneInfo

    try:
        ZoneInfo(name)
    except (KeyError, OSError, ValueError):
        return False
    return True
