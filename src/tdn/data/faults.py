"""The random faults that phase 2 learns to undo."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array
from tdn.errors import require_number


@dataclass(frozen=True)
class RandomFaults:
    """Each value is hit with `probability`, by `low` to `high` standard deviations."""

    probability: float
    low: float
    high: float
    negative: float = 0.5  # The share of faults that lower the value.

    def __post_init__(self) -> None:
        require_number("faults.probability", self.probability, 0, 1)
        require_number("faults.negative", self.negative, 0, 1)
        require_number("faults.low", self.low)
        require_number("faults.high", self.high, self.low)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        faults = np.zeros(shape)
        hit = rng.random(shape) < self.probability
        count = int(hit.sum())
        faults[hit] = self.sizes(count, rng) * np.where(rng.random(count) < self.negative, -1, 1)
        return faults

    def sizes(self, count: int, rng: np.random.Generator) -> Array:
        return rng.uniform(self.low, self.high, count)


class ManySizedFaults(RandomFaults):
    """Sizes are uniform in their logarithm, so small faults are as common as large ones."""

    def sizes(self, count: int, rng: np.random.Generator) -> Array:
        require_number("The least size of a fault", self.low, 1e-9)
        return np.exp(rng.uniform(np.log(self.low), np.log(self.high), count))
