"""Learning the modes from normal rows, and adding those that an operator accepts."""

import dataclasses
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.errors import TdnError
from tdn.monitoring.normal.modes.model import STRIDE, Modes
from tdn.monitoring.normal.modes.profiles import Profile, fit_profile, moments
from tdn.monitoring.normal.modes.sequence import ModeMemory, ModeSequence, Position
from tdn.tables.labels import Labels
from tdn.tables.tags import listing

LEAST_ROWS = 5  # A mode with fewer is not learned.
MOST_MODES = 500
BORROWED_ROWS = 30  # A mode's variance is drawn towards the usual one as by this many rows.
LEAST_GAIN = 0.25  # A tag that is flat in one mode must not alarm there for its last digit.
LEAST_SPREAD = 1e-3  # A tag that the mode alone sets keeps this share of its whole spread.


class FittedModes(NamedTuple):
    """The arrays are (rows, tags). Where a profile is used, it is that of the other visits."""

    modes: Modes
    shift: Array
    gain: Array
    flat: Mask  # These tags do not vary at all in some mode.


def name_of(key: Array, tags: list[str], labels: Labels) -> str:
    """Such as "recipe A with phase 2"."""
    pairs = zip(tags, key.tolist(), strict=True)
    return " with ".join(f"{tag} {labels.get(tag, {}).get(x, f'{x:.15g}')}" for tag, x in pairs)


def find_modes(values: Array, columns: Indices, tags: list[str], labels: Labels) -> ModeSequence:
    """The combinations of `columns` that have enough rows."""
    codes, names = values[:, columns], [tags[j] for j in columns]
    keys, counts = np.unique(codes[~np.isnan(codes).any(axis=1)], axis=0, return_counts=True)
    common = counts >= LEAST_ROWS
    if common.sum() > MOST_MODES or counts[common].sum() <= counts.sum() / 2:
        raise TdnError(
            f"{listing(names)} cannot serve as modes, with {len(keys):,} different values in "
            f"{counts.sum():,} rows. A mode is one of a few grades or phases. Round a setting "
            "first, or give a measurement with --inputs."
        )
    keys = keys[common]
    texts = {text: x for tag in names for x, text in labels.get(tag, {}).items() if x in keys}
    return ModeSequence(columns, keys, [name_of(x, names, labels) for x in keys], texts=texts)


def fit_modes(
    sequence: ModeSequence, values: Array, position: Position, columns: Indices
) -> FittedModes:
    """Only the tags of `columns` are shifted and scaled."""
    profiles = _profiles(values[:, columns], position, len(sequence.names))
    usual, spread = np.zeros((2, values.shape[1]))
    usual[columns] = np.nan_to_num(moments(values[:, columns])[0])
    whole = np.nan_to_num(np.fmax.reduce(values) - np.fmin.reduce(values))[columns]
    spread[columns] = _usual_spread(profiles, moments(values[:, columns])[1], whole)
    return _tabulated(sequence, profiles, position, usual, spread)


def with_gains_of(fitted: FittedModes, residuals: Array, position: Position) -> FittedModes:
    """The gains anew, from what the inputs leave unexplained."""
    modes = fitted.modes
    columns, count = np.flatnonzero(modes.spread), len(modes.sequence.names)
    knots = [modes.knots[modes.knots // STRIDE == number] % STRIDE for number in range(count)]
    profiles = _profiles(residuals[:, columns], position, count, knots)
    spread = modes.spread.copy()
    spread[columns] = _usual_spread(profiles, spread[columns], spread[columns])
    second = _tabulated(modes.sequence, profiles, position, modes.usual, spread)
    modes = dataclasses.replace(modes, gains=second.modes.gains, spread=spread)
    return fitted._replace(modes=modes, gain=second.gain)


def with_new_modes(
    modes: Modes, values: Array, starts: Mask, tags: list[str], labels: Labels
) -> Modes:
    """A copy that also knows the modes of these rows. It is `modes` itself if none is new."""
    old = modes.sequence
    found = find_modes(values, old.columns, tags, labels)
    is_new = ~(found.keys[:, None] == old.keys).all(axis=2).any(axis=1)
    if not is_new.any():
        return modes
    names = [name for name, new in zip(found.names, is_new, strict=True) if new]
    new = ModeSequence(old.columns, found.keys[is_new], names)
    position = new.locate(values, starts, ModeMemory())
    profiles = _profiles(values[:, modes.spread > 0], position, len(names))
    added = _tabulated(new, profiles, position, modes.usual, modes.spread).modes
    return dataclasses.replace(
        modes,
        sequence=dataclasses.replace(
            old,
            keys=np.vstack([old.keys, new.keys]),
            names=old.names + names,
            texts=found.texts | old.texts,
        ),
        knots=np.append(modes.knots, added.knots + STRIDE * len(old.names)),
        shifts=np.vstack([modes.shifts, added.shifts]),
        gains=np.vstack([modes.gains, added.gains]),
    )


def _rows_of(position: Position, number: int) -> Mask:
    return (position.number == number) & ~position.is_held


def _profiles(
    values: Array, position: Position, count: int, knots: list[Array] | None = None
) -> list[Profile]:
    masks = [_rows_of(position, number) for number in range(count)]
    return [
        fit_profile(values[rows], position.take(rows), knots[number] if knots else None)
        for number, rows in enumerate(masks)
    ]


def _usual_spread(profiles: list[Profile], overall: Array, fallback: Array) -> Array:
    """By tag, the median spread of the rows in which it varies."""
    spreads = np.vstack([profile.held_out_spreads for profile in profiles])
    floors = LEAST_SPREAD * np.where(overall > 0, overall, np.where(fallback > 0, fallback, 1))
    varying = [column[column > 1e-3 * x] for column, x in zip(spreads.T, floors, strict=True)]
    return np.array([np.median(x) if len(x) else y for x, y in zip(varying, floors, strict=True)])


def _tabulated(
    sequence: ModeSequence, profiles: list[Profile], position: Position, usual: Array, spread: Array
) -> FittedModes:
    columns = np.flatnonzero(spread)

    def shifts(means: Array) -> Array:
        table = np.zeros((len(means), len(usual)))
        table[:, columns] = means - usual[columns]
        return table

    def gains(spreads: Array, rows: int) -> Array:
        table = np.ones((len(spreads), len(usual)))
        ratios = np.nan_to_num(spreads / spread[columns], nan=1)
        variances = (rows * ratios**2 + BORROWED_ROWS * np.maximum(ratios, 1) ** 2) / (
            rows + BORROWED_ROWS
        )
        # A mean of few rows is itself uncertain.
        table[:, columns] = np.maximum(np.sqrt(variances * (1 + 3 / rows)), LEAST_GAIN)
        return table

    shift = np.tile(np.where(spread > 0, np.nan, 0), (len(position.number), 1))
    gain, flat = np.ones(shift.shape), np.zeros(len(usual), bool)
    tables = []
    for number, profile in enumerate(profiles):
        rows = _rows_of(position, number)
        count = max(int(rows.sum()), 1)
        shift[rows] = shifts(profile.held_out_means)
        gain[rows] = gains(profile.held_out_spreads, count)
        flat[columns] |= (profile.spreads == 0).any(axis=0)
        knots = number * STRIDE + profile.knots
        tables.append((knots, shifts(profile.means), gains(profile.spreads, count)))
    knots, all_shifts, all_gains = map(np.concatenate, zip(*tables, strict=True))
    modes = Modes(sequence, knots, all_shifts, all_gains, usual, spread)
    return FittedModes(modes, shift, gain, flat)
