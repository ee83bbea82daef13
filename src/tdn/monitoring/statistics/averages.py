"""Exponentially weighted averages at several time scales, for one row or for many at once."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from tdn.arrays import Array, Mask
from tdn.errors import TdnError

_BLOCK, _BLOCKS = 8, 80


def require_weights(name: str, weights: Any) -> None:
    numbers = isinstance(weights, list) and all(isinstance(w, float) and 0 < w < 1 for w in weights)
    if not numbers or len(set(weights)) < 2:
        raise TdnError(f"{name} is {weights}. Give two or more numbers between 0 and 1.")


def stretches(starts: Mask) -> list[tuple[slice, bool]]:
    """The unbroken stretches of rows, and whether each begins a new run."""
    if len(starts) == 1:
        return [(slice(None), starts.item())]
    edges = [0, *(np.flatnonzero(starts[1:]) + 1).tolist(), len(starts)]
    return [(slice(a, b), bool(starts[a])) for a, b in itertools.pairwise(edges)]


class Averages:
    """`m = (1 - weight) m + weight x`. Many rows are done as matrix products, a block at a time."""

    def __init__(self, weights: Sequence[float] | Array) -> None:
        self.weights = np.array(weights, float)[:, None]
        keep, scales = 1 - self.weights[..., None], len(weights)
        ages = np.arange(_BLOCK)[:, None] - np.arange(_BLOCK)
        inside = np.where(ages >= 0, (1 - keep) * keep ** np.abs(ages), 0)
        before = keep ** np.arange(1, _BLOCK + 1)[:, None] * np.eye(scales)[:, None]
        # From a block's rows and the averages before it, to the averages at each of its rows.
        self._block = (
            np.concatenate([inside, before], 2).swapaxes(0, 1).reshape(-1, _BLOCK + scales)
        )
        self._end = inside[:, -1]
        ages = np.arange(_BLOCKS)[:, None] - np.arange(_BLOCKS)
        self._carry = np.where(ages >= 0, keep ** (_BLOCK * np.abs(ages)), 0)
        self._carry[self._carry < 1e-100] = 0  # Denormals are slow.

    def __call__(self, rows: Array, state: Array) -> Array:
        """(rows, scales, columns). `state` is (scales, columns), and moves on to the last row."""
        if len(rows) == 1:
            state += self.weights * (rows - state)
            return state[None].copy()
        size = _BLOCK * _BLOCKS
        if len(rows) > size:
            return np.concatenate(
                [self(rows[i : i + size], state) for i in range(0, len(rows), size)]
            )
        blocks, whole = -(-len(rows) // _BLOCK), len(rows) // _BLOCK
        inputs = np.zeros((blocks, _BLOCK + len(state), rows.shape[1]))
        inputs[:whole, :_BLOCK] = rows[: whole * _BLOCK].reshape(whole, _BLOCK, rows.shape[1])
        inputs[-1, : len(rows) - whole * _BLOCK] = rows[whole * _BLOCK :]
        ends = np.concatenate([state[None], self._end @ inputs[:-1, :_BLOCK]]).swapaxes(0, 1)
        inputs[:, _BLOCK:] = (self._carry[:, :blocks, :blocks] @ ends).swapaxes(0, 1)
        averages = (self._block @ inputs).reshape(-1, *state.shape)[: len(rows)]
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
