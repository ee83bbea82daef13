"""References that need no training."""

from collections.abc import Sequence
from dataclasses import dataclass

from tdn.arrays import Array
from tdn.models.phase import Phase
from tdn.monitoring.correctors import Deviation
from tdn.monitoring.stages import Model


@dataclass
class Hotelling:
    """T2 of the scaled readings themselves (Hotelling, 1931)."""

    variables: int
    seeds: Sequence[int]

    def phases(self) -> Sequence[Phase]:
        return []

    def export(self, repeat: int, z: Array) -> Model:
        return Deviation()
