"""A phase that runs far longer or shorter than it does in the normal data."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.normal.modes.model import Modes
from tdn.monitoring.normal.modes.sequence import UNKNOWN, ModeMemory, ModeSequence
from tdn.monitoring.stages import Change, Evidence, ReadingCheck, Verdict

LEAST_VISITS, LEAST_ROWS = 10, 5  # Fewer visits, or shorter ones, show no regular length.
REGULAR = 0.5  # The middle 80 % of regular lengths span at most this share of their median.
FAR = 1.5  # A length is far out when it is this factor beyond that middle, and
SPANS = 2  # also this many of its spans.


@dataclass(eq=False)
class PhaseLengths(ReadingCheck, kind="phase lengths"):
    """Its fault is the phase's length less the usual one, in rows, on the last mode column."""

    columns: Indices
    sequence: ModeSequence
    usual: Array  # These are by mode, in rows.
    shortest: Array
    longest: Array
    cycle: int  # The regular phases that follow a course in time last this many rows together.

    @classmethod
    def fit(cls, modes: Modes, values: Array, starts: Mask) -> "PhaseLengths | None":
        """None if no mode has a regular length."""
        sequence = modes.sequence
        _, ended, lengths = _follow(sequence, values, starts, ModeMemory())
        limits = np.tile([0, 0, np.inf], (len(sequence.names), 1))
        for number in range(len(limits)):
            if len(own := lengths[(ended == number) & (lengths > 0)]) < LEAST_VISITS:
                continue
            low, usual, high = np.quantile(own, [0.1, 0.5, 0.9])
            if usual >= LEAST_ROWS and high - low <= REGULAR * usual:
                reach = SPANS * (high - low)
                limits[number] = usual, min(low / FAR, low - reach), max(high * FAR, high + reach)
        if not limits[:, 0].any():
            return None
        usual, shortest, longest = limits.T.copy()
        cycle = int(usual[np.isin(sequence.names, modes.timed_names())].sum())
        return cls(sequence.columns[-1:], sequence, usual, shortest, longest, cycle)

    def start(self) -> ModeMemory:
        return ModeMemory()

    def examine(self, evidence: Evidence, memory: ModeMemory) -> Verdict | None:
        """A long phase alarms until it ends, and a short one in the first row after it."""
        (numbers, so_far), ended, lengths = _follow(
            self.sequence, evidence.readings, evidence.starts, memory
        )
        is_long = (numbers != UNKNOWN) & (so_far > self.longest[numbers])
        is_short = (lengths > 0) & (lengths < self.shortest[ended])
        if not (is_long.any() or is_short.any()):
            return None
        faults = is_long * (so_far - self.usual[numbers]) + is_short * (lengths - self.usual[ended])
        return Verdict.blaming(faults[:, None] != 0, faults=faults[:, None])

    def accepting(self, evidence: Evidence, change: Change) -> "PhaseLengths":
        """The copy allows for the lengths in these rows."""
        (numbers, so_far), ended, lengths = _follow(
            self.sequence, evidence.readings, evidence.starts, ModeMemory()
        )
        shortest, longest = self.shortest.copy(), self.longest.copy()
        is_long = (numbers != UNKNOWN) & (so_far > longest[numbers])
        is_short = (lengths > 0) & (lengths < shortest[ended])
        np.maximum.at(longest, numbers[is_long], FAR * so_far[is_long])
        np.minimum.at(shortest, ended[is_short], lengths[is_short] / FAR)
        return dataclasses.replace(self, shortest=shortest, longest=longest)


def _follow(
    sequence: ModeSequence, values: Array, starts: Mask, memory: ModeMemory
) -> tuple[tuple[Indices, Indices], Indices, Indices]:
    """By row: its mode and its rows so far; the mode before; and that one's length, if it ended.

    The length is 0 unless both the beginning and the end were seen.
    """
    number, rows, was_timed = memory.number, memory.rows, memory.is_timed
    position = sequence.locate(values, starts, memory)
    before = np.append(number, position.number[:-1])
    has_ended = (before != position.number) & (before != UNKNOWN) & ~position.is_held
    is_whole = has_ended & position.is_timed & np.append(was_timed, position.is_timed[:-1])
    lengths = np.append(rows, position.age[:-1] + 1) * (is_whole & ~starts)
    return (position.number, position.age + 1), before, lengths
