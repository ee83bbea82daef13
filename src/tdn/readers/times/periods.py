"""Picking and excluding periods of a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tdn.arrays import Mask
from tdn.errors import TdnError
from tdn.readers.samples import sample_time
from tdn.readers.times.dates import parse_stamp
from tdn.readers.times.zones import to_utc
from tdn.tables.table import SECOND, Table

Period = Sequence[Any]  # From the first time up to, but without, the second. None is open.


def within(table: Table, periods: Sequence[Period], timezone: str | None) -> Mask:
    inside = np.zeros(len(table.times), bool)
    for period in periods:
        if isinstance(period, str) or len(period) != 2:
            raise TdnError(f"{period!r} is no period. Give a list of pairs of start and end.")
        start, end = (None if x is None else _bound(x, table.clock, timezone) for x in period)
        if start is not None and end is not None and end <= start:
            raise TdnError(
                f"The period from {period[0]} to {period[1]} is empty. Give its start first."
            )
        inside |= (start is None or table.times >= start) & (end is None or table.times < end)
    return inside


def _bound(bound: Any, clock: str, timezone: str | None) -> int:
    if clock in ("row", "number"):
        try:
            return round(float(bound) * (1 if clock == "row" else SECOND))
        except (OverflowError, TypeError, ValueError):
            raise TdnError(
                f"The data has no dates, so give a number in place of {bound}."
            ) from None
    stamp = parse_stamp(str(bound))
    time = sample_time(str(bound))
    if stamp and stamp.zone is not None and clock == "local":
        raise TdnError(
            f"{bound} has a time zone and the data has none. Leave it out, or add --timezone."
        )
    return (
        int(to_utc(np.array([time]), timezone)[0])
        if timezone and stamp and stamp.zone is None
        else time
    )
