"""The shapes of faults over time. Each maps row numbers `k` to a size."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array

Signal = Callable[[Array], Array]


@dataclass(frozen=True)
class Step:
    size: float

    def __call__(self, k: Array) -> Array:
        return np.full(len(k), float(self.size))


@dataclass(frozen=True)
class Ramp:
    """A drift, with an optional ripple of `ripple sin((k - origin) / 2 pi)`."""

    slope: float
    origin: int
    ripple: float = 0.0

    def __call__(self, k: Array) -> Array:
        age = k - self.origin
        return self.slope * age + self.ripple * np.sin(age / (2 * np.pi))


@dataclass(frozen=True)
class Arches:
    """`size |sin(pi t / width + pi / phase_divisor)|`, where `t` restarts every `period` rows."""

    size: float
    origin: int
    period: int
    width: int
    phase_divisor: float

    def __call__(self, k: Array) -> Array:
        age = (k - self.origin) % self.period
        return self.size * np.abs(np.sin(np.pi * age / self.width + np.pi / self.phase_divisor))


@dataclass(frozen=True)
class PulsedRamp:
    """A drift plus a square wave that is `size` for the first `width` rows of every `period`."""

    slope: float
    origin: int
    size: float
    period: int
    width: int

    def __call__(self, k: Array) -> Array:
        return self.slope * (k - self.origin) + self.size * (k % self.period < self.width)
