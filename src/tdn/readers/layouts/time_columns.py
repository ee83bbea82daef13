"""Which columns tell the time, and which only count rows."""

import itertools
import re
import statistics

from tdn.errors import TdnError
from tdn.readers.layouts.sample import Sample
from tdn.readers.text.cells import is_named
from tdn.readers.text.numbers import readings
from tdn.tables.tags import tag_key

PARTS = ("year", "month", "day", "hour", "minute", "second")
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d{4}|\d{6})?")
_OF_THE_QUERY = re.compile(r"(?i)\W*_?(?:range|query|window)?[\W_]*(?:start|stop)")
_OF_THE_STORE = re.compile(r"(?i)server|insert|ingest|receiv|export|creat|updat|modif|upload")

_UNIX_SECONDS = (946_684_800, 2_524_608_000)  # The years 2000 to 2050.
_DAY_NUMBERS = (36_526, 54_789)  # The same years, as a spreadsheet counts days.
_PART_OF_A_DAY = 0.09  # About two hours. A tag of that size would move by more in a row.

First = dict[str | None, int]  # The first column of each kind: stamp, date and clock.


def time_columns(sample: Sample, timed: list[int]) -> list[int]:
    """The columns that make up a row's time. `timed` are all that hold dates or clocks."""
    first = {sample.kinds[j]: j for j in reversed(_of_the_reading(sample, timed))}
    for rule in (_date_and_clock, _midnight_and_clock, _one_column, _parts, _count):
        if found := rule(sample, first):
            return found
    return []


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
    fixed = [j for j in stamps if len(set(sample.filled[j])) == 1]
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
        if sample.names[j] and all(map(may_be_unix_time, _values_and_steps(sample, j)[0]))
    ]


def loosely_named_time(sample: Sample, columns: list[int]) -> list[int]:
    """For want of any other: dates as numbers, under a name such as clock or logged_at."""
    named = sample.called("moment", sample.of_kind("number", columns))
    unix = unix_like(sample, named)
    named = [j for j in named if j in unix or _counts_days(sample, j)]
    return ([j for j in named if not _OF_THE_STORE.search(sample.names[j])] or named)[:1]


def _counts_days(sample: Sample, j: int) -> bool:
    values, steps = _values_and_steps(sample, j)
    moves = [abs(step) for step in steps if step]
    least, most = _DAY_NUMBERS
    in_range = least <= min(values) and max(values) < most
    return in_range and bool(moves) and statistics.median(moves) < _PART_OF_A_DAY


def bookkeeping(sample: Sample, columns: list[int], has_time: bool) -> list[int]:
    """The columns of numbers that count time or rows, and measure nothing."""
    return [
        j
        for j in sample.of_kind("number", columns)
        if _is_record_number(sample, j)
        or (has_time and (_is_count(sample, j) or _runs_on(sample, j)))
    ]


def _runs_on(sample: Sample, j: int) -> bool:
    """Beside a time: a scan's number in the first column, or the time since the start."""
    name = sample.names[j]
    if not (is_named(name, "row") or is_named(name, "elapsed")):
        return False
    _, steps = _values_and_steps(sample, j)
    if len(steps) <= 2:
        return False
    return min(steps) > 0 if is_named(name, "elapsed") else set(steps) in ({1}, {-1})


def _is_record_number(sample: Sample, j: int) -> bool:
    """In any place. A name such as N or Step may be a tag's, and must be seen to count by one."""
    name = sample.names[j]
    if not (is_named(name, "record") or (j and is_named(name, "row"))):
        return False
    if not sample.is_whole(j):
        return False
    _, steps = _values_and_steps(sample, j)
    if is_named(name, "record"):
        return 2 * steps.count(0) <= len(steps)
    return len(steps) > 2 and set(steps) in ({1}, {-1})


def _is_count(sample: Sample, j: int) -> bool:
    """Whether a column of numbers counts time or rows. TS and T may be temperatures instead."""
    name = sample.names[j]
    if j and not is_named(name, "time"):
        return False
    values, steps = _values_and_steps(sample, j)
    rising = all(step > 0 for step in steps)
    if is_named(name, "time"):
        return len(name) > 2 or min(values) > 6e8 or (bool(steps) and rising and name.islower())
    whole = all(value % 1 == 0 for value in values)
    if not name:
        return whole and rising
    even = not steps or (rising and max(steps) - min(steps) < 1e-6)
    return name != "T" and is_named(name, "counter") and even and (whole or len(steps) > 1)


def _values_and_steps(sample: Sample, j: int) -> tuple[list[float], list[float]]:
    values = [next(iter(readings(cell).values()), 0) for cell in sample.filled[j]]
    return values, [b - a for a, b in itertools.pairwise(values)]
