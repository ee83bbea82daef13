"""Leaves out of the normal data what would blind a monitor, and says what that was."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.errors import TdnError
from tdn.fitting.dirt.excursions import find_excursions
from tdn.fitting.dirt.glitches import frozen_rows, spike_rows
from tdn.fitting.dirt.sentinels import LEAST_CODE, sentinel_cells
from tdn.fitting.dirt.series import stretches
from tdn.fitting.findings import ERROR_CODE, FROZEN, INCIDENT, SPIKE, Finding
from tdn.tables.tags import listing

When = Callable[[int], str]
MOST_LISTED = 6


@dataclass
class Cleaned:
    values: Array  # NaN where left out. The caller's own array if nothing was.
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def without_sentinels(
    values: Array, tags: Sequence[str], when: When, keep: Collection[str] = ()
) -> Cleaned:
    """Without codes such as -9999, and without any tag that holds little else."""
    cleaned, found, unusable, lost = values, [], [], 0
    findings: list[Finding] = []
    highest = np.fmax.reduce(values, initial=0)
    lowest = np.fmin.reduce(values, initial=0)
    for j, column in _columns(values, np.flatnonzero(np.fmax(highest, -lowest) >= LEAST_CODE)):
        if tags[j] in keep or not len(rows := np.flatnonzero(sentinel_cells(column))):
            continue
        cleaned = values.copy() if cleaned is values else cleaned
        lost += len(rows)
        findings += _findings(ERROR_CODE, j, rows)
        if len(rows) > np.count_nonzero(~np.isnan(column)) / 2:
            cleaned[:, j] = np.nan
            unusable.append(f"{tags[j]} ({column[rows[0]]:.10g})")
        else:
            cleaned[rows, j] = np.nan
            found.append(f"{tags[j]} ({column[rows[0]]:.10g}; {_cells(rows, when)})")
    if lost and (len(unusable) > len(tags) / 2 or lost > np.count_nonzero(~np.isnan(values)) / 2):
        raise TdnError(
            "The normal data is mostly unusable: it holds error codes in place of readings, in "
            f"{listing(unusable + found, MOST_LISTED)}. Give a period in which the sensors "
            "worked, or exclude those tags."
        )
    notes = _note("error codes", found) + _note("tags that hold mostly error codes", unusable)
    return Cleaned(cleaned, notes, findings)


def without_incidents(
    values: Array, starts: Mask, tags: Sequence[str], when: When, keep: Collection[str] = ()
) -> Cleaned:
    """Without the cells of spikes and frozen values, and the whole rows of rare excursions.

    Give analog tags only. An incident may span a gap in time, so `starts` does not divide them.
    """
    if not values.size:
        return Cleaned(values)
    cleaned, spikes, frozen, incidents = values, [], [], []
    findings: list[Finding] = []
    for j, column in _columns(values, np.flatnonzero([tag not in keep for tag in tags])):
        known = np.flatnonzero(~np.isnan(column))
        series = column if len(known) == len(column) else column[known]
        spiked, resting = known[spike_rows(series)], frozen_rows(series)
        if len(spiked) or resting.any():
            cleaned = values.copy() if cleaned is values else cleaned
            cleaned[spiked, j] = cleaned[known[resting], j] = np.nan
        if len(spiked):
            findings += _findings(SPIKE, j, spiked)
            spikes.append(f"{tags[j]} ({_cells(spiked, when)})")
        for first, end in stretches(resting):
            findings.append(Finding(FROZEN, [j], first, end).among(known))
            frozen.append(f"{tags[j]} ({_period(known[first], known[end - 1], when)})")
    for excursion in find_excursions(cleaned):
        if all(tags[j] in keep for j in excursion.tags):
            continue
        findings.append(Finding(INCIDENT, excursion.tags, excursion.first, excursion.end))
        cleaned = values.copy() if cleaned is values else cleaned
        cleaned[excursion.first : excursion.end] = np.nan
        names = " + ".join(tags[j] for j in excursion.tags)
        incidents.append(f"{names} ({_period(excursion.first, excursion.end - 1, when)})")
    notes = _note("spikes", spikes) + _note("frozen values", frozen) + _note("incidents", incidents)
    return Cleaned(cleaned, notes, findings)


def _columns(values: Array, wanted: Indices) -> Iterator[tuple[int, Array]]:
    """Each as a contiguous copy, which is quicker to work on."""
    for j in wanted.tolist():
        yield j, np.ascontiguousarray(values[:, j])


def _findings(kind: str, tag: int, rows: Indices) -> list[Finding]:
    """One for each unbroken stretch of these rows."""
    breaks = np.diff(rows) > 1
    firsts, lasts = rows[np.r_[True, breaks]].tolist(), rows[np.r_[breaks, True]].tolist()
    return [Finding(kind, [tag], i, j + 1) for i, j in zip(firsts, lasts, strict=True)]


def _cells(rows: Indices, when: When) -> str:
    if len(rows) == 1:
        return f"at {when(int(rows[0]))}"
    return f"{len(rows):,} cells, {_period(rows[0], rows[-1], when)}"


def _period(first: int, last: int, when: When) -> str:
    return f"{when(int(first))} to {when(int(last))}"


def _note(kind: str, items: list[str]) -> list[str]:
    return [f"Left out as {kind}: {listing(items, MOST_LISTED)}."] if items else []
