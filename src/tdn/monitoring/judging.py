"""From readings to scores: the model, the checks and the estimator, in each known state."""

from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.normal.holes import has_holes
from tdn.monitoring.pipeline import Memory, Pipeline, StageMemory
from tdn.monitoring.scores import NO_DATA, UNFAMILIAR, Scores
from tdn.monitoring.stages import Detector, Estimate, Evidence, Verdict

RECENT_ROWS = 32  # These tell which known state the plant is in.


class Judgement(NamedTuple):
    """The arrays are by row and modelled variable, in training standard deviations."""

    score: Array  # This is NaN for a row without any value.
    faults: Array
    suspicion: Array  # The larger it is, the more likely the variable is at fault.
    margins: Array | None


def assess(pipeline: Pipeline, values: Array, starts: Mask, memory: Memory) -> Scores:
    """Scores before any vote: `alarm` says which rows are over the limit, and no state is ALARM.

    `memory` moves on to the last row.
    """
    scaling = pipeline.scaling
    holes = has_holes(values)
    missing = np.isnan(values).sum(axis=1) if holes else np.zeros(len(values), np.int64)
    if memory.modes is None:
        z, unfamiliar, slow = pipeline.see(values, starts, memory.inputs)
    else:
        z, unfamiliar, slow, gain = pipeline.see_by_mode(
            values, starts, memory.inputs, memory.modes
        )
    holes = holes or unfamiliar is not None

    (score, faults, suspicion, margins), known, evidence = judge(
        pipeline, values, z, starts, memory
    )
    top = (np.fmax(suspicion, -np.inf) if holes else suspicion).argmax(1)
    if len(scaling.constant):
        top = scaling.varying[top]
    if holes:
        top[np.isnan(score)] = -1
    if memory.modes is not None:
        faults, margins = faults * gain, None if margins is None else margins * gain
    faults = scaling.unscale(faults)
    margins = None if margins is None else scaling.unscale(margins)

    for check in pipeline.checks:
        if (verdict := check.examine(evidence, memory.checks[check.kind])) is None:
            continue
        assert verdict.suspect is not None
        rows = verdict.suspect >= 0
        score[rows] = np.fmax(score[rows], verdict.score[rows] * pipeline.threshold)
        top[rows] = check.columns[verdict.suspect[rows].astype(int)]
        if verdict.faults is not None:
            faults[:, check.columns] = verdict.faults
        if verdict.unfamiliar is not None:
            unfamiliar = verdict.unfamiliar | (False if unfamiliar is None else unfamiliar)

    states = np.zeros(len(values), np.int8)
    if holes:
        states[np.isnan(score)] = NO_DATA
    if unfamiliar is not None:
        states[unfamiliar] = UNFAMILIAR
    over = score > pipeline.detector.threshold
    return Scores(score, over, missing, top, faults, margins, starts, states, None, known, slow)


def offset_of_state(pipeline: Pipeline, values: Array, starts: Mask) -> Array:
    """The offset of the known state that most of the latest of these rows are in."""
    if not pipeline.accepted or not len(values):
        return pipeline.known_states[0].offset
    scores = assess(pipeline, values, starts, pipeline.start())
    assert scores.known_state is not None
    numbers = scores.known_state[~np.isnan(scores.score)][-RECENT_ROWS:]
    return pipeline.known_states[np.bincount(numbers, minlength=1).argmax()].offset


def judge(
    pipeline: Pipeline, values: Array, z: Array, starts: Mask, memory: Memory
) -> tuple[Judgement, Indices | None, Evidence]:
    """The one rule for which known state a row is in: that in which its score is lowest.

    Gives the judgement in that state, the state's number if there are several, and the evidence.
    """
    model = pipeline.model
    evidence = Evidence(values, starts, model, model.run(z, starts, memory.stages[0].model))
    best = _judge(pipeline, pipeline.detector, evidence, memory.stages[0])
    if not pipeline.accepted:
        return best, None, evidence
    best = Judgement(*(None if x is None else x.copy() for x in best))  # type: ignore[arg-type]
    numbers = np.zeros(len(best.score), np.int64)
    for number, state in enumerate(pipeline.accepted, start=1):
        stages = memory.stages[number]
        output = model.run(z - state.offset, starts, stages.model)
        other = _judge(pipeline, state.detector, evidence._replace(output=output), stages)
        better = other.score <= best.score * (1 + 1e-9)  # A tie must not hang on rounding.
        numbers[better] = number
        for kept, offered in zip(best, other, strict=True):
            if kept is not None and offered is not None:
                kept[better] = offered[better]
    return best, numbers, evidence


def _judge(
    pipeline: Pipeline, detector: Detector, evidence: Evidence, memory: StageMemory
) -> Judgement:
    _, starts, model, output = evidence
    verdict = detector.examine(evidence, memory.detector)
    estimate = pipeline.estimator.estimate(model, output, starts, memory.estimator)
    suspect = verdict.suspect
    if suspect is not None and (suspect.item() if len(starts) == 1 else suspect.max()) >= 0:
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
    # An estimator may hand on the model's own arrays, which are not ours to change.
    faults, suspicion = estimate.faults.copy(), estimate.suspicion.copy()
    suspicion[rows, suspects] = np.inf
    held = verdict.step[rows] != 0
    rows, suspects = rows[held], suspects[held]
    faults[rows] *= 0  # A hole stays one.
    faults[rows, suspects] = verdict.step[rows]
    return Estimate(faults, suspicion, estimate.margins)
