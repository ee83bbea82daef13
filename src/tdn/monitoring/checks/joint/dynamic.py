"""`monitor=dynamic`: white residuals, watched at several time scales. See docs/beyond.md.

The twin in C of `score_white` is src/loops/checks/joint.h.
"""

from dataclasses import dataclass, replace

import numpy as np

from tdn.arrays import Array, Mask, largest
from tdn.monitoring import compiled
from tdn.monitoring.checks.joint.widening import allowing_for
from tdn.monitoring.checks.per_tag.detector import TagDetector
from tdn.monitoring.normal.autoregression import Innovations, windows
from tdn.monitoring.stages import Change, Detector, Evidence, Output, Verdict
from tdn.monitoring.statistics.averages import Averages, stretches
from tdn.monitoring.statistics.thresholds import JOINT_HEADROOM, growth_of_limit
from tdn.monitoring.storage.parts import added, require_shape
from tdn.tables.runs import kept_starts

ENERGY = 1  # The time scale at which the size of the innovations is averaged too.
_STEP = 640  # The most rows averaged before looking for an average to clear.


@dataclass(eq=False)
class DynamicDetector(Detector, kind="dynamic_detector"):
    """The score is the largest of several statistics, each divided by its own limit.

    Dividing by a limit is folded into the gains, which weigh the squares of each statistic.
    """

    innovations: Innovations
    weights: Array  # Of the averages, fastest first.
    row_gains: Array  # (2, variables): of a row's innovation, and of its level.
    clips: Array  # The most that each variable's innovation may add to the averages.
    average_gains: Array  # (scales, variables)
    lone_gains: Array  # By scale: of the largest term alone, which shows a fault on one variable.
    energy: Array  # The usual size of an innovation, and the gain of its average.
    boost: Array  # By degrees of freedom left: lifts a partial T2 to the same false-alarm rate.
    far_range: list[float]  # The expected false-alarm rate, between its 5 and 95 % bounds.
    threshold: float = 1.0
    tags: TagDetector | None = added()
    contradiction: float = 3.5  # Newer rows clear an average if they fall this far short of it.

    has_memory = True

    def __post_init__(self) -> None:
        self.width, self.averages = self.innovations.width, Averages(self.weights)
        require_shape(self.row_gains, 2, self.width)
        require_shape(self.average_gains, len(self.weights), self.width)
        require_shape(self.lone_gains, len(self.weights))
        require_shape(self.clips, self.width)
        self._size = len(self.innovations.mean)
        self._gains = np.pad(self.average_gains, ((0, 0), (0, 1)))  # The last column is energy.
        self._lone = self._gains * self.lone_gains[:, None]
        self._usual, self._energy_gain = self.energy.tolist()
        spreads = np.sqrt([1, *(self.weights / (2 - self.weights))])
        faster = np.tri(len(self.weights), len(spreads), dtype=bool)
        self._noise = np.where(faster, self.contradiction * spreads, np.inf)
        of_rows, of_averages = (self.row_gains, self.clips), (self._gains, self._lone, self._noise)
        self._tables = compiled.tables(self.weights, *of_rows, *of_averages, self.energy)

    def start(self) -> Array:
        """The window of rows, the averages, and the memory of the watch on each tag."""
        of_tags = np.zeros(0) if self.tags is None else self.tags.start().ravel()
        return np.concatenate([np.full(self._size, np.nan), np.zeros(self._gains.size), of_tags])

    def examine(self, evidence: Evidence, memory: Array) -> Verdict:
        rows, end = evidence.output.residuals, self._size + self._gains.size
        window, averages = memory[: self._size], memory[self._size : end]
        if self.tags is None:
            return Verdict(self.joint_scores(rows, evidence.starts, window, averages))
        found = self.tags.examine(evidence, memory[end:].reshape(-1, self.width))
        assert found.restarts is not None
        # A fault that ends with a jump would echo in the innovations, and linger in the averages.
        score = np.maximum(self.joint_scores(rows, found.restarts, window, averages), found.score)
        # A network may spread one fault over several residuals, so those name no tag.
        if evidence.model.residuals_are_readings:
            return Verdict(score, found.suspect, found.step)
        return Verdict(score)

    def accepting(self, evidence: Evidence, change: Change) -> "DynamicDetector":
        """Allow for what is unsure of the new state, then raise each limit that it still passes."""
        rows = evidence.output.residuals[change.rows]
        wider = allowing_for(self, rows, change.shift)
        window = np.full(self._size, np.nan)
        starts = kept_starts(evidence.starts, change.rows)
        joint = wider.joint_scores(rows, starts, window, np.zeros(self._gains.shape))
        growth = growth_of_limit(joint, max(JOINT_HEADROOM, self.caution))
        return replace(
            wider,
            row_gains=wider.row_gains / growth,
            average_gains=wider.average_gains / growth,
            tags=wider.tags and wider.tags.accepting(evidence, change),
        )

    def autoregression(self) -> Innovations:
        return self.innovations

    def healthy_ranges(self) -> tuple[Array, Array]:
        if (tags := self.tags) is None:
            return super().healthy_ranges()
        return tags.level_limits / tags.levels.gain, tags.jump_limits / tags.changes.gain

    @property
    def caution(self) -> float:
        """The factor by which the limits on levels were widened for a plant that drifts."""
        return 1.0 if self.tags is None else self.tags.caution

    def joint_scores(self, rows: Array, starts: Mask, window: Array, averages: Array) -> Array:
        white, freedom = self.innovations(windows(rows, starts, window))
        averages = averages.reshape(self._gains.shape)
        score = self.score_white(lifted(white, freedom, self.boost), starts, averages)
        if freedom is not None:
            score[np.isnan(np.fmax.reduce(rows, axis=1))] = np.nan
        return score

    def score_white(self, white: Array, starts: Mask, state: Array) -> Array:
        if compiled.loops:
            compiled.loops.watch(white, starts, state, score := np.empty(len(white)), *self._tables)
            return score
        score, inputs = row_statistics(white, self.row_gains, self.clips)
        inputs[:, -1] -= self._usual
        for stretch, fresh in stretches(starts):
            if fresh:
                state[:] = 0
            first, last, _ = stretch.indices(len(score))
            step = _STEP
            while first < last:
                rows = slice(first, min(first + step, last))
                done = self._add_averages(score[rows], inputs[rows], state)
                first, step = first + done, min(2 * done + 32, _STEP)
        return score

    def _add_averages(self, score: Array, inputs: Array, state: Array) -> int:
        """Raise `score` up to the first quiet row that finds a shift gone. Gives the rows done."""
        averages = self.averages(inputs, state)
        squares = averages * averages
        statistics = np.vecdot(squares, self._gains)
        squares *= self._lone
        np.maximum(statistics, largest(squares), out=statistics)
        shift, done = largest(statistics), len(score)
        if len(rows := np.flatnonzero((shift > 1) & (score <= 1))):
            stale = self._contradicted(inputs[rows], averages[rows]) & (statistics[rows] > 1)
            if stale.any():
                at, scale = divmod(int(stale.argmax()), stale.shape[1])
                state[:], done = averages[rows[at]], int(rows[at]) + 1
                self._forget(state, scale)
        # The energy counts only for as long as the fastest average bears out half of it.
        excess = np.minimum(averages[:, ENERGY, -1], 2 * averages[:, 0, -1])
        energy = (excess + self._usual) * self._energy_gain
        np.maximum(score[:done], np.maximum(shift, energy)[:done], out=score[:done])
        return done

    def _contradicted(self, inputs: Array, averages: Array) -> Mask:
        """Whether a faster average, or the row itself, says that an average's shift has gone."""
        newer = np.concatenate([inputs[:, None], averages], axis=1)[..., :-1]
        products = newer[:, 1:] @ newer.mT
        squared = products.diagonal(1, 1, 2)[..., None]
        margin = np.maximum(squared / 2, self._noise * np.sqrt(squared + 1e-300))
        return (products < squared - margin).any(2)

    @staticmethod
    def _forget(state: Array, scale: int) -> None:
        """Take one average's shift out of it and the slower ones. Faster ones may be right."""
        shift, slower = state[scale, :-1].copy(), state[scale:, :-1]
        slower -= np.outer(slower @ shift, shift / (shift @ shift))

    def tested_residuals(self, output: Output, starts: Mask) -> Array:
        stacked = windows(output.residuals, starts, np.full(self._size, np.nan))
        return self.innovations(stacked[~np.isnan(stacked).any(axis=1)])[0][:, 0]

    def advice(self) -> list[str]:
        low, expected, high = (f"{100 * rate:.2g}" for rate in self.far_range)
        return [
            f"Expect about {expected} % of normal rows to alarm (90 % interval: {low} to {high} "
            "%), for as long as the plant runs as it did in the normal data."
        ]


def lifted(white: Array, freedom: Array | None, boost: Array) -> Array:
    """Rows with holes, raised to make up for the degrees of freedom that they lack."""
    if freedom is None:
        return white
    lift = np.interp(freedom, np.arange(len(boost)), boost)
    return white * np.sqrt(lift)[:, None, None]


def row_statistics(white: Array, gains: Array, clips: Array) -> tuple[Array, Array]:
    """The score of each row alone; and what it adds to the averages: its shifts, then its energy.

    A row is cut down first, so that neither a spike nor a large fault leaves a long trace.
    """
    innovation, level = np.vecdot(white * white, gains).T
    shifts = white[:, 0] / np.sqrt(np.maximum(innovation, 1))[:, None]
    inputs = np.column_stack([shifts.clip(-clips, clips), np.minimum(innovation, 1)])
    return np.maximum(innovation, level), inputs
