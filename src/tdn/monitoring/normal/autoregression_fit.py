"""Fitting the vector autoregression, with its order and its ridge chosen on held-out blocks."""

from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.normal.autoregression import Innovations, windows
from tdn.monitoring.normal.gaussian import Gaussian, variance_through, whitening
from tdn.monitoring.normal.holes import has_holes
from tdn.monitoring.statistics.drift import drift
from tdn.monitoring.statistics.folds import FOLDS, Moments, blocks, surprise

LAGS = (0, 1, 2, 4, 8)
RIDGES = (1e-4, 1e-2, 0.1, 1.0, 100.0)
# In held-out log-likelihood by row, as from an autocorrelation of 0.1. The first lag must gain
# this in all, and further lags as much for each variable.
LEAST_GAIN = 0.005
WIDEST = 600  # Variables times rows in a window.


class HeldOut(NamedTuple):
    """The output on each normal row, of a model fitted without that row's block."""

    white: Array  # (rows, 2, variables): innovations and levels.
    freedom: Array
    drift: Array  # (2, variables): the variance that further drift and the floor would add.
    floor: Array  # The variance of each white innovation that is owed to the noise floor.
    allowance: Array  # The covariance of the drift and the floor, before whitening.


class _Fit(NamedTuple):
    """Of windows with the most lags that are tried."""

    mean: Array
    covariance: Array


class _Order(NamedTuple):
    lags: int
    ridge: float


def fit_innovations(rows: Array, starts: Mask, floor: Array) -> tuple[Innovations, HeldOut]:
    """`floor` is the standard deviation of a noise that each variable is given besides its own."""
    count, width = rows.shape
    run_lengths = np.diff([*np.flatnonzero(starts), count])
    options = [lags for lags in LAGS if not lags or _affordable(lags, run_lengths, width)]
    depth = options[-1] + 1
    stacked = windows(rows, starts, np.full(depth * width, np.nan))
    age = np.arange(count) - np.flatnonzero(starts).repeat(run_lengths)
    usable = (age >= options[-1]) & ~np.isnan(rows).all(axis=1)
    complete = _completed(stacked[usable], width)

    # Drift is the same for all rows of a window. Noise is new in each.
    offset, unrest = drift(complete[:, :width])
    noise = np.tile(floor**2, depth)
    allowance = np.tile(offset, [depth, depth]) + np.diag(noise)
    moments = Moments(complete)
    del complete

    def fit_without(fold: int | None) -> _Fit:
        mean, covariance = moments.without(fold)
        return _Fit(mean, covariance + allowance)

    fits = [fit_without(fold) for fold in range(FOLDS)]
    order = _best_order(options, fits, moments, allowance, width)
    model = _model(fit_without(None), width, order)

    size = len(model.mean)
    white, freedom = _held_out(stacked[:, :size], usable, fits, width, order)
    of_innovations = variance_through(model.filter, allowance[:size, :size])
    of_levels = variance_through(model.level_whitener, allowance[:width, :width])
    return model, HeldOut(
        white=white,
        freedom=freedom,
        drift=np.array([of_innovations, of_levels]) + unrest,
        floor=noise[:size] @ np.square(model.filter),
        allowance=allowance[:width, :width],
    )


def _affordable(lags: int, run_lengths: Array, width: int) -> bool:
    """The window is not too wide, and enough rows have that many before them in their run."""
    full_windows = np.maximum(run_lengths - lags, 0).sum()
    needed = max(run_lengths.sum() / 2, 20 * lags, 3 * width)
    return bool((lags + 1) * width <= WIDEST and full_windows >= needed)


def _best_order(
    options: list[int], fits: list[_Fit], moments: Moments, allowance: Array, width: int
) -> _Order:
    """More lags are taken for as long as the held-out blocks gain by them."""
    best = _Order(lags=0, ridge=1.0)
    if len(options) == 1:
        return best
    scatters = [moments.scatter(fold, fit.mean) + allowance for fold, fit in enumerate(fits)]

    def loss(order: _Order) -> float:
        size, total = (order.lags + 1) * width, 0.0
        for fit, scatter in zip(fits, scatters, strict=True):
            filter = _filter(fit.covariance[:size, :size], width, order.ridge)
            total += surprise(filter[:width], scatter[:size, :size], filter)
        return total / FOLDS

    best_loss = loss(best)
    for lags in options[1:]:
        least, order = min((loss(_Order(lags, ridge)), _Order(lags, ridge)) for ridge in RIDGES)
        if least > best_loss - LEAST_GAIN * (width if best.lags else 1):
            break
        best, best_loss = order, least
    return best


def _held_out(
    stacked: Array, usable: Mask, fits: list[_Fit], width: int, order: _Order
) -> tuple[Array, Array]:
    """Each block of windows, through the model that was fitted without it."""
    count = len(stacked)
    white, freedom = np.empty((count, 2, width)), np.full(count, float(width))
    firsts = np.flatnonzero(usable)[[block.start for block in blocks(usable.sum())[1:]]]
    edges = [0, *firsts, count]
    for fold, fit in enumerate(fits):
        block = slice(edges[fold], edges[fold + 1])
        white[block], left = _model(fit, width, order)(stacked[block])
        if left is not None:
            freedom[block] = left
    return white, freedom


def _completed(stacked: Array, width: int) -> Array:
    """Windows without holes. A hole gets a draw of what it may be, given its row and the next.

    Its expectation would lack the noise, and real values would then look too noisy to the model.
    """
    if not has_holes(stacked):
        return stacked
    sample = stacked[:: 1 + len(stacked) // 4000, : 2 * width]
    # One row of means, so that the sample has a value in every column.
    means = np.tile(np.nanmean(stacked[:, :width], axis=0), sample.shape[1] // width)
    pair = Gaussian.fit(np.vstack([sample, means]))
    completed, rng = stacked.copy(), np.random.default_rng(0)
    for start in range(0, max(stacked.shape[1] - width, 1), width):
        part = completed[:, start : start + 2 * width]
        holed = np.isnan(part).any(axis=1)
        part[holed] = pair.drawn(part[holed], rng)
    return completed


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


def _model(fit: _Fit, width: int, order: _Order) -> Innovations:
    size = (order.lags + 1) * width
    covariance = fit.covariance[:size, :size]
    mean, of_levels = fit.mean[:size], whitening(covariance[:width, :width])
    if not order.lags:  # With no past, a row's innovation is its level.
        return Innovations(mean, of_levels, of_levels, past_whitener=np.zeros((0, 0)))
    filter = _filter(covariance, width, order.ridge)
    return Innovations(mean, filter, of_levels, whitening(covariance[width:, width:]))
