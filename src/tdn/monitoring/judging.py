"""From scaled rows to scores and faults: the model, then the detector and the estimator."""

from typing import NamedTuple

from tdn.arrays import Array, Mask
from tdn.monitoring.pipeline import Pipeline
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


def judge(pipeline: Pipeline, z: Array, starts: Mask, state: State) -> Judgement:
    """Moves `state` on to the last row. Memory is dropped before each of `starts`."""
    model = pipeline.model
    if pipeline.baselines is not None:
        z = z - pipeline.baselines.offsets[-1]
    output = model(z)
    score = pipeline.detector.scores(model, output, starts, state.detector)
    return Judgement(score, *pipeline.estimator.estimate(model, output, starts, state.estimator))
