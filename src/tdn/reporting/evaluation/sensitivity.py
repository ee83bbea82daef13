"""The smallest bias on a tag that a monitor would notice, found by trying."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tdn.arrays import Mask
from tdn.monitoring.scores import Scores
from tdn.monitoring.stream.stream import Stream
from tdn.reporting.states import watched_rows
from tdn.tables.table import Table

ROWS = 50  # How long each bias lasts.
MOST_PLACES, LEAST_PLACES = 30, 5
MISSES = 0.1  # A size counts if it fails at no more than this share of the places.
HELD_SHARE = 0.5  # An alarm is held if it names the tag on this share of the rows.
# The sizes tried, in standard deviations of the tag. They rise, since a wild size can fail where a
# smaller one works, by taking the plant for stopped.
LADDER = [2.0**power for power in range(-10, 7)]
REFINEMENTS = 3  # Of the last doubling, which leaves the answer at most 9 % too high.


class Place(NamedTuple):
    """Rows without any alarm, so that every alarm that a bias brings there is new."""

    stream: Stream  # As it was just before them.
    rows: Table


class Sensitivity(NamedTuple):
    """Sizes in the tag's own units. None if no size on the ladder does it."""

    noticed: float | None  # Brings an alarm that names the tag.
    held: float | None  # Does so on half of its rows.


def quiet_rows(scores: Scores, free: Mask) -> Mask:
    return watched_rows(scores) & ~scores.alarm & free


def quiet_places(
    stream: Stream, table: Table, scores: Scores, free: Mask, most: int = MOST_PLACES
) -> list[Place]:
    """Evenly spread over the quiet part of a table. `stream` is new, and is used up."""
    quiet = quiet_rows(scores, free)
    firsts = range(ROWS, len(quiet) - ROWS + 1, ROWS)  # The first rows only warm the stream up.
    candidates = [first for first in firsts if quiet[first : first + ROWS].all()]
    picks = np.linspace(0, len(candidates) - 1, min(len(candidates), most))
    places, done = [], 0
    for first in (candidates[round(pick)] for pick in picks):
        stream.score_table(_part(table, slice(done, first)), intervals=False)
        places.append(Place(stream.copy(), _part(table, slice(first, first + ROWS))))
        done = first
    return places


def usable_places(places: Sequence[Place], tag: int) -> list[Place]:
    return [place for place in places if np.isfinite(place.rows.values[:, tag]).mean() > 0.5]


def sensitivity(places: Sequence[Place], tag: int, spread: float) -> Sensitivity | None:
    """None if the tag has values at too few places."""
    usable = usable_places(places, tag)
    if len(usable) < LEAST_PLACES:
        return None
    sizes = [spread * step for step in LADDER]
    noticed = smallest(lambda size: _works(usable, tag, size, least_share=0), sizes)
    if noticed is None:
        return Sensitivity(None, None)
    larger = [noticed, *(size for size in sizes if size > noticed)]
    held = smallest(lambda size: _works(usable, tag, size, least_share=HELD_SHARE), larger)
    return Sensitivity(noticed, held)


def smallest(works: Callable[[float], bool], sizes: Sequence[float]) -> float | None:
    """The first of the rising `sizes` that works, narrowed down towards the one before."""
    step = next((i for i, size in enumerate(sizes) if works(size)), None)
    if step is None:
        return None
    if step == 0:
        return sizes[0]
    fails, enough = sizes[step - 1], sizes[step]
    for _ in range(REFINEMENTS):
        between = math.sqrt(fails * enough)
        if works(between):
            enough = between
        else:
            fails = between
    return enough


def _works(places: Sequence[Place], tag: int, size: float, least_share: float) -> bool:
    """Whether a bias, upward and downward in turn, is named at nearly all places."""
    misses = 0
    for number, place in enumerate(places):
        named = share_named(place, tag, -size if number % 2 else size)
        misses += named == 0 or named < least_share
        if misses > MISSES * len(places):
            return False
        if misses + len(places) - 1 - number <= MISSES * len(places):
            break  # The remaining places cannot change the answer.
    return True


def share_named(place: Place, tag: int, bias: float) -> float:
    values = place.rows.values.copy()
    values[:, tag] += bias
    biased = dataclasses.replace(place.rows, values=values)
    scores = place.stream.copy().score_table(biased, intervals=False)
    named = scores.alarm & (scores.top == tag)
    return float(named[np.isfinite(values[:, tag])].mean())


def _part(table: Table, rows: slice) -> Table:
    return dataclasses.replace(table, values=table.values[rows], times=table.times[rows])
