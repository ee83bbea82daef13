"""Faults that come on a schedule. Seconds count from the start of the demo."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

SWING_SECONDS = 8  # The period of an oscillation.
DAY_SECONDS = 86_400


@dataclass(frozen=True)
class Fault:
    kind: str  # "step", "drift", "wear", "oscillation", "noise" or "lost".
    sizes: Mapping[str, float]  # By tag, in its units. Wear grows by this much a day.
    start: int
    seconds: float = math.inf
    every: int | None = None  # Seconds from one start to the next.

    def age(self, second: int) -> int | None:
        """Seconds since it last began, or None while it is absent."""
        if second < self.start:
            return None
        age = second - self.start
        if self.every is not None:
            age %= self.every
        return age if age < self.seconds else None

    def strength(self, age: int, random: np.random.Generator) -> float:
        """The share of its sizes that is added to the readings."""
        if self.kind == "drift":
            return age / self.seconds
        if self.kind == "wear":
            return age / DAY_SECONDS
        if self.kind == "lost":
            return math.nan
        if self.kind == "oscillation":
            return math.sin(2 * math.pi * age / SWING_SECONDS)
        if self.kind == "noise":
            return random.normal()
        return 1.0
