"""Which tags look like modes: they take few values, stay in each, and set other tags' levels."""

import numpy as np

from tdn.arrays import Array, Indices

MOST_MODES = 20
LEAST_STAY = 5  # Rows, on average.
EXPLAINED = 0.3  # Of another tag's variance.
EXPLAINED_ONCE = 0.9  # If no mode comes back. A steady drift explains less than this.
CHANCE = 0.01  # That the stays in each mode agree so well, in any of the tags, by luck.
_MOST_ROWS, _MOST_TAGS = 5_000, 200  # That are compared.


def likely_modes(values: Array) -> list[int]:
    """Among the columns."""
    rows = np.arange(0, len(values), len(values) // _MOST_ROWS + 1)
    is_few = [len(np.unique(column[rows])) <= MOST_MODES + 1 for column in values.T]
    measured = values[np.ix_(rows, np.flatnonzero(np.logical_not(is_few))[:_MOST_TAGS])]
    found = []
    for j in np.flatnonzero(is_few).tolist() if measured.size else []:
        column = _held(values[:, j])
        known = ~np.isnan(column[rows])
        stays = np.cumsum(np.diff(column, prepend=np.nan) != 0)[rows][known]
        if not len(stays) or LEAST_STAY * (stays[-1] - stays[0] + 1) > (~np.isnan(column)).sum():
            continue
        modes = np.unique(column[rows][known], return_inverse=True)[1]
        if modes.any() and _sets_a_level(modes, stays, measured[known]):
            found.append(j)
    return found


def _held(column: Array) -> Array:
    """A mode may be written only when it changes."""
    return column[np.maximum.accumulate(np.where(np.isnan(column), 0, np.arange(len(column))))]


def _sets_a_level(modes: Indices, stays: Indices, measured: Array) -> bool:
    """Rows of one stay are alike in any slow tag, so it is the stays that count as evidence."""
    from scipy.special import fdtrc

    firsts = np.flatnonzero(np.diff(stays, prepend=-1))
    by_row, count, spare = _explained(modes, measured), modes.max(), len(firsts) - modes.max() - 1
    if not spare:
        return bool((by_row > EXPLAINED_ONCE).any())
    with np.errstate(all="ignore"):
        known = ~np.isnan(measured)
        sums = np.add.reduceat(np.where(known, measured, 0), firsts)
        by_stay = _explained(modes[firsts], sums / np.add.reduceat(known.astype(int), firsts))
        chance = fdtrc(count, spare, by_stay / count * spare / np.maximum(1 - by_stay, 1e-12))
    is_sure = chance * measured.shape[1] < CHANCE
    return bool((((by_row > EXPLAINED) & is_sure) | (by_row > EXPLAINED_ONCE)).any())


def _explained(modes: Indices, values: Array) -> Array:
    """The share of each column's variance that lies between the modes."""
    known, members = ~np.isnan(values), np.eye(modes.max() + 1)[modes].T
    with np.errstate(all="ignore"):
        mean = np.where(known, values, 0).sum(axis=0) / known.sum(axis=0)
        centred = np.where(known, values - mean, 0)
        between = ((members @ centred) ** 2 / np.maximum(members @ known, 1)).sum(axis=0)
        return np.nan_to_num(between / (centred**2).sum(axis=0))
