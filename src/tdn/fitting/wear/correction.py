"""Takes wear out of the normal rows, so that the clean state is what a monitor learns."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices
from tdn.fitting.clean import MOST_LISTED, Cleaned, When
from tdn.fitting.findings import WEAR, Finding
from tdn.fitting.wear.search import Wear, find_wear, terms_of
from tdn.fitting.wear.teeth import Tooth
from tdn.monitoring.trends.model import block_means
from tdn.tables.phrases import figure
from tdn.tables.tags import listing

LEAST_BLOCKS, MOST_BLOCKS = 120, 400  # It takes a month to tell wear from the rhythm of weeks.
LEAST_BLOCK_SECONDS = 6 * 3600  # What rises and falls within days is a batch or a tank, not wear.
UNTIMED_BLOCK_ROWS, LEAST_BLOCK_ROWS = 50, 2
SPIKE = 10  # Times a tag's median move from block to block.
LEAST_GAIN = 0.1


def without_wear(
    values: Array,
    judged: Indices,
    explaining: Indices,
    period: float | None,
    tags: Sequence[str],
    when: When,
    keep: Collection[str] = (),
) -> Cleaned:
    """The `judged` columns are corrected, by what the `explaining` ones imply, which hold them."""
    least = round(LEAST_BLOCK_SECONDS / period) if period else UNTIMED_BLOCK_ROWS
    size = max(least, LEAST_BLOCK_ROWS, len(values) // MOST_BLOCKS)
    if len(values) < LEAST_BLOCKS * size:
        return Cleaned(values)
    means = block_means(values, size)[:, explaining]
    usable = (np.isnan(means).mean(axis=0) < 0.5) & (np.fmax.reduce(means) > np.fmin.reduce(means))
    columns, means = explaining[usable], _without_spikes(_bridged(means[:, usable]))
    if not len(places := np.flatnonzero(np.isin(columns, judged))):
        return Cleaned(values)
    blocks = _Blocks(size, columns, means, means.mean(axis=0), means.std(axis=0) + 1e-30)
    # A kept tag is searched too, or its wear would be blamed on those that it explains.
    worn = find_wear((means - blocks.mean) / blocks.spread, places)
    if not (worn := [wear for wear in worn if tags[columns[wear.tag]] not in keep]):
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


def _without_spikes(means: Array) -> Array:
    """One wild reading would outweigh all other blocks in a regression."""
    before, after = means[:-2], means[2:]
    middle = np.clip(means[1:-1], np.minimum(before, after), np.maximum(before, after))
    reach = SPIKE * np.median(np.abs(np.diff(means, axis=0)), axis=0)
    means[1:-1] = np.where(
        (np.abs(means[1:-1] - middle) > reach) & (reach > 0), middle, means[1:-1]
    )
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
        amount, first = np.zeros(len(values)), 0
        findings: list[Finding] = []
        for tooth in wear.teeth:
            follows = bool(findings) and abs(tooth.first * self.size - first) <= self.size
            first = first if follows else max(first, tooth.first * self.size)
            end = self._repair(values, wear, tooth)
            amount[first:end] = spread * tooth.at(np.arange(first, end) / self.size)
            findings.append(Finding(WEAR, [column], first, end, float(amount[end - 1])))
            first = end
        level = self._level_of_gain(wear)
        if level is None or (1 + amount / level).min() < LEAST_GAIN:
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
        readings, amount = self.means[:, wear.tag], wear.amount * self.spread[wear.tag]
        level = float((readings - amount).mean())
        if readings.min() <= 0 or level <= 0 or (gains := 1 + amount / level).min() < LEAST_GAIN:
            return None
        near = wear.neighbours
        terms = terms_of((self.means[:, near] - self.mean[near]) / self.spread[near])
        clean = np.column_stack([readings - amount, readings / gains])
        by_offset, by_gain = (clean - terms @ np.linalg.lstsq(terms, clean)[0]).T
        return level if (by_gain * gains).std() < by_offset.std() else None
