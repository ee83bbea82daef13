"""Fitting the vector autoregression, with its order and its ridge chosen on held-out blocks."""

from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.detection.innovations import Innovations, windows
from tdn.monitoring.statistics.drift import drift
from tdn.monitoring.statistics.folds import FOLDS, Moments, blocks, surprise
from tdn.monitoring.statistics.gaussian import Gaussian, whitening
from tdn.monitoring.statistics.holes import has_holes

LAGS = (0, 1, 2, 4, 8)
RIDGES = (1e-4, 1e-2, 0.1, 1.0, 100.0)
# In held-out log-likelihood by row, as from an autocorrelation of 0.1. The first lag must gain
# this in all, and further lags as much for each variable.
LEAST_GAIN = 0.005
WIDEST = 600  # Variables times rows in a window.


class HeldOut(NamedTuple):
    """The output on each normal row, of a model fitted without that row's block."""

    white: Array
    freedom: Array
    drift: Array  # (2, variables): the variance that further drift would add.


def fit_innovations(rows: Array, starts: Mask) -> tuple[Innovations, HeldOut]:
    count, width = rows.shape
    runs = np.diff([*np.flatnonzero(starts), count])
    options = [
        p
        for p in LAGS
        if not p
        or (
            (p + 1) * width <= WIDEST
            and np.maximum(runs - p, 0).sum() >= max(count / 2, 20 * p, 3 * width)
        )
    ]
    stacked = windows(rows, starts, np.full((options[-1] + 1) * width, np.nan))
    age = np.arange(count) - np.flatnonzero(starts).repeat(runs)
    usable = (age >= options[-1]) & ~np.isnan(rows).all(axis=1)
    complete = _completed(stacked[usable], width)
    moments, (offset, unrest) = Moments(complete), drift(complete[:, :width])
    room = np.tile(offset, [options[-1] + 1] * 2)
    *fits, final = (
        (mean, covariance + room)
        for mean, covariance in map(moments.without, [*range(FOLDS), None])
    )
    scatters = [moments.scatter(fold, mean) + room for fold, (mean, _) in enumerate(fits)]

    def loss(lags: int, ridge: float) -> float:
        size = (lags + 1) * width
        filters = [_filter(covariance[:size, :size], width, ridge) for _, covariance in fits]
        pairs = zip(filters, scatters, strict=True)
        return sum(surprise(f[:width], s[:size, :size], f) for f, s in pairs) / FOLDS

    best, lags, ridge = loss(0, 1), 0, 1.0
    for p in options[1:]:
        least, its_ridge = min((loss(p, ridge), ridge) for ridge in RIDGES)
        if least > best - LEAST_GAIN * (width if lags else 1):
            break
        best, lags, ridge = least, p, its_ridge

    size = (lags + 1) * width
    held_out, freedom = np.empty((count, 2, width)), np.full(count, float(width))
    firsts = np.flatnonzero(usable)[[block.start for block in blocks(usable.sum())[1:]]]
    edges = [0, *firsts, count]
    for fold, fit in enumerate(fits):
        block = slice(edges[fold], edges[fold + 1])
        held_out[block], left = _model(*fit, width, lags, ridge)(stacked[block, :size])
        freedom[block] = width if left is None else left
    model = _model(*final, width, lags, ridge)
    leaks = [
        np.sum(f * (room[: len(f), : len(f)] @ f), 0) for f in (model.filter, model.level_whitener)
    ]
    return model, HeldOut(held_out, freedom, np.array(leaks) + unrest)


def _completed(stacked: Array, width: int) -> Array:
    """Windows without holes. A hole gets its expectation, given its own row and the one before."""
    if not has_holes(stacked):
        return stacked
    completed = []
    sample = stacked[:: 1 + len(stacked) // 4000, : 2 * width]
    pair = Gaussian.fit(
        np.vstack([sample, np.tile(np.nanmean(stacked[:, :width], 0), sample.shape[1] // width)])
    )
    for start in range(0, max(stacked.shape[1] - width, 1), width):
        filled = pair.deviations(stacked[:, start : start + 2 * width]) + pair.mean
        completed += [filled[:, width:] if start else filled]
    return np.hstack(completed)


def _filter(covariance: Array, width: int, ridge: float) -> Array:
    """From a window to white innovations. The ridge shrinks toward each variable's own past."""
    scale = np.sqrt(np.maximum(np.diag(covariance), 1e-24))
    correlation = covariance / np.outer(scale, scale)
    past, cross = correlation[width:, width:], correlation[width:, :width]
    own = np.zeros_like(cross)
    for j in range(width if len(past) else 0):
        block = past[j::width, j::width]
        own[j::width, j] = np.linalg.solve(block + 1e-6 * np.eye(len(block)), cross[j::width, j])
    weights = own + np.linalg.solve(past + ridge * np.eye(len(past)), cross - past @ own)
    errors = np.vstack([np.eye(width), -weights])
    whitener = whitening(errors.T @ correlation @ errors + 1e-12 * np.eye(width))
    return errors / scale[:, None] @ whitener


def _model(mean: Array, covariance: Array, width: int, lags: int, ridge: float) -> Innovations:
    size = (lags + 1) * width
    covariance = covariance[:size, :size]
    past = whitening(covariance[width:, width:]) if lags else np.zeros((0, 0))
    levels = whitening(covariance[:width, :width])
    return Innovations(mean[:size], _filter(covariance, width, ridge), levels, past)
