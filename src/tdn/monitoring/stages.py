"""The three stages of a monitor, as each of them sees the others."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.storage.parts import Part

PAUSE = 10  # An event ends after this many rows without an alarm, or at a gap in time.


class Output(NamedTuple):
    """What a model makes of scaled rows. The arrays are (rows, variables), NaN where missing."""

    z: Array
    residuals: Array
    faults: Array
    indices: Array | None = None  # (rows, any): the model's own detection statistics.
    suspicion: Array | None = None  # Ranks the variables, if not by the size of their faults.
    # From a model whose residuals have a small fault as their mean: each row's log-likelihood.
    likelihood: Array | None = None


class Estimate(NamedTuple):
    faults: Array  # (rows, variables), in training standard deviations.
    suspicion: Array  # (rows, variables): the larger, the more likely at fault.
    margins: Array | None = None  # Half-widths of the 95 % intervals.


class Verdict(NamedTuple):
    """What a detector makes of each row."""

    score: Array
    suspect: Array | None = None  # The variable whose own limit is passed, or -1.
    step: Array | None = None  # The size of a step that is held on that variable, or 0.


class Model(Part, ABC):
    """A trained model without torch."""

    indices_allow_for_holes: ClassVar[bool] = False

    def combine(self, ratios: Array) -> Array:
        """One score from the model's own indices, each already divided by its limit."""
        return ratios.sum(axis=1)

    @abstractmethod
    def __call__(self, z: Array) -> Output: ...


@dataclass
class Normal:
    """What a detector or an estimator is fitted on."""

    model: Model
    output: Output
    starts: Mask
    far: float
    # By variable, the size of a reading in the same units as the residuals, where that is known.
    readings: Array | None = None


class Stage(Part):
    def start(self) -> Array:
        """The memory of a stream that has seen nothing. Scoring updates it in place."""
        return np.zeros(0)


class Detector(Stage, ABC):
    threshold: float

    @abstractmethod
    def scores(self, model: Model, output: Output, starts: Mask, memory: Array) -> Array: ...

    def examine(self, model: Model, output: Output, starts: Mask, memory: Array) -> Verdict:
        """The scores, and for a detector that watches each variable, the one to blame."""
        return Verdict(self.scores(model, output, starts, memory))

    def tested_residuals(self, output: Output, starts: Mask) -> Array:
        """The residuals as they enter T2."""
        return output.residuals

    def advice(self) -> list[str]:
        """What the user should know about the false-alarm rate to expect."""
        return []


class Estimator(Stage, ABC):
    @abstractmethod
    def estimate(self, model: Model, output: Output, starts: Mask, memory: Array) -> Estimate: ...


def count_present(rows: Array) -> Indices:
    return rows.shape[1] - np.isnan(rows).sum(axis=1)
