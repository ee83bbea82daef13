"""The states of the plant that an operator has accepted as normal."""

from dataclasses import dataclass

from tdn.arrays import Array
from tdn.monitoring.storage.parts import Part


@dataclass(eq=False)
class Baselines(Part, kind="baselines"):
    offsets: Array  # (states, variables), from the fitted state, which is the first.
