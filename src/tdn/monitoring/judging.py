"""From scaled rows to scores and faults: the model, then the detector and the estimator."""

from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.stages import Detector, Estimate, Verdict
from tdn.monitoring.state import State


class Judgement(NamedTuple):
    """The arrays are by row and modelled variable, in training standard deviations."""

    score: Array  # NaN for a row without any value.
    faults: Array
    suspicion: Array  # The larger, the more likely at fault.
    margins: Array | None


def forget(pipeline: Pipeline, state: State) -> None:
    """Give the stages the memory of a stream that has seen nothing."""
    state.detector = pipeline.detector.start()
    state.estimator = pipeline.estimator.start()
    state.baselines = _fresh_baselines(pipeline)


def judge(pipeline: Pipeline, z: Array, starts: Mask, state: State) -> Judgement:
    """Moves `state` on to the last row. Memory is dropped before each of `starts`."""
    if pipeline.baselines is None:
        return _judge(pipeline, pipeline.detector, z, starts, state.detector, state.estimator)
    return judge_by_baseline(pipeline, z, starts, state)[0]


def judge_by_baseline(
    pipeline: Pipeline, z: Array, starts: Mask, state: State
) -> tuple[Judgement, Indices]:
    """By row, the judgement of the baseline that fits best, and its number. The fitted one is 0."""
    best = _judge(pipeline, pipeline.detector, z, starts, state.detector, state.estimator)
    numbers = np.zeros(len(z), np.int64)
    if pipeline.baselines is None:
        return best, numbers
    if state.baselines is None:
        state.baselines = _fresh_baselines(pipeline)
    assert state.baselines is not None
    best = Judgement(*(None if x is None else x.copy() for x in best))  # type: ignore[arg-type]
    size = len(state.detector)
    for number, baseline in enumerate(pipeline.baselines.accepted, start=1):
        memory = state.baselines[number - 1]
        rows = z - baseline.offset
        other = _judge(pipeline, baseline.detector, rows, starts, memory[:size], memory[size:])
        better = other.score <= best.score * (1 + 1e-9)  # A tie must not hang on rounding.
        numbers[better] = number
        for kept, offered in zip(best, other, strict=True):
            if kept is not None and offered is not None:
                kept[better] = offered[better]
    return best, numbers


def _fresh_baselines(pipeline: Pipeline) -> Array | None:
    """For each accepted baseline, its detector's memory and then its estimator's."""
    if pipeline.baselines is None:
        return None
    memory = np.concatenate([pipeline.detector.start(), pipeline.estimator.start()])
    return np.tile(memory, (len(pipeline.baselines.accepted), 1))


def _judge(
    pipeline: Pipeline,
    detector: Detector,
    z: Array,
    starts: Mask,
    detector_memory: Array,
    estimator_memory: Array,
) -> Judgement:
    model = pipeline.model
    output = model(z)
    verdict = detector.examine(model, output, starts, detector_memory)
    estimate = pipeline.estimator.estimate(model, output, starts, estimator_memory)
    suspect = verdict.suspect
    if suspect is not None and (suspect.item() if len(z) == 1 else suspect.max()) >= 0:
        estimate = _with_suspects(estimate, verdict)
    return Judgement(verdict.score, *estimate)


def _with_suspects(estimate: Estimate, verdict: Verdict) -> Estimate:
    """A variable that passes its own limit comes first, and a step that is held is its fault.

    On a tag that wanders, the distance from its mean says little of either.
    """
    assert verdict.suspect is not None and verdict.step is not None
    rows = np.flatnonzero(verdict.suspect >= 0)
    suspects = verdict.suspect[rows].astype(np.int64)
    present = ~np.isnan(estimate.faults[rows, suspects])
    rows, suspects = rows[present], suspects[present]
    # The paper's estimator hands on the model's own arrays, which are not ours to change.
    faults, suspicion = (x if estimate.margins is not None else x.copy() for x in estimate[:2])
    suspicion[rows, suspects] = np.inf
    held = verdict.step[rows] != 0
    rows, suspects = rows[held], suspects[held]
    faults[rows] *= 0  # A hole stays one.
    faults[rows, suspects] = verdict.step[rows]
    return Estimate(faults, suspicion, estimate.margins)
