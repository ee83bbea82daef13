"""A watch on each tag, with limits of its own. See docs/beyond.md.

The twin in C is src/loops/checks/per_tag.h.
"""

from dataclasses import astuple, dataclass, field, replace
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask, largest
from tdn.monitoring import compiled
from tdn.monitoring.checks.per_tag import statistics
from tdn.monitoring.checks.per_tag.memory import TagMemory, fresh_memory
from tdn.monitoring.checks.per_tag.settings import TagSettings
from tdn.monitoring.checks.per_tag.steps import Moves, hold_steps
from tdn.monitoring.normal.conditional import Conditional
from tdn.monitoring.stages import Change, Check, Evidence, Verdict
from tdn.monitoring.statistics.averages import stretches
from tdn.monitoring.statistics.thresholds import TAG_HEADROOM, growth_of_limit
from tdn.monitoring.storage.parts import require_shape
from tdn.tables.runs import kept_starts


class _Rows(NamedTuple):
    values: Array
    changes: Array
    moves: Array  # These are the conditional residuals of the changes,
    levels: Array  # and these of the values.


@dataclass(eq=False)
class TagDetector(Check, kind="tag_detector"):
    """Each variable has its own limits, in standard deviations of a conditional residual."""

    change_precision: Array  # Of the change from one row to the next.
    mean: Array
    level_precision: Array
    jump_limits: Array
    ramp_limits: Array
    level_limits: Array
    step_limits: Array  # A jump over this is held.
    wander: Array  # (2, variables): how far a tag strays in the root of a row, and at most.
    caution: float  # By which the limits on levels were widened for a plant that drifts.
    home: Array  # The levels that were accepted, or NaN. A step that comes near them is let go.
    settings: TagSettings = field(default_factory=TagSettings)

    def __post_init__(self) -> None:
        self.width = width = len(self.jump_limits)
        require_shape(self.change_precision, width, width)
        require_shape(self.level_precision, width, width)
        require_shape(self.mean, width)
        self.changes = Conditional(self.change_precision)
        self.levels = Conditional(self.level_precision)
        self._level_units = self.changes.gain / self.levels.gain  # From levels to jumps.
        # Twice the level's limit is abnormal from anywhere, so such a step needs no holding.
        self._largest_steps = 2 * self.level_limits * self._level_units
        limits = [self.jump_limits, self.ramp_limits, self.level_limits, self.step_limits]
        of_steps = [self._largest_steps, *self.wander, self.home]
        lines = np.array([*limits, *of_steps, self.changes.gain, self._level_units])
        require_shape(lines, 10, width)
        correlations = self.changes.correlation, self.levels.correlation
        self._tables = compiled.tables(lines, *correlations, np.array(astuple(self.settings)))

    def start(self) -> Array:
        return fresh_memory(self.width)

    def examine(self, evidence: Evidence, memory: Array) -> Verdict:
        starts = evidence.starts
        rows = self._rows(evidence.output.residuals, starts, memory[0])
        restarts, found = starts.copy(), np.empty((3, len(starts)))
        if compiled.loops:
            compiled.loops.watch_tags(*rows, restarts, memory, found, *self._tables)
            return Verdict(found[0], found[1], found[2], restarts)
        for run, is_new in stretches(starts):
            if is_new:
                memory[1:] = 0
            of_run = self._examine_run(_Rows(*(x[run] for x in rows)), TagMemory(*memory))
            assert of_run.restarts is not None
            restarts[run] |= of_run.restarts
            found[:, run] = of_run[:3]
        return Verdict(found[0], found[1], found[2], restarts)

    def accepting(self, evidence: Evidence, change: Change) -> "TagDetector":
        """Raise each limit that the accepted rows still pass, and no other."""
        memory, starts = TagMemory(*self.start()), kept_starts(evidence.starts, change.rows)
        rows = _Rows(*self._rows(evidence.output.residuals[change.rows], starts, memory.previous))
        jumps, ramps, average = self._statistics(rows, memory)

        def raised(limits: Array, statistic: Array) -> Array:
            headroom = max(TAG_HEADROOM, self.caution)
            return limits * growth_of_limit(np.abs(statistic) / limits, headroom)

        return replace(
            self,
            jump_limits=raised(self.jump_limits, jumps.size / jumps.spread),
            ramp_limits=raised(self.ramp_limits, ramps.ramp),
            level_limits=raised(self.level_limits, average),
            home=rows.levels.mean(axis=0),
        )

    def _rows(self, values: Array, starts: Mask, previous: Array) -> tuple[Array, ...]:
        changes = statistics.changes_of(values, starts, previous)
        moves, levels = self.changes.residuals(changes), self.levels.residuals(values - self.mean)
        return np.ascontiguousarray(values), changes, moves, levels

    def _statistics(
        self, rows: _Rows, memory: TagMemory
    ) -> tuple[statistics.Jumps, statistics.Ramps, Array]:
        limits, settings = self.jump_limits, self.settings
        jumps = statistics.jumps(rows.moves, rows.changes, self.changes, limits, settings, memory)
        ramps = statistics.ramps(rows.moves, *jumps, self.changes, limits, settings, memory)
        average = statistics.averaged(rows.levels, self.levels, self.level_limits, settings, memory)
        return jumps, ramps, average

    def _examine_run(self, rows: _Rows, memory: TagMemory) -> Verdict:
        jumps, ramps, average = self._statistics(rows, memory)
        size = np.abs(jumps.size)
        jump_ratios = size / jumps.spread / self.jump_limits
        ramp_ratios = np.abs(ramps.ramp) / self.ramp_limits
        level_ratios = np.abs(average) / self.level_limits

        returns_toward_normal, is_back = statistics.returns(rows.levels, self.settings, memory)
        undoes_ramp = np.sign(jumps.size) * ramps.calm_change <= -self.ramp_limits / 2
        is_recovery = returns_toward_normal | undoes_ramp
        needs_holding = (size > self.step_limits) & (size < self._largest_steps)
        changes = rows.changes * self.changes.gain
        is_single_tag = statistics.is_single_tag_step(
            changes, jumps, ramps.summed_change, self.jump_limits, self.settings
        )
        starts_step = needs_holding & is_single_tag & ~is_recovery

        # One tag's jump is no move of the others, though it shows in their residuals.
        jumped = largest(jump_ratios) > 1
        path = np.where(jumped[:, None], jumps.size, rows.moves)
        steps, ends = self._newest_step(rows, jumps.size, path, starts_step, memory)
        step_ratios = np.abs(steps) / self.step_limits

        score, suspect = np.zeros(len(size)), np.full(len(size), -1)
        # A later statistic is newer evidence, so it has the say on which tag to blame.
        for ratios in (level_ratios, ramp_ratios, step_ratios, jump_ratios):
            highest = largest(ratios)
            np.maximum(score, highest, out=score)
            suspect = np.where(highest > 1, ratios.argmax(axis=1), suspect)
        held = (steps / self.changes.gain)[np.arange(len(size)), suspect]
        gross = (jump_ratios > 1) & (size >= self._largest_steps)
        restarts = (is_back & gross).any(axis=1) | (ends & jumped)
        return Verdict(score, suspect.astype(float), np.where(suspect >= 0, held, 0), restarts)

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
            steps[:, tag], ages[:, tag] = hold_steps(
                moves, memory, tag, self.wander[:, tag], self.settings.wander
            )

        present = ~np.isnan(values)
        last = len(present) - 1 - present[::-1].argmax(axis=0)
        np.copyto(memory.seen, values[last, np.arange(self.width)], where=present.any(axis=0))
        newest = np.where(steps != 0, ages, np.inf).argmin(axis=1)
        ends = ((steps == 0) & (statistics.before(steps, at_first) != 0)).any(axis=1)
        return steps * (newest[:, None] == np.arange(self.width)), ends
