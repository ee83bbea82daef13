"""Which columns tell the time, and which only count rows."""

import itertools
import re
import statistics

from tdn.errors import TdnError
from tdn.readers.layouts.sample import Sample
from tdn.readers.text.cells import is_named
from tdn.readers.times.dates import parse_stamp
from tdn.tables.table import HOUR
from tdn.tables.tags import tag_key

PARTS = ("year", "month", "day", "hour", "minute", "second")
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d{4}|\d{6})?")
_OF_THE_QUERY = re.compile(r"(?i)\W*_?(?:range|query|window)?[\W_]*(?:start|stop)")
_OF_THE_STORE = re.compile(r"(?i)server|insert|ingest|receiv|export|creat|updat|modif|upload")
_OF_ANOTHER_EVENT = re.compile(r"(?i)start|(?<![a-z])(?:end|due|next|last)|expir")

_UNIX_SECONDS = (946_684_800, 2_524_608_000)  # The years 2000 to 2050.
_DAY_NUMBERS = (36_526, 54_789)  # The same years, as a spreadsheet counts days.
_PART_OF_A_DAY = 0.09  # About two hours. A tag of that size would move by more in a row.
_MOSTLY = 0.75  # This share of a time's or a count's steps goes one way, even if it restarts.
_FEW_MOVES = 5  # A time that stands for several rows must be seen to move this often.

First = dict[str | None, int]  # The first column of each kind: stamp, date and clock.


def time_columns(sample: Sample, timed: list[int]) -> list[int]:
    """The columns that make up a row's time. `timed` are all that hold dates or clocks."""
    first, named = _time_among(sample, timed), _time_among(sample, _of_the_reading(sample, timed))
    if named == first:
        return first
    # The names speak for a later column. It must follow the rows about as well as the first.
    by_first, by_named = _rows_told_apart(sample, first), _rows_told_apart(sample, named)
    if _OF_ANOTHER_EVENT.search(sample.names[named[0]]):
        return named if by_named > by_first else first
    return named if 2 * by_named > by_first else first


def _rows_told_apart(sample: Sample, time: list[int]) -> int:
    """How many rows differ in this time, or in a column that may name their tag or machine."""
    columns = range(len(sample.names))
    values = sample.called("value", columns)
    keys = [j for role in ("tag", "identifier", "asset") for j in sample.called(role, columns)]
    whole = [j for j in sample.of_kind("number", columns) if values and sample.is_whole(j)]
    for j in sample.of_kind(None, columns) + whole:
        if j not in values and 2 * sample.distinct(j) <= len(sample.cells[j]):
            keys.append(j)
    return sample.distinct(*time, *keys)


def _time_among(sample: Sample, timed: list[int]) -> list[int]:
    timed = [j for j in timed if not _is_duration(sample, j)] or timed
    first = {sample.kinds[j]: j for j in reversed(timed)}
    for rule in (_date_and_clock, _midnight_and_clock, _one_column, _parts, _count):
        if found := rule(sample, first):
            return found
    return []


def _is_duration(sample: Sample, j: int) -> bool:
    """Hours run, beside a date, are no time of that day."""
    stamps = map(parse_stamp, sample.filled[j] if sample.kinds[j] == "clock" else ())
    hours = [(stamp.time or 0) / HOUR for stamp in stamps if stamp]
    return bool(hours) and statistics.median(hours) > 24


def is_numeric_time(sample: Sample, time: list[int]) -> bool:
    if len(time) != 1 or sample.kinds[time[0]] != "number":
        return False
    return not all(map(_COMPACT_DATE.fullmatch, sample.filled[time[0]]))


def milliseconds_column(sample: Sample, time: list[int], timed: list[int]) -> int | None:
    if not time or time[-1] not in timed:
        return None
    following = time[-1] + 1
    return following if is_named("".join(sample.names[following:][:1]), "ms") else None


def _of_the_reading(sample: Sample, timed: list[int]) -> list[int]:
    """Without the times that tell of the query or the database, if any others are left."""
    names = sample.names
    timed = [j for j in timed if not _OF_THE_STORE.search(names[j])] or timed
    if sample.called("time", timed):
        timed = [j for j in timed if not _OF_THE_QUERY.fullmatch(names[j])]
    stamps = sample.of_kind("stamp", timed)
    fixed = [j for j in stamps if not sample.changes(j)]
    if len(fixed) == len(stamps):
        return timed
    return [j for j in timed if j not in fixed or is_named(names[j], "time")]


def _date_and_clock(sample: Sample, first: First) -> list[int]:
    if "date" not in first or "clock" not in first:
        return []
    stamp_leads = first.get("stamp", len(sample.names)) < first["date"]
    return [] if stamp_leads else [first["date"], first["clock"]]


def _midnight_and_clock(sample: Sample, first: First) -> list[int]:
    """A spreadsheet stores a date as its midnight."""
    if "stamp" not in first or "clock" not in first:
        return []
    dates = all(re.search(r"[T ]00:00:00$", cell) for cell in sample.filled[first["stamp"]])
    return [first["stamp"], first["clock"]] if dates else []


def _one_column(sample: Sample, first: First) -> list[int]:
    return [first[kind] for kind in ("stamp", "date", "clock") if kind in first][:1]


def _parts(sample: Sample, first: First) -> list[int]:
    keys = [tag_key(name) for name in sample.names]
    parts = list(itertools.takewhile(keys.__contains__, PARTS))
    return [keys.index(part) for part in parts] if len(parts) >= 3 else []


def _count(sample: Sample, first: First) -> list[int]:
    for j, name in enumerate(sample.names):
        if is_named(name, "time") and sample.kinds[j] is None:
            raise TdnError(
                f"Cannot read {sample.filled[j][0][:40]!r} in column {name!r} as a time. "
                "Export times in a form such as 2025-03-12 23:54:00."
            )
        if sample.kinds[j] == "number" and any(sample.names) and _is_count(sample, j):
            return [j]
    return []


def may_be_unix_time(number: float) -> bool:
    """In seconds, or in thousandths, millionths or billionths of one."""
    least, most = _UNIX_SECONDS
    return any(least <= number / parts < most for parts in (1, 1e3, 1e6, 1e9))


def unix_like(sample: Sample, columns: list[int]) -> list[int]:
    """The columns whose numbers could all be Unix times. A meter's total could be such too."""
    return [
        j
        for j in sample.of_kind("number", columns)
        if sample.names[j] and all(map(may_be_unix_time, sample.numbers(j)))
    ]


def loosely_named_time(sample: Sample, columns: list[int], is_long: bool) -> list[int]:
    """For want of any other: dates as numbers, under a name such as clock or logged_at."""
    named = sample.called("moment", sample.of_kind("number", columns))
    unix = unix_like(sample, named)
    named = [j for j in named if j in unix or _counts_days(sample, j)]
    named = [j for j in named if is_long or _behaves_as_time(sample, j)]
    return ([j for j in named if not _OF_THE_STORE.search(sample.names[j])] or named)[:1]


def _behaves_as_time(sample: Sample, j: int) -> bool:
    """A time moves on with the rows. A measurement stands still, or goes up and down."""
    follows_rows = 2 * _rows_told_apart(sample, [j]) > len(sample.filled[j])
    return (follows_rows or sample.changes(j) >= _FEW_MOVES) and is_sequence(sample, j)


def is_sequence(sample: Sample, j: int) -> bool:
    """Whether the numbers mostly run one way, or are evenly spaced in another order."""
    values = sample.numbers(j)
    rises = [step > 0 for step in _steps(values) if step]
    one_way = max(rises.count(True), rises.count(False)) >= _MOSTLY * len(rises)
    return one_way or len(set(_steps(sorted(values)))) == 1


def _counts_days(sample: Sample, j: int) -> bool:
    values = sample.numbers(j)
    moves = [abs(step) for step in _steps(values) if step]
    least, most = _DAY_NUMBERS
    in_range = least <= min(values) and max(values) < most
    return in_range and bool(moves) and statistics.median(moves) < _PART_OF_A_DAY


def bookkeeping(sample: Sample, columns: list[int], has_time: bool) -> list[int]:
    """The columns of numbers that count time or rows, and measure nothing."""
    return [
        j
        for j in sample.of_kind("number", columns)
        if _numbers_rows(sample, j, has_time) or (has_time and _is_count(sample, j))
    ]


def _numbers_rows(sample: Sample, j: int, has_time: bool) -> bool:
    """A record's or a scan's number, or the time since the start. The cells must bear it out."""
    name = sample.names[j]
    if is_named(name, "record"):
        moves = 2 * sample.changes(j) >= len(sample.filled[j]) - 1
        return moves and sample.is_whole(j) and is_sequence(sample, j)
    if is_named(name, "row") and (j or has_time):
        steps = _steps(sample.numbers(j))
        return len(steps) > 2 and set(steps) in ({1}, {-1}) and sample.is_whole(j)
    if is_named(name, "elapsed") and has_time:
        steps = _steps(sample.numbers(j))
        return len(steps) > 2 and min(steps) > 0
    return False


def _is_count(sample: Sample, j: int) -> bool:
    """Whether a column of numbers counts time or rows. TS and T may be temperatures instead."""
    name = sample.names[j]
    if j and not is_named(name, "time"):
        return False
    values = sample.numbers(j)
    steps = _steps(values)
    rising = all(step > 0 for step in steps)
    if is_named(name, "time"):
        return len(name) > 2 or min(values) > 6e8 or (bool(steps) and rising and name.islower())
    whole = all(value % 1 == 0 for value in values)
    if not name:
        return whole and rising
    even = not steps or (rising and max(steps) - min(steps) < 1e-6)
    return name != "T" and is_named(name, "counter") and even and (whole or len(steps) > 1)


def _steps(values: list[float]) -> list[float]:
    return [b - a for a, b in itertools.pairwise(values)]
