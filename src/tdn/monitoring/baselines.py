"""The states of the plant that an operator has accepted as normal."""

from dataclasses import dataclass

from tdn.arrays import Array
from tdn.monitoring.stages import Detector
from tdn.monitoring.storage.parts import Part


@dataclass(eq=False)
class Baseline(Part, kind="baseline"):
    offset: Array  # Of the scaled rows, from the state that was fitted.
    detector: Detector


@dataclass(eq=False)
class Baselines(Part, kind="baselines"):
    """Each is watched beside the fitted state, and a row is as normal as the best of them says."""

    accepted: list[Baseline]  # Oldest first.
