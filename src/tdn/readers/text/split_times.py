"""A time that is spread over several columns, joined into one."""

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from tdn.errors import TdnError
from tdn.readers.text.cells import is_named, kind_of
from tdn.readers.text.numbers import readings
from tdn.readers.times.dates import parse_stamp
from tdn.readers.times.wording import half_of_day
from tdn.tables.tags import tag_key

Columns = Sequence[Sequence[str]]  # The first filled cells of each column.
MAX_TIME_COLUMN = 40  # The parts of a time are sought among this many columns.

# What each part is called, and what its cells look like.
_PARTS = {
    "year": ("year|yr|yy|yyyy|jahr|ann[eé]e|a[nñ]o|anno|jaar|年", r"(?:19|20)?\d\d"),
    "month": ("month|mon?|mm|monat|mois|m[eê]s|mese|maand|月", r"0?[1-9]|1[0-2]|[^\W\d]{3,}"),
    "day": ("day|dy|dd|tag|jour|d[ií]a|giorno|dag|日", r"[0-2]?\d|3[01]"),
    "yearday": ("day|doy|dayofyear|jday|julianday|yday|dayrtm", r"[0-3]?\d?\d"),
    "hour": (
        "hour|hr|hh|he|(?:hour|hr)(?:end|ending|beginning|ofday)|stunde|heure|hora|ora|uur|時|时",
        r"(?:HE ?)?(?:[01]?\d|2[0-5])",
    ),
    "minute": ("minute|min|mi|mn|mm|minuto|minuut|分", r"[0-5]?\d"),
    "second": ("second|sec|ss|sekunde|seconde|segundo|秒", r"[0-5]?\d(?:[.,]\d+)?"),
}
_ZONE_NAME = re.compile("tz(?:cd)?|(?:time)?zone|(?:utc|gmt|tz)offset")
_FEW_ROWS = 3  # So few may each have another date by chance.
_CLOCK_NAME = re.compile("hhmm(?:ss)?|hourminute(?:rtm)?|hrmn|hour|ora|klo|aika|tid|[cč]as")
_DOTTED = re.compile(r"([01]?\d|2[0-4])[.h-]([0-5]\d)(?:[.-]([0-5]\d(?:[.,]\d+)?))?( ?[^\d]+)?")
_MIDNIGHT = r"[T ]00:00:00(?:\.0+)?$"
_DAY_NUMBER = re.compile(r"[3-6]\d{4}")  # A spreadsheet's, from 1982 to 2091.
_DAY_FRACTION = re.compile(r"0|0[.,]\d{3,}(?:e0)?|0[.,](?:25|5|75)(?:e0)?")
_SPAN = re.compile(r"(\d\d?:\d\d) ?[-\u2013] ?(\d\d?:\d\d)")


@dataclass(frozen=True)
class Part:
    """A date or a clock: the columns that hold it, and how to write their cells as one."""

    columns: list[int]
    write: Callable[..., str] = str

    def text(self, cells: list[str]) -> str:
        parts = [cells[j].strip() if j < len(cells) else "" for j in self.columns]
        return self.write(*parts) if all(parts) else "?"


@dataclass(frozen=True)
class SplitTime:
    day: Part
    clock: Part

    @property
    def columns(self) -> list[int]:
        return self.day.columns + self.clock.columns

    def others(self, cells: list[str]) -> list[str]:
        taken = self.columns
        return [cell for j, cell in enumerate(cells) if j not in taken]

    def text(self, cells: list[str]) -> str:
        return f"{self.day.text(cells)} {self.clock.text(cells)}".strip()

    def joined(self, cells: list[str]) -> list[str]:
        return [self.text(cells), *self.others(cells)]


@functools.lru_cache(4096)
def may_be_part(name: str) -> bool:
    """Whether a column of numbers is called as a part of a time would be."""
    key = _key(name)
    called_part = any(re.fullmatch(names, key) for names, _ in _PARTS.values())
    return called_part or is_named(key, "time") or bool(_CLOCK_NAME.fullmatch(key))


def _key(name: str) -> str:
    return re.sub(r"[(\[].*|[\W_]", "", name.lower())


def find_split_time(
    names: Sequence[str], columns: Columns, known_tags: Sequence[str] = ()
) -> SplitTime | None:
    """None if the time needs no joining, or is simply a column of dates and one of clocks."""
    known = set(map(tag_key, known_tags))
    pairs = zip(names, columns, strict=False)
    table = _Table(names, [[] if tag_key(name) in known else cells for name, cells in pairs])
    columns = table.columns
    if split := _stamp_and_zone(table) or _dotted_clock_alone(table):
        return split
    if any(not re.search(_MIDNIGHT, cell) for j in table.of("stamp") for cell in columns[j]):
        return None
    day = _date_column(table) or _year_month_day(table) or _day_of_year(table)
    day = day or _day_number(table)
    if day is None:
        return None
    table.taken = day.columns
    days = list(zip(*(columns[j] for j in day.columns), strict=False))
    daily = len(set(days)) == len(days) > _FEW_ROWS  # Then "HR" or "Time" is likelier a tag.
    rules = (_clock_column,) if daily and len(day.columns) == 1 else _CLOCK_RULES
    clock = next(filter(None, (rule(table) for rule in rules)), None)
    if clock is None:
        _refuse_unread_clock(table)
        return SplitTime(day, Part([], lambda: "00:00")) if len(day.columns) > 1 else None
    clock = _with_half_of_day(table, clock)
    plain = len(day.columns) == 1 and clock.write is str and kind_of(columns[day.columns[0]][0])
    fractional = "." in columns[day.columns[0]][0] and plain == "stamp"  # As in 00:00:00.000.
    return None if plain in ("date", "stamp") and not fractional else SplitTime(day, clock)


class _Table:
    def __init__(self, names: Sequence[str], columns: Columns) -> None:
        self.names, self.columns = names, columns
        self.keys = [_key(name) for name in names[: len(columns)]]
        self.taken: list[int] = []

    def free(self) -> list[int]:
        return [j for j, cells in enumerate(self.columns) if cells and j not in self.taken]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """A footer or a damaged row does not change what a column is."""
        cells = self.columns[column]
        return sum(bool(test(cell)) for cell in cells) > 0.8 * len(cells)

    def of(self, kind: str) -> list[int]:
        timed = [j for j in self.free() if kind_of(self.columns[j][0]) == kind]
        return [j for j in timed if self.mostly(j, lambda cell: kind_of(cell) == kind)]

    def parts(self, *parts: str) -> list[int]:
        """The columns of these parts, up to the first that is missing."""
        found: list[int] = []
        for name, form in (_PARTS[part] for part in parts):
            named = [j for j in self.free() if j not in found and re.fullmatch(name, self.keys[j])]
            fitting = [j for j in named if self.mostly(j, re.compile(form).fullmatch)]
            if not fitting:
                break
            found.append(fitting[0])
        return found

    def called_clock(self) -> list[int]:
        """Beside the date: further off, "Time" may be how long something took."""
        beside = [j for j in self.free() if j - 1 in self.taken or j + 1 in self.taken]
        keys = self.keys
        return [j for j in beside if is_named(keys[j], "time") or _CLOCK_NAME.fullmatch(keys[j])]


def _stamp_and_zone(table: _Table) -> SplitTime | None:
    def is_clear(column: int, cell: str) -> bool:
        stamp = parse_stamp(f"{table.columns[column][0]} {cell}")
        return stamp is not None and isinstance(stamp.zone, int)

    for j in table.of("stamp")[:1]:
        named = j + 1 in table.free() and _ZONE_NAME.fullmatch(table.keys[j + 1])
        if named and all(is_clear(j, cell) for cell in table.columns[j + 1]):
            return SplitTime(Part([j]), Part([j + 1]))
    return None


def _dotted_clock_alone(table: _Table) -> SplitTime | None:
    """10.11.12 may be a date, so some of the cells must be none."""
    if not table.columns or not table.columns[0] or not is_named(table.keys[0], "time"):
        return None
    cells = table.columns[0]
    dotted = all(cell.count(".") == 2 and _DOTTED.fullmatch(cell) for cell in cells)
    if not dotted or all(map(kind_of, cells)) or set(table.of("date")) - {0}:
        return None
    return SplitTime(Part([], lambda: ""), Part([0], _with_colons))


def _date_column(table: _Table) -> Part | None:
    packed = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d").fullmatch
    named = [j for j in table.free() if is_named(table.keys[j], "time")]
    found = table.of("date") + [j for j in named if table.mostly(j, packed)]
    if found:
        return Part([min(found)])
    midnights = table.of("stamp")[:1]
    return Part(midnights, lambda cell: re.sub(_MIDNIGHT, "", cell)) if midnights else None


def _year_month_day(table: _Table) -> Part | None:
    found = table.parts("year", "month", "day")
    return Part(found, lambda y, m, d: f"{_full_year(y)}-{m}-{d}") if len(found) == 3 else None


def _day_of_year(table: _Table) -> Part | None:
    def write(year: str, day: str) -> str:
        try:
            return str(date(int(_full_year(year)), 1, 1) + timedelta(int(day) - 1))
        except (OverflowError, ValueError):
            return "?"

    found = table.parts("year", "yearday")
    return Part(found, write) if len(found) == 2 else None


def _day_number(table: _Table) -> Part | None:
    """A spreadsheet's date that has lost its format."""

    def write(cell: str) -> str:
        if not _DAY_NUMBER.fullmatch(cell):
            return "?"
        return str(date(1899, 12, 30) + timedelta(int(cell)))

    named = [j for j in table.free() if table.keys[j] in ("date", "datum", "fecha")]
    found = [j for j in named if table.mostly(j, _DAY_NUMBER.fullmatch)]
    return Part(found[:1], write) if found else None


def _full_year(year: str) -> str:
    return year if len(year) != 2 else ("20" if year < "70" else "19") + year


def _span(table: _Table) -> Part | None:
    """22:00-23:00 is read as its start. If the second half never changes, it is an offset."""
    for j in table.free():
        if _SPAN.fullmatch(table.columns[j][0]) and len({c[-5:] for c in table.columns[j]}) > 1:
            return Part([j], lambda cell: _SPAN.sub(r"\1", cell))
    return None


def _clock_column(table: _Table) -> Part | None:
    found = table.of("clock")[:1]
    return Part(found) if found else None


def _hour_minute_second(table: _Table) -> Part | None:
    def write(hour: str, minute: str = "00", second: str = "00") -> str:
        return f"{hour.removeprefix('HE').strip()}:{minute}:{second}"

    found = table.parts("hour", "minute", "second")
    return Part(found, write) if found else None


def _day_fraction(table: _Table) -> Part | None:
    """A spreadsheet's clock that has lost its format: 0.75 is 18:00."""

    def write(cell: str) -> str:
        fraction = readings(cell.replace(",", ".")).get(".", -1)
        if not 0 <= fraction < 1:
            return "?"
        seconds = round(fraction * 86_400, 3)
        return f"{seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:06.3f}"

    for j in table.called_clock():
        if table.mostly(j, _DAY_FRACTION.fullmatch) and set(table.columns[j]) != {"0"}:
            return Part([j], write)
    return None


def _dotted_clock(table: _Table) -> Part | None:
    found = [j for j in table.called_clock() if table.mostly(j, _DOTTED.fullmatch)]
    return Part(found[:1], _with_colons) if found else None


def _with_colons(cell: str) -> str:
    found = _DOTTED.fullmatch(cell)
    return f"{found[1]}:{found[2]}:{found[3] or '00'}{found[4] or ''}" if found else "?"


def _worded_clock(table: _Table) -> Part | None:
    """Such as 10 PM or 22h, which is a time only after a date."""

    def is_clock(cell: str) -> bool:
        return kind_of(cell) != "number" and kind_of(f"2000-01-01 {cell}") == "stamp"

    found = [j for j in table.called_clock() if table.mostly(j, is_clock)]
    return Part(found[:1], str.strip) if found else None


def _packed_clock(table: _Table) -> Part | None:
    """22, 2230 or 223000, perhaps without the zeros in front."""
    for j in table.called_clock():
        if not table.mostly(j, re.compile(r"\d{1,6}").fullmatch):
            continue
        longest = max(len(cell) for cell in table.columns[j] if cell.isdigit())
        size = 2 * -(-longest // 2)
        if size == 2 and not table.mostly(j, lambda cell: cell.zfill(2) <= "24"):
            size = 4

        def write(cell: str, size: int = size) -> str:
            if len(cell) > size:
                raise TdnError(f"The clock {cell!r} has more digits than those above. Use colons.")
            digits = cell.zfill(size).ljust(6, "0")
            return f"{digits[:2]}:{digits[2:4]}:{digits[4:]}"

        if table.mostly(j, lambda cell: cell.isdigit() and kind_of(f"2000-01-01 {write(cell)}")):
            return Part([j], write)
    return None


_CLOCK_RULES = (
    _span,
    _clock_column,
    _hour_minute_second,
    _day_fraction,
    _dotted_clock,
    _packed_clock,
    _worded_clock,
)


def _with_half_of_day(table: _Table, clock: Part) -> Part:
    after = max(clock.columns) + 1
    if after not in table.free() or not table.mostly(after, half_of_day):
        return clock
    return Part([*clock.columns, after], lambda *cells: f"{clock.write(*cells[:-1])} {cells[-1]}")


def _refuse_unread_clock(table: _Table) -> None:
    """Otherwise every row of a day would get that day's midnight."""
    for j in table.called_clock():
        if table.mostly(j, lambda cell: kind_of(cell) is None and re.search(r"\d", cell)):
            raise TdnError(
                f"Cannot read {table.columns[j][0][:40]!r} in column {table.names[j]!r} as a time "
                "of day. Export it in a form such as 23:54:00, or name the --time-column."
            )
