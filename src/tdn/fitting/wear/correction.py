"""Takes wear out of the normal rows, so that the clean state is what a monitor learns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices
from tdn.fitting.clean import MOST_LISTED, Cleaned, When
from tdn.fitting.findings import WEAR, Finding
from tdn.fitting.wear.search import Wear, find_wear
from tdn.fitting.wear.teeth import Tooth
from tdn.monitoring.trends.model import block_means
from tdn.tables.phrases import figure
from tdn.tables.tags import listing

LEAST_BLOCKS, MOST_BLOCKS = 60, 400
LEAST_BLOCK_SECONDS = 6 * 3600  # What rises and falls within days is a batch or a tank, not wear.
UNTIMED_BLOCK_ROWS, LEAST_BLOCK_ROWS = 50, 2


def without_wear(
    values: Array,
    judged: Indices,
    explaining: Indices,
    period: float | None,
    tags: Sequence[str],
    when: When,
) -> Cleaned:
    """The `judged` columns are corrected, by what the `explaining` ones imply, which hold them."""
    least = round(LEAST_BLOCK_SECONDS / period) if period else UNTIMED_BLOCK_ROWS
    size = max(least, LEAST_BLOCK_ROWS, len(values) // MOST_BLOCKS)
    if len(values) < LEAST_BLOCKS * size:
        return Cleaned(values)
    means = block_means(values, size)[:, explaining]
    usable = (np.isnan(means).mean(axis=0) < 0.5) & (np.fmax.reduce(means) > np.fmin.reduce(means))
    columns, means = explaining[usable], _bridged(means[:, usable])
    if not len(places := np.flatnonzero(np.isin(columns, judged))):
        return Cleaned(values)
    blocks = _Blocks(size, columns, means, means.mean(axis=0), means.std(axis=0))
    if not (worn := find_wear((means - blocks.mean) / blocks.spread, places)):
        return Cleaned(values)
    cleaned, items = Cleaned(values.copy()), []
    for wear in worn:
        findings = blocks.correct(cleaned.values, wear)
        cleaned.findings += findings
        periods = [
            f"{'+' * (x.size > 0)}{figure(x.size, 2)} from {when(x.first)} to {when(x.end - 1)}"
            for x in findings
        ]
        items.append(f"{tags[columns[wear.tag]]} ({listing(periods, 3)})")
    cleaned.notes.append(
        f"Corrected for wear, so that the clean state is normal: {listing(items, MOST_LISTED)}. "
        "To take a tag's history as it is, name it in --keep."
    )
    return cleaned


def _bridged(means: Array) -> Array:
    for j in np.flatnonzero(np.isnan(means).any(axis=0)):
        known = np.flatnonzero(~np.isnan(means[:, j]))
        means[:, j] = np.interp(np.arange(len(means)), known, means[known, j])
    return means


@dataclass
class _Blocks:
    size: int
    columns: Indices
    means: Array
    mean: Array
    spread: Array

    def correct(self, values: Array, wear: Wear) -> list[Finding]:
        """In place. There is a finding for each tooth."""
        column, spread = int(self.columns[wear.tag]), wear.sign * self.spread[wear.tag]
        amount, findings, first = np.zeros(len(values)), [], 0
        for tooth in wear.teeth:
            follows = bool(findings) and abs(tooth.first * self.size - first) <= self.size
            first = first if follows else max(first, tooth.first * self.size)
            end = self._repair(values, wear, tooth)
            amount[first:end] = spread * tooth.at(np.arange(first, end) / self.size)
            findings.append(Finding(WEAR, [column], first, end, float(amount[end - 1])))
            first = end
        level = self._level_of_gain(wear)
        if level is None or (amount / level).min() < -0.9:
            values[:, column] -= amount
        else:
            values[:, column] /= 1 + amount / level
        for finding in findings:
            rows = np.arange(finding.first, finding.end)
            finding.corrected = rows, values[rows, column]
        return findings

    def _expected(self, wear: Wear, neighbours: Array) -> Array:
        z = (neighbours - self.mean[wear.neighbours]) / self.spread[wear.neighbours]
        return self.mean[wear.tag] + self.spread[wear.tag] * wear.expected(z)

    def _repair(self, values: Array, wear: Wear, tooth: Tooth) -> int:
        """The first clean row: up to it, the rows lie most beyond half the tooth's height."""
        if tooth.end == len(self.means):
            return len(values)
        first = (tooth.end - 1) * self.size
        rows = values[first : first + 2 * self.size, self.columns]
        departures = rows[:, wear.tag] - self._expected(wear, rows[:, wear.neighbours])
        beyond = wear.sign * departures / self.spread[wear.tag] - (tooth.lead + tooth.height) / 2
        return first + int(np.argmax([0, *np.nancumsum(beyond)]))

    def _level_of_gain(self, wear: Wear) -> float | None:
        """The clean level, if the wear grows with the reading, as a filter's pressure drop does."""
        expected = self._expected(wear, self.means[:, wear.neighbours])
        if expected.min() <= 0:
            return None
        level, amount = float(expected.mean()), wear.amount * self.spread[wear.tag]
        terms = np.column_stack([np.ones(len(amount)), expected, amount, amount * expected / level])
        by_offset, by_gain = np.linalg.lstsq(terms, self.means[:, wear.tag])[0][2:]
        return level if by_gain > by_offset else None
