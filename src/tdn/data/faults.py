"""The random faults that phase 2 learns to undo."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array
from tdn.errors import require_number


@dataclass(frozen=True)
class RandomFaults:
    """Each value is hit with `probability`, by `low` to `high` standard deviations, either way."""

    probability: float
    low: float
    high: float

    def __post_init__(self) -> None:
        require_number("faults.probability", self.probability, 0, 1)
        require_number("faults.low", self.low)
        require_number("faults.high", self.high, self.low)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        faults = np.zeros(shape)
        hit = rng.random(shape) < self.probability
        count = int(hit.sum())
        faults[hit] = self.sizes(count, rng) * rng.choice([-1.0, 1.0], count)
        return faults

    def sizes(self, count: int, rng: np.random.Generator) -> Array:
        return rng.uniform(self.low, self.high, count)
