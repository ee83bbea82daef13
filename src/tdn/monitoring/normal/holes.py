"""Filling missing values with their Gaussian expectation, given the rest of their row.

With `P` the precision, `h` a row's holes and `k` the rest, the holes have the covariance
`inv(P[h, h])` and the expectation `-inv(P[h, h]) @ P[h, k] @ row[k]`.
The twin in C is src/loops/normal/holes.h.
"""

import math
from collections.abc import Iterator

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring import compiled

_SHARED = 8  # From this many rows with the same holes, they share one linear solve.
_FEW_HOLES = 16  # Up to here, a solve for each row in C is about as quick as a shared one.
_CELLS_AT_ONCE = 2**20  # Of the lines of `P` that are held together, to bound the memory.


def has_holes(rows: Array) -> bool:
    return math.isnan(np.vdot(rows, rows))  # Quicker than isnan().any(), on one row and on many.


def fill(centred: Array, precision: Array, doubt: Array | None = None) -> Array:
    """A copy without NaN. The covariance of every guess is added to `doubt`, if that is given."""
    if doubt is not None:
        return _fill_groups(centred, precision, doubt)
    no_filter = np.empty((len(precision), 0))
    return fill_for_filter(centred, precision, no_filter)[0]


def fill_for_filter(centred: Array, precision: Array, filter: Array) -> tuple[Array, Array]:
    """A copy without NaN, and by row the total variance that `filled @ filter` lacks for that."""
    if not compiled.loops:
        return _fill_in_numpy(centred, precision, filter)
    if len(centred) < _SHARED:
        return _fill_in_c(centred, precision, filter)
    many = np.count_nonzero(np.isnan(centred), axis=1) > _FEW_HOLES
    if not many.any():
        return _fill_in_c(centred, precision, filter)
    filled, lost = np.empty(centred.shape), np.empty(len(centred))
    filled[many], lost[many] = _fill_in_numpy(centred[many], precision, filter)
    filled[~many], lost[~many] = _fill_in_c(centred[~many], precision, filter)
    return filled, lost


def _fill_in_c(centred: Array, precision: Array, filter: Array) -> tuple[Array, Array]:
    filled, lost = np.array(centred, float, order="C"), np.empty(len(centred))
    compiled.loops.fill(filled, lost, *compiled.tables(precision, filter))
    return filled, lost


def _fill_in_numpy(centred: Array, precision: Array, filter: Array) -> tuple[Array, Array]:
    return _fill_groups(centred, precision), _lost_variance(np.isnan(centred), precision, filter)


def _fill_groups(centred: Array, precision: Array, doubt: Array | None = None) -> Array:
    holes = np.isnan(centred)
    filled = np.where(holes, 0.0, centred)
    for rows, columns in groups(holes):
        block = columns[:, :, None], columns[:, None, :]
        hole_precision = precision[block]
        gradient = np.take_along_axis(filled[rows] @ precision, columns, axis=1)
        if len(columns) == 1:
            guesses = np.linalg.solve(hole_precision[0], -gradient.T).T
        else:
            guesses = np.linalg.solve(hole_precision, -gradient[..., None])[..., 0]
        filled[rows[:, None], columns] = guesses
        if doubt is not None:
            rows_per_block = len(rows) / len(columns)
            np.add.at(doubt, block, np.linalg.inv(hole_precision) * rows_per_block)
    return filled


def _lost_variance(holes: Mask, precision: Array, filter: Array) -> Array:
    """By row, the trace of `filter[h].T @ inv(P[h, h]) @ filter[h]`."""
    lost = np.zeros(len(holes))
    if not filter.size:
        return lost
    for rows, columns in groups(holes):
        hole_precision = precision[columns[:, :, None], columns[:, None, :]]
        hole_filter = filter[columns]
        lost[rows] = np.sum(hole_filter * np.linalg.solve(hole_precision, hole_filter), axis=(1, 2))
    return lost


def groups(holes: Mask) -> Iterator[tuple[Indices, Indices]]:
    """Rows with equally many holes, and the holes' columns: one line for all, or one for each."""
    rows = np.flatnonzero(holes.any(axis=1))
    common, rare = _by_pattern(holes, rows)
    for same in common:
        yield same, np.flatnonzero(holes[same[0]])[None]
    counts = holes[rare].sum(axis=1)
    for count in set(counts.tolist()):
        alike = rare[counts == count]
        step = max(1, _CELLS_AT_ONCE // (count * holes.shape[1]))
        for start in range(0, len(alike), step):
            part = alike[start : start + step]
            _, columns = np.nonzero(holes[part])
            yield part, columns.reshape(len(part), count)


def _by_pattern(holes: Mask, rows: Indices) -> tuple[list[Indices], Indices]:
    """The rows of each pattern of holes that is common, and all the other rows."""
    if len(rows) < _SHARED:
        return [], rows
    bits = np.ascontiguousarray(np.packbits(holes[rows], axis=1))
    keys = bits.view(f"V{bits.shape[1]}").ravel()
    _, pattern, counts = np.unique(keys, return_inverse=True, return_counts=True)
    ordered = rows[np.argsort(pattern, kind="stable")]
    ends = counts.cumsum()
    common = [ordered[ends[k] - counts[k] : ends[k]] for k in np.flatnonzero(counts >= _SHARED)]
    return common, rows[counts[pattern] < _SHARED]
