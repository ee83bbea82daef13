"""The smallest biases of a monitor with too many tags to search each.

A search takes some 250 trials a tag, and a trial costs more the more tags there are. But the size
that is noticed goes with a tag's own noise, which is what the other tags do not explain, and with
how rough that noise is. So a few tags are searched, from the smoothest to the roughest, and the
others are estimated from them. Each estimate is then tried, and a tag that fails is searched too.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask
from tdn.reporting.evaluation.sensitivity import (
    HELD_SHARE,
    LEAST_PLACES,
    Place,
    Sensitivity,
    sensitivity,
    share_named,
    usable_places,
)

MOST_TAGS = 60  # Up to so many, every tag is searched.
REFERENCES = 6  # Of more, so many are searched to estimate the others from.
MOST_PLACES = 10  # With many tags, the searches use fewer places.
ABOVE = 1.5  # This many times the estimate of `held` must hold an alarm.
BELOW = 3  # The estimate of `noticed`, divided by this, must not.
MOST_ROWS = 20_000  # These are plenty to measure the noise.
RIDGE = 1e-8  # Keeps the correlations invertible when one tag copies another.


class Survey(NamedTuple):
    sizes: dict[int, Sensitivity | None]  # The keys are the tags' positions.
    estimated: set[int]  # The other tags were searched.


class Noise(NamedTuple):
    """What the other tags do not explain of each tag. It is NaN for a tag that does not move."""

    size: Array  # Its standard deviation.
    roughness: Array  # That of its changes from row to row, over `size`. White noise has 1.4.


def search_each(places: Sequence[Place], spreads: Mapping[int, float]) -> Survey:
    return Survey({tag: sensitivity(places, tag, spread) for tag, spread in spreads.items()}, set())


def survey(
    places: Sequence[Place], spreads: Mapping[int, float], values: Array, quiet: Mask
) -> Survey:
    """Sizes for the tags of `spreads`. `quiet` marks the rows of `values` that show their noise."""
    if len(spreads) <= MOST_TAGS:
        return search_each(places, spreads)
    noise = own_noise(values, quiet)
    usable = {tag: usable_places(places, tag) for tag in spreads}
    alike = [j for j in spreads if len(usable[j]) >= LEAST_PLACES and noise.roughness[j] > 0]
    references = {j: sensitivity(places, j, spreads[j]) for j in _references(alike, noise)}
    guesses = _estimates([j for j in alike if j not in references], references, noise)
    estimates = {j: guess for j, guess in guesses.items() if _is_borne_out(usable[j], j, guess)}
    known = references | estimates
    rest = search_each(places, {j: spread for j, spread in spreads.items() if j not in known})
    return Survey(known | rest.sizes, set(estimates))


def own_noise(values: Array, quiet: Mask) -> Noise:
    rows = np.flatnonzero(quiet)[:MOST_ROWS]
    levels = values[rows]
    for column in levels.T:
        present = np.isfinite(column)
        column[:] = np.interp(rows, rows[present], column[present]) if present.any() else 0
    size = _unexplained(levels)
    return Noise(size, _unexplained(np.diff(levels, axis=0)[np.diff(rows) == 1]) / size)


def _unexplained(values: Array) -> Array:
    """The standard deviation of each column, given the others."""
    moves = np.ptp(values, axis=0) > 0
    correlations = np.atleast_2d(np.corrcoef(values[:, moves], rowvar=False))
    precision = np.linalg.inv(correlations + RIDGE * np.eye(len(correlations)))
    deviations = np.full(len(moves), np.nan)
    deviations[moves] = values[:, moves].std(axis=0) / np.sqrt(np.diag(precision))
    return deviations


def _references(tags: Sequence[int], noise: Noise) -> list[int]:
    """Tags at even steps of roughness, as far as there are such."""
    if len(tags) <= REFERENCES:
        return list(tags)
    left, roughness = list(tags), noise.roughness
    steps = np.linspace(roughness[left].min(), roughness[left].max(), REFERENCES)
    return [left.pop(np.abs(roughness[left] - step).argmin()) for step in steps]


def _estimates(
    tags: Sequence[int], references: Mapping[int, Sensitivity | None], noise: Noise
) -> dict[int, Sensitivity]:
    """In units of its own noise, a tag has the sizes of the references that are as rough."""
    points = sorted(
        (noise.roughness[j], found.noticed / noise.size[j], found.held / noise.size[j])
        for j, found in references.items()
        if found and found.noticed and found.held
    )
    if not points:
        return {}
    roughness, *curves = np.transpose(points)
    noticed, held = (noise.size * np.interp(noise.roughness, roughness, each) for each in curves)
    return {j: Sensitivity(float(noticed[j]), float(held[j])) for j in tags}


def _is_borne_out(places: Sequence[Place], tag: int, estimate: Sensitivity) -> bool:
    """Even the right size misses at a place in ten, so two further places can overrule one."""
    assert estimate.noticed is not None and estimate.held is not None

    def holds(turn: int, size: float) -> bool:
        number = (tag + turn * (len(places) // 3)) % len(places)
        return share_named(places[number], tag, -size if number % 2 else size) >= HELD_SHARE

    large, small = ABOVE * estimate.held, estimate.noticed / BELOW
    is_enough = holds(0, large) or (holds(1, large) and holds(2, large))
    return is_enough and not all(holds(turn, small) for turn in range(3))
