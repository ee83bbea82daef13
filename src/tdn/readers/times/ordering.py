"""Putting rows in time order, with one row for each time."""

from collections import Counter
from collections.abc import Collection

import numpy as np

from tdn.arrays import Array, Indices
from tdn.readers.layouts.converter import Piece
from tdn.readers.layouts.on_change import logged_on_change
from tdn.readers.options import check_size
from tdn.readers.times.zones import second_pass, to_utc
from tdn.tables.table import HOUR, SECOND, usual_step

_IF_KEYED = " If a column tells tags or machines apart, give it as --tag-column."
NOTES = {
    "sorted": "The rows were not in time order, and were sorted.",
    "merged": "{} rows repeat an earlier time, and were merged with it.",
    "conflicts": "{} values differ from another for the same tag and time. The later one was kept."
    + _IF_KEYED,
    "kept": "Many rows share a time, yet differ. All were kept, in the order of the file."
    + _IF_KEYED,
    "repeated hour": "The clock goes back an hour, as when daylight saving ends. Both hours were "
    "kept in the order of the file. Add --timezone to convert the times to UTC.",
    "held": "{} values are a tag's earlier reading, held because that tag is sampled less often.",
    "on change": "{} tags seem to be logged only when they change. Each reading of theirs was held "
    "until the next.",
    "grid": "The tags are sampled at different times. Each row has the latest reading of each, "
    "every {:g} s.",
}


class Ordering:
    def __init__(self, clock: str, timezone: str | None, keep_repeats: bool = False) -> None:
        self.local, self.keep_repeats = clock == "local", keep_repeats
        self.timezone = timezone if self.local else None
        self.clock = "utc" if self.timezone else clock
        self.done: Counter[str] = Counter()

    def notes(self) -> list[str]:
        return [NOTES[what].format(count) for what, count in self.done.items() if count]

    def arrange(
        self, piece: Piece, tags: int, modes: Collection[int] = ()
    ) -> tuple[Indices, Array]:
        """`modes` are the positions of the tags that name a mode."""
        times, values, codes = piece
        if self.clock == "row" or not len(times):
            return times, values if codes is None else np.zeros((0, tags))
        groups = [np.arange(len(times))]
        if codes is not None:
            groups = np.split(
                np.argsort(codes, kind="stable"), np.bincount(codes, minlength=tags).cumsum()[:-1]
            )
        elif (
            self.clock == "number"
            and (np.diff(times) < 0).any()
            and 1.2 * len(np.unique(times)) < len(times)
        ):
            self.done["kept"] = (
                1  # A count that starts again, as in several runs one below another.
            )
            return times, values
        again = np.zeros(len(times), bool)
        for rows in groups if self.local else []:
            again[rows] = second_pass(times[rows], bool(self.timezone))
        turns = np.zeros(0, np.int64)
        if self.timezone:
            times = to_utc(times, self.timezone, again)
        elif again.any():  # Sort on a clock that is never put back.
            self.done["repeated hour"] = 1
            turns = np.unique(times[again] // HOUR + 1) * HOUR
            times = times + HOUR * (np.searchsorted(turns, times, "right") + again)
            turns += HOUR * np.arange(len(turns))
        if codes is None:
            merge = self._merge_mode if tags == 1 and modes else self._merge
            times, values = merge(times, values)
        else:
            series = [
                (self._merge_mode if j in modes else self._merge)(times[rows], values[rows])
                for j, rows in enumerate(groups)
            ]
            times, values = self._align(series, modes)
        return times - HOUR * np.searchsorted(turns, times, "right"), values

    def _merge_mode(self, times: Indices, values: Array) -> tuple[Indices, Array]:
        """A long table may repeat the mode beside every reading, which is worth no note."""
        quiet = Ordering(self.clock, None)
        merged = quiet._merge(times, values)
        self.done["conflicts"] += quiet.done["conflicts"]
        return merged

    def _merge(self, times: Indices, values: Array) -> tuple[Indices, Array]:
        steps = np.diff(times)
        if (steps < 0).any():
            self.done["sorted"] = 1
            newest_first = self.keep_repeats and (steps <= 0).all()
            order = (
                np.arange(len(times))[::-1] if newest_first else np.argsort(times, kind="stable")
            )
            times, values = times[order], values[order]
        first = np.diff(times, prepend=times[:1] - 1) != 0
        if first.all() or self.keep_repeats:
            self.done["kept"] |= not first.all()
            return times, values
        merged, repeats = values[first], np.flatnonzero(~first)
        target = first.cumsum()[repeats] - 1
        depth = repeats - np.flatnonzero(first)[target]
        for rows in np.split(np.argsort(depth, kind="stable"), np.bincount(depth).cumsum()[1:-1]):
            old, new = merged[target[rows]], values[repeats[rows]]
            self.done["conflicts"] += int(((old < new) | (old > new)).sum())
            merged[target[rows]] = np.where(np.isnan(new), old, new)
        self.done["merged"] += len(repeats)
        return times[first], merged

    def _align(
        self, series: list[tuple[Indices, Array]], modes: Collection[int]
    ) -> tuple[Indices, Array]:
        """docs/files.md states the rule."""
        lasting = logged_on_change(series)
        self.done["on change"] = sum(lasts for j, lasts in enumerate(lasting) if j not in modes)
        lasting = [lasts or j in modes for j, lasts in enumerate(lasting)]
        polled = [times for (times, _), lasts in zip(series, lasting, strict=True) if not lasts]
        polled = polled or [times for times, _ in series]
        rows = np.unique(np.concatenate(polled))
        steps = sorted(step for times in polled if (step := usual_step(times)))
        shared = not steps or 2 * sum(map(len, polled)) > len(rows) * len(polled)
        if not shared:
            step = steps[(len(steps) - 1) // 2]
            grain = 10 ** max(len(str(step)) - 2, 0) if step < 10 * SECOND else SECOND
            step = round(step / grain) * grain
            self.done["grid"] = step / SECOND  # type: ignore[assignment]
            rows = np.unique(-(-rows // step)) * step
        check_size(len(rows), len(series))
        table = np.full((len(rows), len(series)), np.nan)
        for column, (times, values), lasts in zip(table.T, series, lasting, strict=True):
            if not len(times):
                continue
            life = reading_life(times, shared, step)
            latest = np.searchsorted(times, rows, "right") - 1
            age = rows - times[latest]
            fresh = (latest >= 0) & (lasts | (age < life))
            column[fresh] = values[latest[fresh], 0]
            self.done["held"] += int((fresh & (age > 0)).sum()) * (shared and not lasts)
        return rows, table


def reading_life(times: Indices, shared: bool, step: int | None) -> float:
    """For how long a reading stands, of a tag that was read at `times`.

    Where the tags share their times, that is until its next one is due. On a grid of `step`, it is
    a good deal longer than the tag's longer steps.
    """
    gaps = np.diff(times) if len(times) > 1 else np.array([1 if shared else step])
    if shared:
        return int(gaps.min())
    return max(1.5 * float(np.quantile(gaps, 0.9, method="lower")), step or 0)
