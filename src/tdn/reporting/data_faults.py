"""What was wrong with a record's data, and when: outages, lost tags and frozen sensors."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Indices, Mask
from tdn.fitting.dirt.series import stretches
from tdn.monitoring.checks.stuck import LONGEST_USUAL, MARGIN, StuckSensors
from tdn.monitoring.messages.lost import LEAST_ROWS
from tdn.monitoring.operation.tag_types import ANALOG
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.scores import NO_DATA, Scores
from tdn.reporting.states import watched_rows
from tdn.tables.table import Table
from tdn.tables.tags import listing
from tdn.tables.wording import counted, duration, moments

MOST_TOLD = 10  # Of each kind, the longest are given with their dates.
RARE = 3  # This many of a tag's longest holds may be faults, and so do not count as usual.


@dataclass(frozen=True)
class Spell:
    first: int  # Its first row and its last.
    last: int
    tags: tuple[int, ...] = ()


class DataFaults:
    def __init__(self, monitor: Pipeline, table: Table, scores: Scores) -> None:
        self._monitor, self._table, self._scores = monitor, table, scores
        self._watched = watched_rows(scores)
        self.frozen = _grouped(self._frozen())

    @property
    def frozen_rows(self) -> Mask:
        rows = np.zeros(len(self._watched), bool)
        for spell in self.frozen:
            rows[spell.first : spell.last + 1] = True
        return rows

    def frozen_tags(self) -> str:
        return self._names(sorted({tag for spell in self.frozen for tag in spell.tags}))

    def lines(self) -> list[str]:
        """A sentence for each fault. It is text: whoever puts it in a page must escape it."""
        outages = [Spell(a, b - 1) for a, b in stretches(self._scores.state == NO_DATA).tolist()]
        kinds = [
            ("outages", "No tag had a value {when}, so nothing was watched.", outages),
            ("gaps", "There are no rows {when}.", self._gaps()),
            ("freezes", "Frozen at one value {when}: {tags}.", self.frozen),
            ("losses", "Lost, and so not watched, {when}: {tags}.", _grouped(self._lost())),
        ]
        lines = []
        for noun, form, spells in kinds:
            longest = sorted(spells, key=self._length, reverse=True)[:MOST_TOLD]
            for spell in sorted(longest, key=lambda spell: spell.first):
                lines.append(form.format(when=self._when(spell), tags=self._names(spell.tags)))
            if len(spells) > MOST_TOLD:
                lines.append(f"Those are the longest of {len(spells):,} {noun}.")
        return lines

    def _names(self, tags: tuple[int, ...] | list[int]) -> str:
        return listing([self._monitor.tags[tag] for tag in tags])

    def _length(self, spell: Spell) -> int:
        return int(self._table.times[spell.last] - self._table.times[spell.first])

    def _when(self, spell: Spell) -> str:
        clock = self._table.clock
        first, last = moments(clock, *self._table.times[[spell.first, spell.last]])
        if spell.first == spell.last:
            return f"at {first}"
        rows = counted(spell.last - spell.first + 1, "row")
        length = duration(self._length(spell), clock) if clock in ("local", "utc") else rows
        return f"from {first} to {last}" + f" ({length})" * (clock != "number")

    def _gaps(self) -> list[Spell]:
        """From the row before each to the row after it. A stop leaves no hole in the times."""
        steps = np.diff(self._table.times)
        if not len(steps):
            return []
        is_gap = steps > np.where(self._scores.starts[1:], 1.5, LEAST_ROWS) * np.median(steps)
        return [Spell(row, row + 1) for row in np.flatnonzero(is_gap).tolist()]

    def _lost(self) -> Iterator[tuple[int, Indices]]:
        """As in messages: away for twice as long as is usual for the tag, while others came."""
        rows, usual = np.flatnonzero(self._scores.state != NO_DATA), self._monitor.usual_absences
        for tag, column in enumerate(self._table.values.T):
            patience = max(LEAST_ROWS, 0 if usual is None else 2 * usual[tag])
            away = stretches(np.isnan(column[rows]))
            for first, end in away[away[:, 1] - away[:, 0] >= patience]:
                yield tag, rows[first:end]

    def _frozen(self) -> Iterator[tuple[int, Indices]]:
        """Holds far longer than is usual for the tag, or longer than usual and newly blamed."""
        monitor = self._monitor
        for tag in (j for j in monitor.scaling.varying.tolist() if monitor.types[j] == ANALOG):
            rows = np.flatnonzero(self._watched & ~np.isnan(self._table.values[:, tag]))
            readings = self._table.values[rows, tag]
            firsts = np.flatnonzero(np.diff(readings, prepend=np.nan))
            lengths = np.diff(firsts, append=len(rows))
            usual, saturated = self._usual_hold(tag, lengths)
            blamed = self._scores.alarm & (self._scores.top == tag)
            for hold in np.flatnonzero((lengths > usual) & (lengths >= LEAST_ROWS)):
                held = rows[firsts[hold] :][: lengths[hold]]
                before = blamed[max(held[0] - LEAST_ROWS, 0) : held[0]]
                is_blamed = blamed[held].mean() > 0.5 and before.sum() <= LEAST_ROWS / 2
                is_long = len(held) > MARGIN * usual and readings[firsts[hold]] not in saturated
                if is_blamed or is_long:
                    yield tag, held

    def _usual_hold(self, tag: int, lengths: Indices) -> tuple[float, tuple[float, ...]]:
        """In rows; and the values at which the tag is known to rest.

        The monitor knows this of a tag that always moves. Any other is judged by this record,
        unless it moves as seldom as a set point does.
        """
        for check in self._monitor.checks:
            if isinstance(check, StuckSensors) and tag in check.columns:
                j = check.columns.tolist().index(tag)
                return check.limits[j] / MARGIN, (check.low[j], check.high[j])
        return np.sort(lengths)[-1 - RARE] if len(lengths) > LONGEST_USUAL else np.inf, ()


def _grouped(found: Iterator[tuple[int, Indices]]) -> list[Spell]:
    """Tags that failed over the same rows share a spell."""
    tags: dict[tuple[int, int], list[int]] = {}
    for tag, rows in found:
        tags.setdefault((int(rows[0]), int(rows[-1])), []).append(tag)
    return [Spell(*span, tuple(group)) for span, group in tags.items()]
