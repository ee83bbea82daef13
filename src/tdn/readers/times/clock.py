"""A whole time column, whose cells together say how each is meant."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tdn.arrays import Array, Indices
from tdn.errors import TdnError
from tdn.readers.options import Ambiguous, ReadOptions
from tdn.readers.text.numbers import Numbers
from tdn.readers.times.dates import ORDERS, Stamp, parse_stamp
from tdn.readers.times.declared import Zone, order_in, zone_in_name
from tdn.readers.times.iso import iso_times, packed_hours
from tdn.readers.times.zones import second_pass, to_utc
from tdn.tables.table import DAY, HOUR, NO_TIME, SECOND

_RECENT = 20_000  # Times kept to notice a clock being put back: over an hour of seconds.
_TICK = 100  # Nanoseconds.


class _Ticks(NamedTuple):
    name: str
    kind: str
    in_1970: int


_TICKS = [
    _Ticks(".NET's ticks", "local", 621_355_968_000_000_000),
    _Ticks("Windows file times, in UTC", "utc", 116_444_736_000_000_000),
]


def _ticks_of(count: float) -> _Ticks | None:
    """Of the years 2000 to 2070. As Unix nanoseconds these would lie before 1991."""
    year = 365.25 * DAY / _TICK
    return next((each for each in _TICKS if 30 < (count - each.in_1970) / year < 100), None)


class Clock:
    def __init__(self, options: ReadOptions, name: str, numeric: bool) -> None:
        self.options, self.name, self.numeric = options, name, numeric
        self._kind: str | None = None
        self.notes: list[str] = []
        self.order = options.date_order
        self.surveyed = False  # Whether all that can be known of the dates has been observed.
        self._possible, self._flowing = set(ORDERS), set(ORDERS)
        self._dots = False
        self._last: Stamp | None = None
        self._scale: tuple[int, int] | None = None
        self._midnights = 0
        self._past_a_day = 0  # How many times without a date were over 24 hours.
        self._packed = False  # Whether the numbers are dates and hours, such as 2025031422.
        self._recent = np.zeros(0, np.int64)
        self._zone: Zone | None = None
        self._declared_order: str | None = None
        self.declare(zone_in_name(name), order_in(name))

    @property
    def kind(self) -> str | None:
        """Of the converted times: "local", "utc" or "number". None before the first."""
        return "utc" if self._kind == "local" and self._is_zoned() else self._kind

    @kind.setter
    def kind(self, kind: str | None) -> None:
        self._kind = kind

    def declare(self, zone: Zone | None, order: str | None) -> None:
        """Take what a header says, unless the column's own name has said it."""
        self._zone = self._zone or zone
        self._declared_order = self._declared_order or order

    def convert(self, cells: Sequence[str] | np.ndarray) -> Indices:
        """Nanoseconds, or NO_TIME for a cell that holds none."""
        times = self._as_written(cells)
        if self._kind != "local" or self._zone is None:
            return times
        self._note_zone(self._zone)
        if not self._is_zoned():
            return times
        times, known = times.copy(), times != NO_TIME
        times[known] = self._in_utc(times[known], self._zone)
        return times

    def _is_zoned(self) -> bool:
        """Whether times without a zone are converted from the header's."""
        zone = self._zone
        if zone is None or (zone.offset is None and zone.region is None):
            return False
        return zone.firm or self.options.timezone is None

    def _note_zone(self, zone: Zone) -> None:
        if self._is_zoned():
            note = f"The times were read in {zone.words}, as the header says, and are given in UTC."
        elif self.options.timezone:
            note = f"The header names the zone {zone.words}. --timezone was used in its place."
        else:
            note = (
                f"The header names the zone {zone.words}, which is unclear. The times are as "
                "written. Add --timezone to convert them to UTC."
            )
        if note not in self.notes:
            self.notes.append(note)

    def _in_utc(self, times: Indices, zone: Zone) -> Indices:
        if zone.region is None or not len(times):
            return times - (zone.offset or 0)
        recent = np.concatenate([self._recent, times])
        again = second_pass(recent, anywhere=True)[len(self._recent) :]
        self._recent = recent[-_RECENT:]
        return to_utc(times, zone.region, again)

    def _as_written(self, cells: Sequence[str] | np.ndarray) -> Indices:
        if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
            self._kind = self._kind or "local"
            return cells.astype("M8[ns]").view(np.int64)
        if self.numeric:
            numbers = Numbers(self.options.decimal)
            return self._counts(cells if isinstance(cells, np.ndarray) else numbers.convert(cells))
        regular = iso_times(list(cells))
        if regular and self._kind in (None, regular[1]):
            times, self._kind = regular
            return times
        stamps = [parse_stamp(cell) for cell in cells]
        self.observe(stamps)
        self._past_a_day += sum((stamp.time or 0) > DAY for stamp in stamps if stamp)
        return np.array([self._time(*pair) for pair in zip(stamps, cells, strict=True)], np.int64)

    def remember(self) -> dict[str, Any]:
        """What has been learned, so that a feed can take back what a bad line taught."""
        return {name: copy.copy(value) for name, value in vars(self).items()}

    def recall(self, learned: dict[str, Any]) -> None:
        vars(self).update(learned)

    def observe(self, stamps: Sequence[Stamp | None]) -> None:
        for stamp in stamps:
            if stamp is None or not stamp.days:
                continue
            last, self._last = self._last, stamp
            if last is None or last.days != stamp.days:
                self._possible &= stamp.days.keys()
                self._dots |= "dots" in stamp.days
            if last and last.days != stamp.days and last.time != stamp.time:
                # If the rows run through midnight under some orders only, the others are wrong.
                hours = (stamp.time or 0) - (last.time or 0)
                shared = stamp.days.keys() & last.days.keys()
                steps = {o: (stamp.days[o] - last.days[o]) * DAY + hours for o in shared}
                self._flowing &= {o for o in steps if abs(steps[o]) <= 6 * HOUR} or self._flowing

    def _day(self, stamp: Stamp, cell: str) -> int | None:
        if self.options.date_order:
            if self.order not in stamp.days:
                raise TdnError(
                    f"{cell!r} is no date in the order {self.order}. Change that option."
                )
            return stamp.days[self.options.date_order]
        if not self._possible:
            raise TdnError(
                "Some dates have the day first and others the month. Export them in one form."
            )
        flowing = self._possible & self._flowing
        orders = flowing if flowing == {"ymd"} else self._possible - {"ymd"} or self._possible
        declared = self._possible & {self._declared_order}
        if self.surveyed and declared and (declared <= flowing or not flowing):
            orders = declared
        if len({stamp.days[order] for order in orders | declared}) > 1 and not self.surveyed:
            raise _day_or_month(cell)
        if len({stamp.days[order] for order in orders}) > 1:
            if len(orders & flowing) == 1:
                orders, reason = (
                    orders & flowing,
                    "as only then do the rows run on through midnight",
                )
            elif self._dots:
                orders, reason = {"dmy"}, "as is usual with dots"
            else:
                raise _day_or_month(cell)
            first = "day" if orders == {"dmy"} else "month"
            if (note := f"Dates were read with the {first} first, {reason}.") not in self.notes:
                self.notes.append(note)
        day = stamp.days[min(orders)]
        if self.order in stamp.days and stamp.days[self.order] != day and not self.surveyed:
            raise Ambiguous("The dates changed their order. Add --day-first or --month-first.")
        if len(set(stamp.days.values())) > 1:
            self.order = min(orders)
        return day

    def _time(self, stamp: Stamp | None, cell: str) -> int:
        if stamp is None:
            return NO_TIME
        known = isinstance(stamp.zone, int)
        self._kind = self._kind or ("number" if not stamp.days else "utc" if known else "local")
        if (self._kind == "number") == bool(stamp.days):
            return NO_TIME
        if not stamp.days:  # A time of day alone is counted in seconds, on through midnight.
            before, self._last = self._last, stamp
            back = (before.time or 0) - (stamp.time or 0) if before else 0
            if self._past_a_day < 2:  # Otherwise they are durations. One may be a damaged cell.
                self._midnights += (back > DAY / 2) - (back < -DAY / 2)
            return self._midnights * DAY + (stamp.time or 0)
        time = (self._day(stamp, cell) or 0) * DAY + (stamp.time or 0)
        if isinstance(stamp.zone, int) and self._kind == "utc":
            return time - stamp.zone
        if self._kind == "local" and stamp.zone is None:
            return time
        zone = self.options.timezone
        if zone is None:
            raise TdnError(
                f"The time zone of {cell.strip()!r} is unclear, or only some times have one. "
                "Add --timezone with a name such as Europe/Berlin."
            )
        # A name such as CST, or an offset among times without one, is local time in that zone.
        return time if self._kind == "local" else int(to_utc(np.array([time]), zone)[0])

    def _counts(self, counts: Array) -> Indices:
        """Unix times, a spreadsheet's day numbers, or any other count."""
        known = counts[np.isfinite(counts)]
        if self._kind is None and len(known) > 1 and (packed_hours(known) != NO_TIME).all():
            self._kind, self._packed = "local", True
            self.notes.append(f"{self.name} was read as year, month, day and hour.")
        if self._packed:
            return packed_hours(counts)
        if self._kind is None and len(known) and (ticks := _ticks_of(float(np.median(known)))):
            self._kind, self._scale = ticks.kind, (_TICK, -ticks.in_1970)
            self.notes.append(f"{self.name} was read as {ticks.name}.")
        if self._scale is None and len(known):
            middle, self._kind, self._scale = np.median(known), "number", (SECOND, 0)
            for size in (SECOND, 10**6, 10**3, 1):
                if 6e17 < middle * size < 4.2e18:
                    self._kind, self._scale = "utc", (size, 0)
                    self.notes.append(f"{self.name} was read as Unix time, in UTC.")
            steps = np.abs(np.diff(known))
            daily = "dat" in self.name.lower() or (
                (known % 1).any() and (not len(steps) or np.median(steps) < 0.09)
            )
            if 3e4 < known.min() <= known.max() < 7e4 and daily:
                self._kind, self._scale = "local", (DAY, -25569)
                self.notes.append(f"{self.name} was read as a spreadsheet's day numbers.")
        size, origin = self._scale or (SECOND, 0)
        sound = np.abs(counts + origin if size == _TICK else counts) < 4.5e18 / size
        counts = np.where(sound, counts + origin, 0)
        # A float cannot hold a date to the nanosecond, so the last digits are rounded away.
        grain = 10**6 if size in (DAY, _TICK) else 10**3 if self._kind == "utc" else 1
        times = np.round(counts * (size / grain)).astype(np.int64) * grain
        return np.where(sound, times, NO_TIME)


def _day_or_month(cell: str) -> Ambiguous:
    return Ambiguous(
        f"In {cell.strip()!r} the day or the month may come first, and no other date "
        "settles it. Add --day-first or --month-first."
    )
