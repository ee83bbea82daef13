"""The terms of the regression on the inputs, and how far each may be trusted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.normal.holes import has_holes
from tdn.monitoring.statistics.averages import Averages, stretches
from tdn.monitoring.storage.parts import Part, added, require_shape

# Inputs are scaled to run from -1 to 1 in the normal data.
SPAN = 2.0
MARGIN = 0.1 * SPAN  # Further than this beyond its known range, an input is unfamiliar.
LAG_WEIGHTS = (0.5, 0.2, 0.05)  # Of the newest row: lags of about 1, 4 and 20 rows.
MOST_CROSSED = 8  # With more inputs, products of pairs would be too many terms.
UNKNOWN_AGE = 1e9  # Of the held value of an input that has had none.


@dataclass(eq=False)
class InputMemory(Part, kind="input memory"):
    held: Array  # Each input's latest value.
    age: Array  # Rows since then.
    lags: Array  # (weights, declared inputs)
    lag_doubts: Array


class Expansion(NamedTuple):
    terms: Array  # (rows, terms): linear, then curved, then lagged.
    doubts: Array  # The same shape: how wrong each term may be.
    unfamiliar: Mask


@dataclass(eq=False)
class Terms(Part, kind="input terms"):
    columns: Indices  # The declared inputs, then the on/off tags that explain something.
    declared: int  # Only these have curved and lagged terms.
    centre: Array
    half_range: Array
    low: Array  # The known range, scaled. Accepting rows widens it.
    high: Array
    step: Array  # The most that each moves in one row, scaled.
    waves: Array | None = added()  # See `readings_of`.

    def __post_init__(self) -> None:
        for array in (self.centre, self.half_range, self.low, self.high, self.step):
            require_shape(array, len(self.columns))
        each = np.arange(self.declared)
        crossed = self.declared <= MOST_CROSSED
        self._left, self._right = np.triu_indices(self.declared) if crossed else (each, each)
        self._limit = 1e9 * self.half_range
        self._averages = Averages(LAG_WEIGHTS)
        first_lag = len(self.columns) + len(self._left) + self.declared
        self.curved = np.arange(len(self.columns), first_lag)
        self.lagged = first_lag + np.arange(len(LAG_WEIGHTS) * self.declared)
        self.count = first_lag + len(self.lagged)

    def start(self) -> InputMemory:
        lags = np.zeros((len(LAG_WEIGHTS), self.declared))
        width = len(self.columns)
        return InputMemory(np.zeros(width), np.full(width, UNKNOWN_AGE), lags, lags.copy())

    def scaled(self, values: Array) -> Array:
        """An error code such as 1e308 must be far away, but not overflow."""
        centred = readings_of(values, self.columns, self.waves) - self.centre
        return _between(centred, -self._limit, self._limit) / self.half_range

    def expand(self, values: Array, starts: Mask, memory: InputMemory) -> Expansion:
        scaled = self.scaled(values)
        parts = [self._expand_run(scaled[rows], fresh, memory) for rows, fresh in stretches(starts)]
        if len(parts) == 1:
            return parts[0]
        return Expansion(*map(np.concatenate, zip(*parts, strict=True)))

    def _expand_run(self, scaled: Array, fresh: bool, memory: InputMemory) -> Expansion:
        if fresh:
            memory.held[:], memory.age[:] = 0, UNKNOWN_AGE
        inputs, ages = _held(scaled, memory)
        beyond = np.maximum(self.low - inputs, inputs - self.high)
        outside = beyond > MARGIN
        doubts = np.minimum(ages * self.step, SPAN) + beyond * outside
        declared, declared_doubts = inputs[:, : self.declared], doubts[:, : self.declared]
        curves, curve_doubts = self._curves(declared, declared_doubts)
        lags, lag_doubts = self._lags(declared, declared_doubts, fresh, memory)
        return Expansion(
            np.concatenate([inputs, *curves, lags], axis=1),
            np.concatenate([doubts, *curve_doubts, lag_doubts], axis=1),
            np.logical_or.reduce(outside, axis=1),
        )

    def _curves(self, inputs: Array, doubts: Array) -> tuple[list[Array], list[Array]]:
        """Products and cubes, which go on along their tangents beyond the fitted range."""
        inside = _between(inputs, -1.0, 1.0)
        beyond = inputs - inside
        left, right = self._left, self._right
        products = inside.take(left, 1) * inputs.take(right, 1)
        products += beyond.take(left, 1) * inside.take(right, 1)
        cubes = inside**2 * (inside + 3 * beyond)
        product_doubts = doubts.take(left, 1) + doubts.take(right, 1)
        return [products, cubes], [product_doubts, 3 * doubts]

    def beyond(self, inputs: Array) -> Array:
        """How far each scaled input is beyond its known range, or zero if it is familiar."""
        beyond = np.maximum(self.low - inputs, inputs - self.high)
        return beyond * (beyond > MARGIN)

    def slopes(self, coefficients: Array) -> Array:
        """By input and tag, the linear effect once the lags have caught up."""
        slopes = coefficients[: len(self.columns)].copy()
        lagged = self.lagged.reshape(len(LAG_WEIGHTS), self.declared)
        slopes[: self.declared] += coefficients[lagged].sum(axis=0)
        return slopes

    def bends(self, inputs: Array, beyond: Array) -> Array:
        """How far each curved term would have left its tangent, so far beyond the known range."""
        inputs, beyond = np.abs(inputs[:, : self.declared]), beyond[:, : self.declared]
        products = beyond.take(self._left, 1) * beyond.take(self._right, 1)
        return np.concatenate([products, beyond**2 * (3 * inputs - 2 * beyond)], axis=1)

    def curves(self) -> list[list[int]]:
        """The curved terms in groups: each product of two inputs, and each input's own powers."""
        products, cubes = np.split(self.curved, [len(self._left)])
        is_square = self._left == self._right
        powers = np.column_stack([products[is_square], cubes])
        return [*products[~is_square, None].tolist(), *powers.tolist()]

    def _lags(
        self, inputs: Array, doubts: Array, fresh: bool, memory: InputMemory
    ) -> tuple[Array, Array]:
        """Averages of the inputs. A run starts as if steady, which is itself in doubt."""
        if not self.declared:
            return inputs, doubts
        own = slice(self.declared)
        # One wild reading must not linger for long.
        inputs = _between(inputs, self.low[own] - SPAN, self.high[own] + SPAN)
        doubts = np.minimum(doubts, 2 * SPAN)
        if fresh:
            memory.lags[:] = inputs[0]
            unseen = self.step[own] / np.sqrt(self._averages.weights)
            memory.lag_doubts[:] = np.minimum(doubts[0] + unseen, SPAN)
        lags = self._averages(inputs, memory.lags)
        lag_doubts = self._averages(doubts, memory.lag_doubts)
        return lags.reshape(len(inputs), -1), lag_doubts.reshape(len(inputs), -1)


def readings_of(values: Array, columns: Indices, waves: Array | None) -> Array:
    """An angle that goes all the way round is among the columns twice: as its sine and its cosine.

    `waves` has a line for each of those: its place in `columns`, a whole turn, and the phase.
    """
    readings = values.take(columns, axis=1)
    if waves is not None:
        places, turns, phases = waves[:, 0].astype(int), waves[:, 1], waves[:, 2]
        turned = readings[:, places] / turns
        readings[:, places] = np.sin(2 * np.pi * np.where(abs(turned) > 4, np.nan, turned) + phases)
    return readings


def _between(values: Array, low: Array | float, high: Array | float) -> Array:
    return np.minimum(np.maximum(values, low), high)  # On one row, much quicker than clip.


def _held(scaled: Array, memory: InputMemory) -> tuple[Array, Array]:
    """Each missing value replaced by the one before it, and how many rows old that is."""
    inputs = scaled
    ages: Array = np.zeros(scaled.shape)
    if has_holes(scaled):
        missing = np.isnan(scaled)
        rows = np.arange(len(scaled))[:, None]
        latest = np.maximum.accumulate(np.where(missing, -1, rows))
        inputs = np.where(latest < 0, memory.held, np.take_along_axis(scaled, latest, axis=0))
        ages += rows - latest + np.where(latest < 0, memory.age, 0)
    memory.held[:], memory.age[:] = inputs[-1], ages[-1]
    return inputs, ages
