"""Whole columns of regular times, converted at once."""

import re
from collections.abc import Sequence

import numpy as np

from tdn.arrays import Array, Indices
from tdn.readers.times.dates import zone_offset
from tdn.tables.table import DAY, HOUR, NO_TIME

_STAMP = r"(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?"
_COLUMNS = {  # By the length of the zone at the end of each cell.
    length: re.compile(rf"(?:{_STAMP}{zone}\n)*+", re.ASCII)
    for length, zone in [(0, ""), (1, "Z"), (6, r"[+-][01]\d:\d\d")]
}


def iso_times(cells: Sequence[str]) -> tuple[Indices, str] | None:
    """The times, and whether they are "local" or "utc". None unless every cell is regular."""
    text = "\n".join([*cells, ""])
    length = next((length for length, form in _COLUMNS.items() if form.fullmatch(text)), None)
    if length is None or text.count("\n") != len(cells):
        return None
    try:
        stamps = [cell[:-length] for cell in cells] if length else cells
        times = np.array(stamps, "M8[ns]").view(np.int64)
    except ValueError:
        return None
    if not length:
        return times, "local"
    zones = [cell[-length:] for cell in cells]
    offsets = {zone: zone_offset(zone) for zone in set(zones)}
    return times - np.array([offsets[zone] for zone in zones], np.int64), "utc"


def packed_hours(counts: Array) -> Indices:
    """Of numbers such as 2025031422. NO_TIME for any other."""
    sound = (counts > 1.9e9) & (counts < 2.1e9) & (counts == np.round(counts))
    digits = np.where(sound, counts, 0).astype(np.int64)
    year, month = digits // 10**6, digits // 10**4 % 100
    day, hour = digits // 100 % 100, digits % 100
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    sound &= (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months) & (hour <= 24)
    return np.where(sound, days.view(np.int64) * sound * DAY + hour * HOUR, NO_TIME)
