"""What each tag should read, given the other tags and the past. See docs/expected.md."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.estimation.curved import Curve
from tdn.monitoring.estimation.predictors import predictors_of
from tdn.monitoring.estimation.standins import Belief, StandIns
from tdn.monitoring.intake.tag_types import COUNTER, ON_OFF
from tdn.monitoring.intake.terms import InputMemory
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.residuals.sparse import SparseCorrector
from tdn.monitoring.scores import OFF, Scores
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


class Expecter:
    """Works from the readings and their scores. Each call moves `memory` on to its last row."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._intake = pipeline, pipeline.known_intake()
        self._predictor, self._slow = predictors_of(pipeline)
        self._by_changes = None if self._slow is None else StandIns(self._slow.of_changes)
        self._stand_ins = StandIns(self._predictor)
        model = pipeline.model
        is_curved = isinstance(model, SparseCorrector) and len(model.normal.weights) > 1
        self._curve = Curve(model.normal) if is_curved else None  # type: ignore[attr-defined]
        accepted = [] if pipeline.baselines is None else pipeline.baselines.accepted
        offsets = [np.zeros_like(self._predictor.mean), *(state.offset for state in accepted)]
        self._offsets = np.array(offsets)
        types = np.array(self._intake.types)
        self._held = np.flatnonzero((pipeline.scaling.spread == 0) | (types == ON_OFF))
        self._counts = types[self._held] == COUNTER

    def start(self) -> ExpectedMemory:
        regression, held = self._intake.regression, len(self._held)
        return ExpectedMemory(
            belief=self._stand_ins.start(),
            inputs=None if regression is None else regression.terms.start(),
            baseline=np.array([len(self._offsets) - 1.0]),
            good=np.where(self._counts, np.nan, self._pipeline.scaling.mean[self._held]),
            age=np.zeros(held),
            rise=np.zeros(held),
        )

    def __call__(self, values: Array, scores: Scores, memory: ExpectedMemory) -> Array:
        """NaN in rows that are off."""
        expected = np.full(values.shape, np.nan)
        running = scores.state != OFF
        if running.any():
            expected[running] = self._while_running(values[running], scores.take(running), memory)
        return expected

    def _while_running(self, values: Array, scores: Scores, memory: ExpectedMemory) -> Array:
        starts = scores.starts.copy()
        starts[0] |= memory.is_new
        memory.is_new = False
        over = scores.score > self._pipeline.threshold
        blamed = over[:, None] & (scores.top[:, None] == np.arange(values.shape[1]))
        expected = self._modelled(values, starts, over, blamed, memory)
        if len(self._held):
            expected[:, self._held] = self._carried_on(self._good(values, blamed), memory)
        return expected

    def _modelled(
        self, values: Array, starts: Mask, over: Mask, blamed: Mask, memory: ExpectedMemory
    ) -> Array:
        scaling, mean = self._pipeline.scaling, self._predictor.mean
        effect = self._effect_of_inputs(values, starts, memory)
        z = scaling.scale(values - effect)
        offset = self._accepted_offset(z, over, memory)
        blamed = blamed[:, scaling.varying]
        centred, unknown = self._stand_ins(z - offset - mean, starts, over, blamed, memory.belief)
        scaled = centred + mean
        if self._curve is not None:
            scaled = self._curve(np.where(unknown, np.nan, z - offset))
        scaled = self._with_slow_tags(scaled + offset, np.where(unknown, np.nan, z), starts, memory)
        return scaling.mean + scaling.unscale(scaled) + effect

    def _with_slow_tags(
        self, by_levels: Array, trusted: Array, starts: Mask, memory: ExpectedMemory
    ) -> Array:
        if self._slow is None or self._by_changes is None:
            return by_levels
        mean, no_blame = self._predictor.mean, np.zeros(trusted.shape, bool)
        if memory.of_changes is None:
            memory.of_changes, starts = self._by_changes.start(), np.append(True, starts[1:])
        belief = memory.of_changes
        centred, _ = self._by_changes(trusted - mean, starts, no_blame[:, 0], no_blame, belief)
        # Across a gap the changes are not known, so the others' levels say more, if anything.
        chosen = np.where(starts[:, None], self._slow.alone, self._slow.slow)
        return np.where(chosen, centred + mean, by_levels)

    def _effect_of_inputs(self, values: Array, starts: Mask, memory: ExpectedMemory) -> Array:
        regression = self._intake.regression
        if regression is None or memory.inputs is None:
            return np.zeros(1)
        terms = regression.terms.expand(values, starts, memory.inputs).terms
        return terms @ regression.coefficients - regression.usual

    def _accepted_offset(self, z: Array, over: Mask, memory: ExpectedMemory) -> Array:
        """That of the known state which was nearest in the latest quiet row."""
        if len(self._offsets) == 1:
            return self._offsets
        whitener = self._predictor.first_filter[: z.shape[1]]
        apart = [np.nan_to_num(z - self._predictor.mean - offset) for offset in self._offsets]
        nearest = np.argmin([np.square(x @ whitener).sum(axis=1) for x in apart], axis=0)
        shifted = self._offsets.any(axis=0)
        telling = ~over & ~np.isnan(z[:, shifted]).all(axis=1)
        numbers = _latest(np.where(telling, nearest, np.nan)[:, None], memory.baseline)
        return self._offsets[numbers[1:, 0].astype(int)]

    def _good(self, values: Array, blamed: Mask) -> Array:
        """The readings of the held tags, with NaN for those that are not to be held."""
        bad = blamed.copy()
        if constants := self._intake.constants:
            bad[:, constants.columns] |= constants.away(values)
        return np.where(bad, np.nan, values)[:, self._held]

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
