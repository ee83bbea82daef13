"""Taking a lasting change as normal: a new baseline, beside those that the monitor has."""

import dataclasses
from typing import TypeVar

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.baselines import Baseline, Baselines
from tdn.monitoring.detection.widening import Change, change_in, widened
from tdn.monitoring.judging import judge_by_baseline
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.state import State

MOST_BASELINES = 8  # Each costs as much to score as the monitor itself. The oldest makes way.
LEAST_ROWS = 20  # That alarm, for the change to be measured on those alone.
ROUNDS = 3  # A network's residual is only part of the offset, so it is asked again.

P = TypeVar("P", bound=Pipeline)


def with_accepted(pipeline: P, z: Array, starts: Mask) -> P:
    """A copy of `pipeline` that takes these scaled rows as normal."""
    accepted = [] if pipeline.baselines is None else pipeline.baselines.accepted
    known = [Baseline(np.zeros(z.shape[1]), pipeline.detector), *accepted]
    state = State(pipeline.detector.start(), pipeline.estimator.start(), np.zeros(0))
    judgement, numbers = judge_by_baseline(pipeline, z, starts, state)

    # A period often begins before the change does. Its quiet rows are known already.
    alarm = judgement.score > pipeline.threshold
    changed = alarm if alarm.sum() >= LEAST_ROWS else np.ones(len(z), bool)
    nearest = known[np.bincount(numbers[changed]).argmax()]
    new = _moved(pipeline, nearest, z, starts, changed)
    baselines = Baselines([*accepted, new][-MOST_BASELINES:])
    return dataclasses.replace(pipeline, baselines=baselines)


def _moved(pipeline: Pipeline, old: Baseline, z: Array, starts: Mask, changed: Mask) -> Baseline:
    model, detector, offset = pipeline.model, old.detector, old.offset
    for _ in range(ROUNDS):
        residuals = model(z[changed] - offset).residuals
        offset = offset + change_in(detector, residuals)
    change = Change(changed, offset - old.offset)
    return Baseline(offset, widened(detector, model, model(z - offset), starts, change))
