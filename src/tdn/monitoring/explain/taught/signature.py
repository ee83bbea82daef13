"""How a stretch of rows differs from normal, as a vector. See docs/known-faults.md.

Monitors store these vectors, so a change in what they mean needs a new field to store them in.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.explain.centring import centred_rows
from tdn.monitoring.explain.event_rows import EventRows
from tdn.monitoring.normal.autoregression import Innovations, windows
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.stages import Detector

VIEWS = 4  # A tag as it reads; given the other tags; given the past; given both.
FIRST_WITH_PAST = 2
CHANCE = 2.0  # Standard errors by which a spread must change for that to count.
QUIETEST = 0.1  # Of the normal spread. A frozen tag would otherwise outweigh all else.


class _Reference(NamedTuple):
    """Normal operation. The matrices take white rows to a column of unit variance for each tag."""

    innovations: Innovations
    given_others: Array
    given_past: Array
    given_both: Array


_references: WeakKeyDictionary[Detector, _Reference] = WeakKeyDictionary()


def _reference(detector: Detector) -> _Reference:
    if detector not in _references:
        innovations = detector.autoregression()
        newest = innovations.filter[: innovations.width]
        inverse = np.asarray(np.linalg.pinv(newest), float)
        maps = [innovations.level_whitener.T, inverse, newest.T]
        _references[detector] = _Reference(innovations, *(unit_length(x.T).T for x in maps))
    return _references[detector]


def unit_length(vectors: Array) -> Array:
    """Along the last axis. A vector of zeros stays so."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(length > 0, length, 1)


def departures(pipeline: Pipeline, lead: EventRows | None, rows: EventRows) -> Array:
    """(views, rows, modelled tags), in normal standard deviations. NaN where nothing was read."""
    both, model = rows if lead is None else lead.then(rows), pipeline.model
    first = len(both) - len(rows)
    z = centred_rows(pipeline, both, first)
    residuals = model.run(z, both.run_starts, model.start()).residuals
    z = z[first:]
    reference = _reference(pipeline.detector)
    white = _white(reference.innovations, residuals[first:], rows.starts)
    new, level = white[:, 0], white[:, 1]
    views = np.empty((VIEWS, *z.shape))
    views[0] = z
    np.matmul(level, reference.given_others, out=views[1])
    np.matmul(new, reference.given_past, out=views[2])
    np.matmul(new, reference.given_both, out=views[3])
    views[:, np.isnan(z)] = np.nan
    return views


def _white(innovations: Innovations, residuals: Array, starts: Mask) -> Array:
    """The first rows lack a past. Taken singly, they need no large solve to allow for that."""
    stacked = windows(residuals, starts, np.full(len(innovations.mean), np.nan))
    parts = np.split(stacked, range(1, innovations.lags + 1))
    return np.concatenate([innovations(part)[0] for part in parts if len(part)])


def signature(pipeline: Pipeline, views: Array) -> Array:
    """For each view and tag: its shift, its change of spread, and the size of both together.

    Each is a logarithm, so that no tag outweighs the rest and a fault's size matters little.
    """
    count, mean, variance = _moments(views)
    # A shift counts against the swing around it, as the mean of a slow swing is mere phase.
    shift = np.sign(mean) * np.log1p(mean**2 / np.maximum(variance, 1))
    size = np.log(np.maximum(mean**2 + variance, 1))
    spread = np.log(np.maximum(variance, QUIETEST**2))
    # A slow tag is quiet over any short stretch. Only what is new in each row can be too quiet.
    has_past = _reference(pipeline.detector).innovations.lags > 0
    levels = slice(FIRST_WITH_PAST if has_past else VIEWS)
    spread[levels] = np.maximum(spread[levels], 0)
    by_chance = CHANCE * np.sqrt(2 / np.maximum(count, 1))
    features = np.stack([shift, spread, size])
    features = np.sign(features) * np.maximum(np.abs(features) - by_chance, 0)
    return unit_length(np.where(count > 1, features, 0).ravel())


def _moments(views: Array) -> tuple[Array, Array, Array]:
    """The count, mean and variance of the values that are present."""
    absent: Mask = np.isnan(views[0])
    count = np.sum(~absent, axis=0)
    if absent.any():
        views = np.where(absent, 0, views)
    mean = np.ones(len(absent)) @ views / np.maximum(count, 1)
    square = np.einsum("vrt,vrt->vt", views, views) / np.maximum(count, 1)
    return count, mean, np.maximum(square - mean**2, 0)
