"""What each tag should read, given the other tags and the past. See docs/expected.md."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.explain.expected.predictors import predictors_of
from tdn.monitoring.normal.angles import in_own_range, straightened
from tdn.monitoring.normal.inputs.terms import InputMemory
from tdn.monitoring.normal.kalman import Belief, KalmanFilter
from tdn.monitoring.normal.modes.sequence import ModeMemory
from tdn.monitoring.operation.tag_types import COUNTER, ON_OFF
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.scores import OFF, Scores
from tdn.monitoring.stages import NormalModel
from tdn.monitoring.storage.parts import Part, added


@dataclass(eq=False)
class ExpectedMemory(Part, kind="expected memory"):
    belief: Belief
    inputs: InputMemory | None
    baseline: Array  # (1,): the number of the accepted state that the last quiet row was in.
    good: Array  # By held tag: its last good reading,
    age: Array  # the rows since then,
    rise: Array  # and for a counter, its latest rise in one row.
    is_new: bool = True
    of_changes: Belief | None = added()  # Where there are slow tags.
    modes: ModeMemory | None = added()


class Expecter:
    """Works from the readings and their scores. Each call moves `memory` on to its last row."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        predictor, self._slow = predictors_of(pipeline)
        self._by_levels: NormalModel = KalmanFilter(predictor)
        self._by_changes = self._slow and KalmanFilter(self._slow.of_changes)
        self._curve = pipeline.model.curve() if pipeline.model.is_curved else None
        self._offsets = np.array([state.offset for state in pipeline.known_states])
        self._shifted = pipeline.scaling.varying[self._offsets.any(axis=0)]
        types = np.array(pipeline.types)
        self._held = np.flatnonzero((pipeline.scaling.spread == 0) | (types == ON_OFF))
        self._counts = types[self._held] == COUNTER

    def start(self) -> ExpectedMemory:
        regression, held = self._pipeline.regression, len(self._held)
        return ExpectedMemory(
            belief=self._by_levels.start(),
            inputs=None if regression is None else regression.terms.start(),
            baseline=np.array([len(self._offsets) - 1.0]),
            good=np.where(self._counts, np.nan, self._pipeline.scaling.mean[self._held]),
            age=np.zeros(held),
            rise=np.zeros(held),
            modes=ModeMemory() if self._pipeline.modes else None,
        )

    def __call__(self, values: Array, scores: Scores, memory: ExpectedMemory) -> Array:
        """NaN in rows that are off."""
        expected = np.full(values.shape, np.nan)
        running = scores.state != OFF
        if running.any():
            angles, readings = self._pipeline.angles, values[running]
            found = self._while_running(
                straightened(angles, readings), scores.take(running), memory
            )
            expected[running] = in_own_range(angles, found, readings)
        return expected

    def _while_running(self, values: Array, scores: Scores, memory: ExpectedMemory) -> Array:
        starts = scores.starts.copy()
        starts[0] |= memory.is_new
        memory.is_new = False
        over = scores.score > self._pipeline.threshold
        trusted = ~(over[:, None] & (scores.top[:, None] == np.arange(values.shape[1])))
        offset = self._offset(scores, over, memory)
        expected = self._modelled(values, trusted, starts, offset, memory)
        if len(self._held):
            # No model sees these tags, so only a check can have given one a fault.
            is_good = trusted & ((scores.faults == 0) | (self._pipeline.scaling.spread > 0))
            good = np.where(is_good, values, np.nan)[:, self._held]
            expected[:, self._held] = self._carried_on(good, memory)
        if modes := self._pipeline.modes:
            expected[:, modes.sequence.columns] = values[:, modes.sequence.columns]
        return expected

    def _modelled(
        self, values: Array, trusted: Mask, starts: Mask, offset: Array, memory: ExpectedMemory
    ) -> Array:
        scaling = self._pipeline.scaling
        effect, gain = self._effects(values, starts, memory)
        z, trusted = scaling.scale(values - effect) / gain, trusted[:, scaling.varying]
        scaled, trusted = self._by_levels.condition(z - offset, trusted, starts, memory.belief)
        if self._curve is not None:
            scaled = self._curve.condition(z - offset, trusted, starts, None).expected
        scaled = self._with_slow_tags(scaled + offset, np.where(trusted, z, np.nan), starts, memory)
        return scaling.mean + scaling.unscale(scaled * gain) + effect

    def _effects(
        self, values: Array, starts: Mask, memory: ExpectedMemory
    ) -> tuple[Array, Array | float]:
        """What the mode and the inputs add to each tag, and the mode's gain on each variable."""
        modes = self._pipeline.modes
        if modes is None or memory.modes is None:
            return self._effect_of_inputs(values, starts, memory), 1.0
        shift, gain, doubt, _ = modes.effect(values, starts, memory.modes)
        effect = shift + self._effect_of_inputs(values - shift, starts, memory)
        return np.where(doubt > 0, np.nan, effect), gain[:, self._pipeline.scaling.varying]

    def _with_slow_tags(
        self, by_levels: Array, z: Array, starts: Mask, memory: ExpectedMemory
    ) -> Array:
        if self._slow is None or self._by_changes is None:
            return by_levels
        if memory.of_changes is None:
            memory.of_changes, starts = self._by_changes.start(), np.append(True, starts[1:])
        trusted = np.ones(z.shape, bool)
        by_changes = self._by_changes.condition(z, trusted, starts, memory.of_changes).expected
        # Across a gap the changes are not known, so the others' levels say more, if anything.
        chosen = np.where(starts[:, None], self._slow.alone, self._slow.slow)
        return np.where(chosen, by_changes, by_levels)

    def _effect_of_inputs(self, values: Array, starts: Mask, memory: ExpectedMemory) -> Array:
        regression = self._pipeline.regression
        if regression is None or memory.inputs is None:
            return np.zeros(1)
        terms = regression.terms.expand(values, starts, memory.inputs).terms
        return terms @ regression.coefficients - regression.usual

    def _offset(self, scores: Scores, over: Mask, memory: ExpectedMemory) -> Array:
        """The offset of the known state that the latest quiet row was in."""
        if scores.known_state is None:
            return self._offsets
        telling = ~over & ~np.isnan(scores.faults[:, self._shifted]).all(axis=1)
        numbers = _latest(np.where(telling, scores.known_state, np.nan)[:, None], memory.baseline)
        return self._offsets[numbers[1:, 0].astype(int)]

    def _carried_on(self, good: Array, memory: ExpectedMemory) -> Array:
        """The last good reading before each row. A counter goes on at its latest pace."""
        rows = np.arange(len(good))[:, None]
        seen = -1 - memory.age
        ages = rows - _latest(np.where(np.isnan(good), np.nan, rows), seen)[:-1]
        memory.age[:] = len(good) - 1 - seen
        before = _latest(good, memory.good)[:-1]
        rises = (good - before) / ages
        pace = _latest(np.where(self._counts & (rises >= 0), rises, np.nan), memory.rise)[:-1]
        return before + pace * ages


def _latest(rows: Array, last: Array) -> Array:
    """`last` and then the rows, with each NaN replaced by the value above it. `last` moves on."""
    series = np.vstack([last, rows])
    numbers = np.where(np.isnan(series), 0, np.arange(len(series))[:, None])
    filled = np.take_along_axis(series, np.maximum.accumulate(numbers), axis=0)
    last[:] = filled[-1]
    return filled
