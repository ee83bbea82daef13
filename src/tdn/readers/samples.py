"""Single samples, as a program hands them to a stream."""

import datetime
import enum
import math
import numbers
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from tdn.arrays import Array
from tdn.errors import TdnError, warn
from tdn.readers.layouts.missing import MissingCodes
from tdn.readers.text.cells import is_named
from tdn.readers.text.numbers import Numbers, quantity, state_of
from tdn.readers.times.dates import parse_stamp
from tdn.tables.table import DAY, SECOND
from tdn.tables.tags import listing, match_tags, tag_key

_EPOCH, _MICROSECOND = datetime.datetime(1970, 1, 1), datetime.timedelta(microseconds=1)


class SampleReader:
    def __init__(
        self,
        tags: Sequence[str],
        missing_codes: Sequence[str] | None = None,
        mode_tags: Sequence[str] = (),
    ) -> None:
        self._modes = {j for j, tag in enumerate(tags) if tag in mode_tags}
        self.tags, self.numbers, self._codes = tags, Numbers(None), MissingCodes(missing_codes)
        self._keys: tuple[Any, ...] | None = None
        self._told: set[str] = set()

    def read(self, row: Any) -> tuple[Array, Any]:
        """The values as (1, tags), and the row's own time if it has one."""
        time = None
        if type(row) not in (dict, np.ndarray):
            row = _plain(row)
        if hasattr(row, "keys"):
            if (keys := tuple(row.keys())) != self._keys:
                self._learn(keys)
            cells = (
                [*row.values(), None]
                if isinstance(row, dict)
                else [*(cell for _, cell in row.items()), None]
            )
            time, row = cells[self._time], self._pick(cells)
        try:
            values = np.array(row, float, ndmin=2)
        except (TypeError, ValueError):
            each = enumerate(np.ravel(np.array(row, object)))
            values = np.array([[self.number_of(cell, place) for place, cell in each]])
        if values.shape != (1, len(self.tags)):
            raise TdnError(
                f"The row has shape {np.shape(row)}, and the monitor has {len(self.tags)} tags. "
                "Give one value for each, or a mapping of tag to value."
            )
        square = float(np.vdot(values, values))
        if not math.isfinite(square):
            values[np.isinf(values)] = np.nan
        if self._codes.may_be_among(values, square):
            values[self._codes.found(values)] = np.nan
        return values, time

    def number_of(self, cell: Any, place: int) -> float:
        """`place` is the position of the cell's tag."""
        if isinstance(cell, numbers.Number | np.bool_):
            return float(cell)  # type: ignore[arg-type]
        if place in self._modes:
            return math.nan if cell is None else self._codes.mode_of(_mode_text(cell))
        text = str(cell)
        if tag_key(text) in self._codes.words:
            return math.nan
        if state := state_of(text):
            return state.value
        number, _ = quantity(text) or (text, "")
        return float(self.numbers.convert([number])[0])

    def _learn(self, keys: tuple[Any, ...]) -> None:
        names = [str(key) for key in keys]
        places = match_tags(self.tags, names)
        if (
            keys
            and all(at is None for at in places)
            and not any(is_named(x, "time") for x in names)
        ):
            raise TdnError(f"The row has none of the monitor's tags: {listing(self.tags)}.")
        others = [j for j in range(len(keys)) if j not in places]
        self._time = next(
            (j for j in others if is_named(names[j], "time") and len(names[j]) > 2), -1
        )
        absent = [tag for tag, at in zip(self.tags, places, strict=True) if at is None]
        extra = [names[j] for j in others if j != self._time]
        for found, text in [
            (absent, "A row lacks {}, counted as missing."),
            (extra, "Not in the monitor, and ignored: {}."),
        ]:
            if new := [name for name in found if name not in self._told]:
                self._told.update(new)
                warn(text.format(listing(new)))
        self._pick = operator.itemgetter(*(-1 if at is None else at for at in places))
        self._keys = keys


def _mode_text(cell: Any) -> str:
    if isinstance(cell, enum.Enum):
        return cell.value if isinstance(cell.value, str) else cell.name
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def is_milestone(count: int) -> bool:
    """1, 10, 100 and so on: when to warn again of what keeps happening to a feed."""
    return str(count).rstrip("0") == "1"


def _plain(row: Any) -> Any:
    """A masked array with holes for its mask, and a table of one row as a mapping."""
    kind = type(row)  # Asking a pandas row itself for what it lacks is slow.
    if hasattr(kind, "filled"):
        return row.tolist()  # With None for each masked cell.
    if hasattr(kind, "as_py"):  # An Arrow struct.
        return row.as_py()
    if not hasattr(kind, "columns"):
        return row
    if len(row) != 1:
        raise TdnError(f"The table has {len(row)} rows. Give update one, or give them to score.")
    if hasattr(kind, "to_dicts"):  # Polars.
        return row.to_dicts()[0]
    return row.to_pylist()[0] if hasattr(kind, "to_pylist") else row.to_dict("records")[0]


def sample_time(time: Any) -> int:
    """Nanoseconds, from a datetime, text, or a number of seconds."""
    if type(time) is datetime.datetime and time.tzinfo is None:
        nanoseconds = (time - _EPOCH) // _MICROSECOND * 1000
    else:
        nanoseconds = _nanoseconds(time)
    if not -(2**63) < nanoseconds < 2**63:
        raise TdnError(f"The time {time} is not between 1678 and 2262. Check the source's clock.")
    return nanoseconds


def _nanoseconds(time: Any) -> int:
    if isinstance(time, datetime.datetime) and time == time:
        naive = time.replace(tzinfo=None) - (time.utcoffset() or datetime.timedelta())
        return (naive - _EPOCH) // _MICROSECOND * 1000
    if isinstance(time, np.datetime64) and not np.isnat(time):
        return int(time.astype("M8[ns]").astype(np.int64))
    if isinstance(time, numbers.Real) and abs(float(time)) < 9e9:
        return round(float(time) * SECOND)
    stamp = parse_stamp(str(time))
    if stamp is None or len(set(stamp.days.values())) != 1 or isinstance(stamp.zone, str):
        raise TdnError(f"{time!r} is not a clear time. Give a datetime, ISO 8601 text, or seconds.")
    return next(iter(stamp.days.values())) * DAY + (stamp.time or 0) - (stamp.zone or 0)
