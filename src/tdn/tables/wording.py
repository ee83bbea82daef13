"""Counts, times and tables, as a person reads them."""

from collections.abc import Sequence

import numpy as np

from tdn.tables.table import DAY, HOUR, SECOND, time_texts

# The largest unit that a duration holds twice is the one that it is given in.
UNITS = {"days": DAY, "h": HOUR, "min": 60 * SECOND}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def percent(part: int, whole: int) -> str:
    """Never rounded to nothing or to all."""
    share = 100 * part / whole
    if 0 < share < 0.1:
        return "under 0.1 %"
    return "over 99.9 %" if 99.9 < share < 100 else f"{share:.1f} %"


def rounded(number: float, digits: int = 2) -> str:
    return f"{float(f'{number:.{digits}g}'):g}"


def moments(clock: str, *times: int) -> list[str]:
    prefix = "row " * (clock == "row")
    texts = time_texts(np.array(times), clock)
    return [prefix + text.replace("T", " ").replace("+00:00", " UTC") for text in texts]


def duration(length: int, clock: str) -> str:
    if clock == "row":
        return counted(length, "row")
    if clock == "number":
        return f"{length / SECOND:g}"
    unit, size = next(((u, s) for u, s in UNITS.items() if length >= 2 * s), ("s", SECOND))
    return f"{rounded(length / size, 3)} {unit}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
