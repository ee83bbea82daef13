"""A list of known faults: the first and the last time of each, and perhaps a name."""

import re
from typing import NamedTuple

import numpy as np

from tdn.arrays import Indices
from tdn.errors import TdnError, warn
from tdn.readers.lists.cells import list_rows, reading_list
from tdn.readers.options import ReadOptions
from tdn.readers.text.cells import is_time, kind_of
from tdn.readers.text.dialects import Row
from tdn.readers.text.numbers import Numbers
from tdn.readers.times.clock import Clock
from tdn.readers.times.dates import parse_stamp
from tdn.readers.times.zones import to_utc
from tdn.tables.table import DAY, NO_TIME, SECOND

FORM = "Give a header such as start,end,name and a line for each fault."
# A word in a column's name that says what the column holds.
WORDS = {
    "start": "start(?:ed|time|date|zeit)?|beginn?|first|from|onset|von|anfang|d[eé]but|in[ií]cio",
    "end": "end(?:ed|e|time|date|zeit)?|last|to|until|stop|finish|bis|fin|fim",
    "name": "name|fault|event|label|description|comment|note|cause",
}


class KnownFault(NamedTuple):
    name: str  # Or its place in the list.
    first: int  # On the clock of the data.
    last: int  # Included.


class _Columns(NamedTuple):
    start: list[int]  # One column, or a date and a time of day.
    end: list[int]
    name: list[int]


def read_faults(path: str, clock: str, options: ReadOptions) -> list[KnownFault]:
    """`clock` and `options` are those of the data. The list's own separator is found anew."""
    with reading_list(path) as content:
        own = ReadOptions(encoding=options.encoding)
        rows = list_rows(content, own, _is_understood, "the list of faults")
        return _faults([row for row in rows if not _is_comment(row[1])], clock, options)


def _remark(notes: list[str]) -> None:
    warn(*(f"About the list of faults: {note}" for note in notes))


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not _named_columns(cells) and not any(map(kind_of, cells))


def _is_understood(cells: list[str]) -> bool:
    """Whether these cells are a header, or hold two times."""
    return bool(_named_columns(cells)) or sum(bool(kind_of(cell)) for cell in cells) >= 2


def _named_columns(cells: list[str]) -> _Columns | None:
    """The columns, if these cells are a header that names a start and an end."""
    found: dict[str, list[int]] = {role: [] for role in WORDS}
    for column, cell in enumerate(cells):
        words = re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", cell).lower())
        roles = (role for role in WORDS if any(re.fullmatch(WORDS[role], x) for x in words))
        if role := next(roles, None):
            found[role].append(column)
    if not (found["start"] and found["end"]) or any(map(kind_of, cells)):
        return None
    return _Columns(**found)


def _evident_columns(row: Row) -> _Columns:
    """Without such a header, the times in the first fault's line must speak for themselves."""
    line, cells = row
    times = [j for j, cell in enumerate(cells) if is_time(cell)]
    times = times or [j for j, cell in enumerate(cells) if kind_of(cell)]
    if [kind_of(cells[j]) for j in times] == ["date", "clock", "date", "clock"]:
        return _Columns(times[:2], times[2:], [])
    if len(times) != 2:
        raise TdnError(f"Line {line} does not hold just a first and a last time. {FORM}")
    return _Columns(times[:1], times[1:], [])


def _is_title(cells: list[str]) -> bool:
    """Text above the faults. A line with times in it, even mistyped ones, is never skipped."""
    with_digits = [cell for cell in cells if re.search(r"\d", cell)]
    return len(with_digits) < 2 and not any(map(kind_of, cells))


def _faults(rows: list[Row], clock: str, options: ReadOptions) -> list[KnownFault]:
    if not rows:
        raise TdnError(f"It is empty. {FORM}")
    headers = [i for i, (_, cells) in enumerate(rows) if _named_columns(cells)]
    if headers:
        header = rows[headers[0]][1]
        columns = _named_columns(header)
        body = [row for row in rows[headers[0] :] if row[1] != header]
    else:
        first = next((i for i, (_, cells) in enumerate(rows) if not _is_title(cells)), len(rows))
        body = rows[first:]
        columns = _evident_columns(body[0]) if body else None
    if not body or columns is None:
        return []
    bounds = [_joined(cells, part) for _, cells in body for part in (columns.start, columns.end)]
    times = _times(bounds, clock, options).reshape(-1, 2).tolist()
    faults: list[KnownFault] = []
    for (line, cells), (start, end) in zip(body, times, strict=True):
        for time, part, word in [(start, columns.start, "first"), (end, columns.end, "last")]:
            if time == NO_TIME:
                raise TdnError(
                    f"Line {line} has {_joined(cells, part)!r} for the fault's {word} time. "
                    "Give a time in the same form as the others."
                )
        if end < start:
            raise TdnError(f"The fault in line {line} ends before it starts. Give its start first.")
        name = _name(cells, columns) or str(len(faults) + 1)
        faults.append(KnownFault(name, start, end))
    return faults


def _joined(cells: list[str], columns: list[int]) -> str:
    return " ".join(cells[j] for j in columns if j < len(cells)).strip()


def _name(cells: list[str], columns: _Columns) -> str:
    """The column that is headed as a name, or else the first text beside the times."""
    others = [j for j in range(len(cells)) if j not in columns.start + columns.end]
    texts = [j for j in others if cells[j] and not kind_of(cells[j])]
    name = _joined(cells, columns.name[:1]) or _joined(cells, texts[:1])
    return re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", name)  # One line, which is safe to print.


def _times(cells: list[str], clock: str, options: ReadOptions) -> Indices:
    """Starts and ends in turn, on the clock of the data. NO_TIME where a cell holds none."""
    numeric = not any(map(is_time, cells))
    if numeric and clock in ("row", "number"):
        counts = Numbers(options.decimal).convert(cells) * (SECOND if clock == "number" else 1)
        sound = np.abs(counts) < 2.0**62
        return np.where(sound, np.round(np.where(sound, counts, 0)).astype(np.int64), NO_TIME)
    reader = Clock(options, "The faults' dates", numeric)
    stamps = [None if numeric else parse_stamp(cell) for cell in cells]
    reader.observe(stamps)
    reader.surveyed = True
    times = reader.convert(cells)
    _remark(reader.notes)
    if (times == NO_TIME).any():
        return times
    whole_day = np.array([stamp is not None and stamp.time is None for stamp in stamps])
    times[1::2] += (DAY - 1) * whole_day[1::2]  # A last day is included to its end.
    return _on_clock(times, reader.kind, clock, options.timezone)


def _on_clock(times: Indices, own: str | None, clock: str, timezone: str | None) -> Indices:
    if own == clock:
        return times
    if clock in ("row", "number"):
        counted = "row numbers, counted from 0" if clock == "row" else "the data's own times"
        raise TdnError(f"The data has no dates, so give the faults as {counted}.")
    if own == "number":
        raise TdnError("The data has dates, so give each fault's first and last date and time.")
    if own == "utc":
        raise TdnError(
            "Its times have a zone and the data's have none. Leave it out, or add --timezone."
        )
    if timezone is None:
        warn("The faults' times have no zone and were read as UTC. If local, add --timezone.")
        return times
    return to_utc(times, timezone)
