"""The interfaces of a monitor's parts: a model of normal, the checks, and an estimator."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.normal.autoregression import Innovations
from tdn.monitoring.normal.conditional import Conditional
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.monitoring.storage.parts import Part

PAUSE = 10  # An event ends after this many rows without an alarm, or at a gap in time.
HEALTHY = 5.0  # A healthy Gaussian tag stays within this many standard deviations.
CERTAIN = 2.0  # The score, in thresholds, of a reading that cannot be right.


class Expectation(NamedTuple):
    """Both arrays are (rows, variables)."""

    expected: Array  # What each value should be, given the trusted ones other than itself.
    trusted: Mask  # The values that were relied on. A model may distrust more than it was told to.


class NormalModel(Protocol):
    """Answers the question "what should this tag read?"."""

    def start(self) -> Any:
        """The memory of a stream that has seen nothing."""

    def condition(self, rows: Array, trusted: Mask, starts: Mask, memory: Any) -> Expectation:
        """Rows are scaled, and NaN where missing. `memory` is moved on to the last row."""


class Output(NamedTuple):
    """What a model makes of scaled rows. The arrays are (rows, variables), NaN where missing."""

    z: Array
    residuals: Array
    faults: Array
    indices: Array | None = None  # (rows, any): the model's own detection statistics.
    suspicion: Array | None = None  # Ranks the variables, if not by the size of their faults.
    likelihood: Array | None = None  # The logarithm for each row, which a curved model must give.


class Model(Part, ABC):
    """A trained model without torch. One that sees a window of rows overrides `start` and `run`."""

    indices_allow_for_holes: ClassVar[bool] = False

    @property
    def residuals_are_readings(self) -> bool:
        """Whether each residual is its own tag's scaled reading, so that it can blame that tag."""
        return False

    @property
    def is_curved(self) -> bool:
        """Whether it is linear only near normal operation, and judges each value by itself."""
        return False

    @abstractmethod
    def __call__(self, z: Array) -> Output:
        """The output for rows that form one run."""

    def start(self) -> Array:
        """The memory of a stream that has seen nothing."""
        return np.zeros(0)

    def run(self, z: Array, starts: Mask, memory: Array) -> Output:
        """The output for the next rows. `memory` moves on, and is dropped at each of `starts`."""
        return self(z)

    def combine(self, ratios: Array) -> Array:
        """One score from the model's own indices, each already divided by its limit."""
        return ratios.sum(axis=1)

    def gaussian(self) -> Gaussian | None:
        """The mean and covariance of normal rows, if the model holds them."""
        return None

    def curve(self) -> NormalModel:
        """The expected values of a curved model."""
        raise NotImplementedError


@dataclass
class Normal:
    """What a detector or an estimator is fitted on."""

    model: Model
    output: Output
    starts: Mask
    far: float
    # By variable, the size of a reading in the same units as the residuals, where that is known.
    readings: Array | None = None


class Evidence(NamedTuple):
    """What a check is shown of consecutive rows."""

    readings: Array  # (rows, tags), in engineering units.
    starts: Mask  # The rows that begin a run.
    model: Model
    output: Output


class Verdict(NamedTuple):
    """What a check makes of each row. Tags are counted among the columns that it watches."""

    score: Array
    suspect: Array | None = None  # The tag whose own limit is passed, or -1.
    step: Array | None = None  # The size of a step that is held on that tag, or 0.
    restarts: Mask | None = None  # The rows that begin a run, or end a fault with a jump.
    faults: Array | None = None  # (rows, columns), in engineering units.
    unfamiliar: Mask | None = None

    @classmethod
    def blaming(cls, wrong: Array | Mask, **more: Any) -> "Verdict":
        """Each row that has a wrong reading alarms, and blames the largest entry of `wrong`."""
        alarming = wrong.any(axis=1)
        return cls(
            np.where(alarming, CERTAIN, 0), np.where(alarming, wrong.argmax(axis=1), -1), **more
        )


class Change(NamedTuple):
    """A lasting change that an operator accepts."""

    rows: Mask  # These rows of the evidence are in the new state.
    shift: Array  # The modelled tags have moved this far, in standard deviations.


class Check(Part, ABC):
    """One test of whether rows are normal."""

    @abstractmethod
    def start(self) -> Any:
        """The memory of a stream that has seen nothing."""

    @abstractmethod
    def examine(self, evidence: Evidence, memory: Any) -> Verdict | None:
        """Moves `memory` on to the last row. None means that there is nothing to report."""

    def accepting(self, evidence: Evidence, change: Change) -> Self:
        """A copy to which these rows are normal."""
        return self


class ReadingCheck(Check, ABC):
    """A check on some tags' raw readings, which holds in every state. It scores in thresholds."""

    columns: Indices
    role: ClassVar[str] = ""  # What `tdn inspect` says of its tags, where no model sees them.
    warning: ClassVar[str] = ""  # This is said once of each tag to which it gives a fault.


class Detector(Check, ABC):
    """The check on the model's residuals, which gives every row its score."""

    threshold: float
    has_memory: ClassVar[bool] = False

    def start(self) -> Array:
        return np.zeros(0)

    @abstractmethod
    def examine(self, evidence: Evidence, memory: Array) -> Verdict: ...

    @abstractmethod
    def autoregression(self) -> Innovations:
        """Its model of normal residuals. That has no lags if the detector has no memory."""

    def healthy_ranges(self) -> tuple[Array, Array]:
        """By variable, how far healthy running goes from what is expected, and in one row."""
        level = HEALTHY / Conditional(self.autoregression().levels().precision).gain
        return level, np.sqrt(2) * level

    def tested_residuals(self, output: Output, starts: Mask) -> Array:
        """The residuals as they enter T2."""
        return output.residuals

    def advice(self) -> list[str]:
        """What the user should know about the false-alarm rate to expect."""
        return []


class Estimate(NamedTuple):
    faults: Array  # (rows, variables), in training standard deviations.
    suspicion: Array  # (rows, variables): the larger, the more likely at fault.
    margins: Array | None = None  # Half-widths of the 95 % intervals.


class Estimator(Part, ABC):
    """Says which tags are at fault, and by how much."""

    def start(self) -> Array:
        """The memory of a stream that has seen nothing. Scoring updates it in place."""
        return np.zeros(0)

    @abstractmethod
    def estimate(self, model: Model, output: Output, starts: Mask, memory: Array) -> Estimate: ...

    def gaussian(self) -> Gaussian | None:
        """The mean and covariance of normal rows, if the estimator holds them."""
        return None
