"""A watch on each tag, with limits of its own. See docs/beyond.md.

The twin in C is src/loops/detection/tags.h.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask, largest
from tdn.monitoring import compiled
from tdn.monitoring.detection import tag_statistics as statistics
from tdn.monitoring.detection.pulls import Pulls
from tdn.monitoring.detection.steps import Moves, hold_steps
from tdn.monitoring.detection.tag_memory import TagMemory, fresh_memory
from tdn.monitoring.statistics.averages import stretches
from tdn.monitoring.storage.parts import Part, require_shape


class _Rows(NamedTuple):
    values: Array
    changes: Array
    moves: Array  # The pulls of the changes.
    levels: Array  # The pulls of the values.


class Findings(NamedTuple):
    """By row. The last three are as in a `Verdict`."""

    fresh: Mask  # The row starts a run, or ends a gross or held fault with a jump.
    score: Array
    suspect: Array
    step: Array


@dataclass(eq=False)
class TagDetector(Part, kind="tag_detector"):
    """The limits are in standard deviations of a pull, and there is one for each variable."""

    change_precision: Array  # Of the change from one row to the next.
    mean: Array
    level_precision: Array
    jump_limits: Array
    swing_limits: Array
    level_limits: Array
    step_limits: Array  # A jump over this is held.
    wander: Array  # (2, variables): how far a tag strays in the root of a row, and at most.
    caution: float  # By which the limits on levels were widened for a plant that drifts.
    home: Array  # The levels that were accepted, or NaN. A step that comes near them is let go.

    def __post_init__(self) -> None:
        self.width = width = len(self.jump_limits)
        require_shape(self.change_precision, width, width)
        require_shape(self.level_precision, width, width)
        require_shape(self.mean, width)
        self.changes = Pulls(self.change_precision)
        self.levels = Pulls(self.level_precision)
        self._level_units = self.changes.gain / self.levels.gain  # From levels to jumps.
        # Twice the level's limit is abnormal from anywhere, so such a step needs no holding.
        self._largest_steps = 2 * self.level_limits * self._level_units
        limits = [self.jump_limits, self.swing_limits, self.level_limits, self.step_limits]
        of_steps = [self._largest_steps, *self.wander, self.home]
        lines = np.array([*limits, *of_steps, self.changes.gain, self._level_units])
        require_shape(lines, 10, width)
        self._tables = compiled.tables(lines, self.changes.correlation, self.levels.correlation)

    def start(self) -> Array:
        return fresh_memory(self.width)

    def examine(self, values: Array, starts: Mask, memory: Array) -> Findings:
        previous = memory[0]
        changes = statistics.changes_of(values, starts, previous)
        moves, levels = self.changes.of(changes), self.levels.of(values - self.mean)
        rows = (np.ascontiguousarray(values), changes, moves, levels)
        fresh, found = starts.copy(), np.empty((3, len(values)))
        if compiled.loops:
            compiled.loops.watch_tags(*rows, fresh, memory, found, *self._tables)
            return Findings(fresh, found[0], found[1], found[2])
        for run, is_new in stretches(starts):
            if is_new:
                memory[1:] = 0
            of_run = self._examine_run(_Rows(*(x[run] for x in rows)), TagMemory(*memory))
            fresh[run] |= of_run.fresh
            found[:, run] = of_run.score, of_run.suspect, of_run.step
        return Findings(fresh, *found)

    def _examine_run(self, rows: _Rows, memory: TagMemory) -> Findings:
        limits = self.jump_limits
        jumps = statistics.jumps(rows.moves, self.changes, limits, memory)
        travel, calm_travel, swing = statistics.swings(
            rows.moves, *jumps, self.changes, limits, memory
        )
        average = statistics.averaged(rows.levels, self.levels, self.level_limits, memory)
        jump_ratios = np.abs(jumps.size) / jumps.spread / limits
        swing_ratios = np.abs(swing) / self.swing_limits
        level_ratios = np.abs(average) / self.level_limits

        size = np.abs(jumps.size)
        nearer, back = statistics.returns(rows.levels, memory)
        begins = statistics.steps(rows.changes * self.changes.gain, jumps, travel, limits)
        begins &= (size > self.step_limits) & (size < self._largest_steps) & ~nearer
        begins &= np.sign(jumps.size) * calm_travel > -self.swing_limits / 2  # It undoes no ramp.
        # One tag's jump is no move of the others, though it shows in their pulls.
        jumped = largest(jump_ratios) > 1
        path = np.where(jumped[:, None], jumps.size, rows.moves)
        steps, ends = self._newest_step(rows, jumps.size, path, begins, memory)
        step_ratios = np.abs(steps) / self.step_limits

        score, suspect = np.zeros(len(size)), np.full(len(size), -1)
        # A later statistic is newer evidence, so it has the say on which tag to blame.
        for ratios in (level_ratios, swing_ratios, step_ratios, jump_ratios):
            highest = largest(ratios)
            np.maximum(score, highest, out=score)
            suspect = np.where(highest > 1, ratios.argmax(axis=1), suspect)
        held = (steps / self.changes.gain)[np.arange(len(size)), suspect]
        gross = (jump_ratios > 1) & (size >= self._largest_steps)
        fresh = (back & gross).any(axis=1) | (ends & jumped)
        return Findings(fresh, score, suspect.astype(float), np.where(suspect >= 0, held, 0))

    def _newest_step(
        self, rows: _Rows, jump: Array, path: Array, begins: Mask, memory: TagMemory
    ) -> tuple[Array, Mask]:
        """Zero but for the newest of the steps held in each row; and the rows that end a step."""
        at_first = memory.step.copy()
        values = rows.values * self.changes.gain
        from_home = np.abs(rows.levels - self.home) * self._level_units
        columns = Moves(values, jump, path, from_home, ~np.isnan(rows.changes), begins)
        steps, ages = np.zeros((2, *values.shape))
        for tag in np.flatnonzero(begins.any(axis=0) | (memory.step != 0)).tolist():
            moves = Moves._make(column[:, tag] for column in columns)
            steps[:, tag], ages[:, tag] = hold_steps(moves, memory, tag, self.wander[:, tag])

        present = ~np.isnan(values)
        last = len(present) - 1 - present[::-1].argmax(axis=0)
        np.copyto(memory.seen, values[last, np.arange(self.width)], where=present.any(axis=0))
        newest = np.where(steps != 0, ages, np.inf).argmin(axis=1)
        ends = ((steps == 0) & (statistics.before(steps, at_first) != 0)).any(axis=1)
        return steps * (newest[:, None] == np.arange(self.width)), ends
