"""Which tags are angles, and how each is best laid out on a line."""

import math
import re

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.normal.angles import Angle, wrapped
from tdn.tables.runs import Split

DEGREES, RADIANS = 360.0, 2 * math.pi
ROUNDING = 1e-3  # Of a turn. An export may round a value to just beyond its range.
LEAST_CROSSINGS = 2
FAR_SIDE = 5 / 12  # Of a turn from the mean direction. An angle that is often there goes round.
OFTEN = 0.002
LEAST_AGREEMENT = 0.7  # The mean cosine about their usual difference, of angles that go together.
_SAYS_DEGREES = re.compile(r"(?<![a-z])deg|°", re.IGNORECASE)


def find_angles(values: Array, split: Split, candidates: Mask) -> list[Angle]:
    """Those that the split declares, and those of the `candidates` that are seen to wrap."""
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    angles = []
    for j, tag in enumerate(split.tags):
        low, high = float(lowest[j]), float(highest[j])
        turn = turn_of(values[:, j], low, high) if candidates[j] else None
        if turn is None and tag in split.angles and tag not in split.modes and high > low:
            is_small = max(high, -low) <= RADIANS * (1 + ROUNDING)
            in_degrees = _SAYS_DEGREES.search(f"{tag} {split.units.get(tag, '')}")
            turn = RADIANS if is_small and not in_degrees else DEGREES
        if turn is not None:
            start = _start_of_range(low, turn)
            angles.append(Angle(j, turn, start, _centre(values[:, j], start, turn)))
    _find_leaders(angles, values, [split.tags.index(tag) for tag in split.inputs])
    return angles


def _start_of_range(lowest: float, turn: float) -> float:
    return 0.0 if lowest >= -ROUNDING * turn else -turn / 2


def turn_of(column: Array, low: float, high: float) -> float | None:
    """A whole turn in the unit of a tag with these extremes, if it is seen to wrap."""
    for turn in DEGREES, RADIANS:
        start, slack = _start_of_range(low, turn), ROUNDING * turn
        fills_range = start - slack <= low and low + 0.75 * turn < high <= start + turn + slack
        if fills_range and _wraps(column[~np.isnan(column)], turn):
            return turn
    return None


def _wraps(series: Array, turn: float) -> bool:
    """Whether it leaps from end to end by what are, on a circle, steps like its others.

    Noise that fills the range leaps half of it more often than all. A flow that stops either rests
    at the very end, or leaps by a step that is unlike its others.
    """
    steps = np.abs(np.diff(series)) / turn
    crossings, others = 1 - steps[steps > 0.75], steps[steps <= 0.75]
    halfway = int(np.count_nonzero(others > 0.25))
    if len(crossings) < max(LEAST_CROSSINGS, halfway) or not others.any():
        return False
    usual = others @ others / others.sum()  # A long step is the likelier to cross, by its length.
    counts = np.unique(series, return_counts=True)[1]
    rests = max(counts[0], counts[-1]) > max(10 * counts[1:-1].max(initial=0), len(series) / 100)
    return bool(np.median(crossings) <= 3 * usual and not rests)


def _mean_direction(column: Array, turn: float) -> tuple[float, float]:
    """The direction of the mean of the unit vectors, and its length."""
    known = column[~np.isnan(column)]
    mean = np.exp(1j * RADIANS / turn * known).sum() / max(len(known), 1)
    return float(np.angle(mean)) * turn / RADIANS, float(abs(mean))


def _centre(column: Array, low: float, turn: float) -> float | None:
    centre = (_mean_direction(column, turn)[0] - low) % turn + low
    distances = np.abs(wrapped(column[~np.isnan(column)] - centre, -turn / 2, turn))
    return None if np.mean(distances > FAR_SIDE * turn) > OFTEN else centre


def _find_leaders(angles: list[Angle], values: Array, inputs: list[int]) -> None:
    """An angle that keeps with one that goes all the way round is measured from that one."""
    leaders: list[Angle] = []
    for angle in sorted(angles, key=lambda x: (x.centre is not None, x.column not in inputs)):
        own = values[:, angle.column]
        best = max(
            LEAST_AGREEMENT, _mean_direction(own, angle.turn)[1] * (angle.centre is not None)
        )
        for leader in [] if angle.column in inputs else leaders:
            apart = own - values[:, leader.column] * angle.turn / leader.turn
            centre, agreement = _mean_direction(apart, angle.turn)
            if agreement > best:
                best, angle.centre = agreement, centre
                angle.leader, angle.leader_turn = leader.column, leader.turn
        if angle.centre is None:
            leaders.append(angle)


def describe_angles(angles: list[Angle], split: Split) -> list[str]:
    notes = []
    for angle in angles:
        tag, unit = split.tags[angle.column], "degrees" if angle.turn == DEGREES else "radians"
        note = f"{tag} is an angle, which wraps at {angle.low + angle.turn:.3g} {unit}."
        if angle.leader is not None:
            note += f" It is judged by its difference from {split.tags[angle.leader]}."
        elif angle.centre is None and tag not in split.inputs:
            note += " It goes all the way round, so by itself it is watched only for sticking."
        notes.append(note)
    return notes
