"""Filling missing values with their Gaussian expectation, given the rest of their row."""

import math
from collections.abc import Iterator

import numpy as np

from tdn.arrays import Array, Indices, Mask

_SHARED = 8  # From this many rows with the same holes, they share one linear solve.


def has_holes(rows: Array) -> bool:
    return math.isnan(np.vdot(rows, rows))  # Quicker than isnan().any(), on one row and on many.


def fill(centred: Array, precision: Array, doubt: Array | None = None) -> Array:
    """A copy without NaN. The covariance of every guess is added to `doubt`, if that is given."""
    holes = np.isnan(centred)
    filled = np.where(holes, 0.0, centred)
    for rows, columns in groups(holes):
        blocks = precision[columns[:, :, None], columns[:, None, :]]
        pull = -np.take_along_axis(filled[rows] @ precision, columns, axis=1)
        if len(columns) == 1:
            guesses = np.linalg.solve(blocks[0], pull.T).T
        else:
            guesses = np.linalg.solve(blocks, pull[..., None])[..., 0]
        filled[rows[:, None], columns] = guesses
        if doubt is not None:
            spread = np.linalg.inv(blocks) * (len(rows) / len(columns))
            np.add.at(doubt, (columns[:, :, None], columns[:, None, :]), spread)
    return filled


def groups(holes: Mask) -> Iterator[tuple[Indices, Indices]]:
    """Rows with equally many holes, and the holes' columns: one line for all, or one for each."""
    rows = np.flatnonzero(holes.any(axis=1))
    if len(rows) >= _SHARED:
        packed = np.ascontiguousarray(np.packbits(holes[rows], axis=1))
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, pattern, counts = np.unique(keys, return_inverse=True, return_counts=True)
        ordered, ends = rows[np.argsort(pattern, kind="stable")], counts.cumsum()
        for common in np.flatnonzero(counts >= _SHARED):
            same = ordered[ends[common] - counts[common] : ends[common]]
            yield same, np.flatnonzero(holes[same[0]])[None]
        rows = rows[counts[pattern] < _SHARED]
    sizes = holes[rows].sum(axis=1)
    for size in set(sizes.tolist()):
        alike, step = rows[sizes == size], max(1, 2**20 // size**2)
        for start in range(0, len(alike), step):
            part = alike[start : start + step]
            yield part, np.nonzero(holes[part])[1].reshape(len(part), size)


def lost_variance(holes: Mask, precision: Array, gram: Array) -> Array:
    """By row, how much of the total variance of `filled @ F` is lost. `gram` is `F @ F.T`."""
    lost = np.zeros(len(holes))
    for rows, columns in groups(holes):
        block = columns[:, :, None], columns[:, None, :]
        lost[rows] = (np.linalg.inv(precision[block]) * gram[block]).sum((1, 2))
    return lost
