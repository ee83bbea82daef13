"""Exponentially weighted averages at several time scales, for one row or for many at once."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tdn.arrays import Array, Mask
from tdn.errors import TdnError

_BLOCK = 8  # Rows whose averages come from one small product. Its work grows as the square of this.
_BLOCKS = 80  # Blocks that are done together, few enough to stay in the processor's cache.
_NEGLIGIBLE = 1e-100  # Smaller shares are set to zero, as denormal numbers are slow.


def require_weights(name: str, weights: Any) -> None:
    numbers = isinstance(weights, list) and all(isinstance(w, float) and 0 < w < 1 for w in weights)
    if not numbers or len(set(weights)) < 2:
        raise TdnError(f"{name} is {weights}. Give two or more numbers between 0 and 1.")


def stretches(starts: Mask) -> list[tuple[slice, bool]]:
    """The unbroken stretches of rows, and whether each begins a new run."""
    if len(starts) == 1:
        return [(slice(None), starts.item())]
    if not np.count_nonzero(starts[1:]):
        return [(slice(0, len(starts)), bool(starts[0]))]
    edges = [0, *(np.flatnonzero(starts[1:]) + 1).tolist(), len(starts)]
    return [(slice(a, b), bool(starts[a])) for a, b in itertools.pairwise(edges)]


@functools.lru_cache(maxsize=32)
def _decay(keep: tuple[float, ...], steps: int) -> Array:
    """(scales, steps, steps): the share of what came at step `j` that is left at step `i`.

    Monitors share it, since it would be most of a small one's memory.
    """
    age = np.arange(steps)[:, None] - np.arange(steps)
    shares = np.where(age >= 0, np.array(keep)[:, None, None] ** np.abs(age), 0)
    shares[shares < _NEGLIGIBLE] = 0
    shares.flags.writeable = False
    return shares


class Averages:
    """`m = (1 - weight) m + weight x`. Many rows are done as matrix products, a block at a time."""

    def __init__(self, weights: Sequence[float] | Array) -> None:
        self.weights = np.array(weights, float)[:, None]
        scales, keep = len(weights), 1 - self.weights[:, 0]
        # An average within a block is a sum over the block's rows and the averages before it.
        from_rows = self.weights[..., None] * _decay(tuple(keep), _BLOCK)
        left_of_before = keep[:, None] ** np.arange(1, _BLOCK + 1)
        from_before = left_of_before[..., None] * np.eye(scales)[:, None]
        by_scale = np.concatenate([from_rows, from_before], axis=2)
        self._within_block = by_scale.swapaxes(0, 1).reshape(_BLOCK * scales, _BLOCK + scales)
        self._to_block_end = from_rows[:, -1]
        self._across_blocks = _decay(tuple(keep**_BLOCK), _BLOCKS)

    def __call__(self, rows: Array, state: Array) -> Array:
        """(rows, scales, columns). `state` is (scales, columns), and moves on to the last row."""
        if len(rows) == 1:
            state += self.weights * (rows - state)
            return state[None].copy()
        step = _BLOCK * _BLOCKS
        if len(rows) <= step:
            return self._in_blocks(rows, state)
        parts = [self._in_blocks(rows[i : i + step], state) for i in range(0, len(rows), step)]
        return np.concatenate(parts)

    def _in_blocks(self, rows: Array, state: Array) -> Array:
        scales, columns = state.shape
        blocks = math.ceil(len(rows) / _BLOCK)
        whole, spare = divmod(len(rows), _BLOCK)
        inputs = np.zeros((blocks, _BLOCK + scales, columns))
        block_rows, before_block = inputs[:, :_BLOCK], inputs[:, _BLOCK:]
        block_rows[:whole] = rows[: whole * _BLOCK].reshape(whole, _BLOCK, columns)
        block_rows[-1, :spare] = rows[whole * _BLOCK :]

        added_by_block = self._to_block_end @ block_rows[:-1]
        additions = np.concatenate([state[None], added_by_block]).swapaxes(0, 1)
        carried = self._across_blocks[:, :blocks, :blocks] @ additions
        before_block[:] = carried.swapaxes(0, 1)

        averages = (self._within_block @ inputs).reshape(-1, scales, columns)[: len(rows)]
        state[:] = averages[-1]
        return averages

    def over_runs(self, rows: Array, starts: Mask, state: Array | None = None) -> Array:
        """The same, starting from zero with each run."""
        state = np.zeros((len(self.weights), rows.shape[1])) if state is None else state
        parts = []
        for stretch, fresh in stretches(starts):
            if fresh:
                state[:] = 0
            parts.append(self(rows[stretch], state))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def averaged(rows: Array, starts: Mask, weight: float) -> Array:
    """(rows, columns), at one time scale. All scales at once are many times the size of `rows`."""
    return Averages([weight]).over_runs(rows, starts)[:, 0]


def mean_square(rows: Array) -> Array:
    """Of each column, with no copy of the rows."""
    return np.einsum("ij,ij->j", rows, rows) / len(rows)
