"""Random faults that last, of each kind that an event can be given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tdn.arrays import Array, Indices
from tdn.errors import TdnError, require_count, require_number

# Each shape takes one tag's scaled rows and a signed size, and gives what is added to them.
Shape = Callable[[Array, float, Generator], Array]


def _bias(z: Array, size: float, rng: Generator) -> Array:
    return np.full(len(z), size)


def _drift(z: Array, size: float, rng: Generator) -> Array:
    return np.linspace(0, size, len(z))


def _gain(z: Array, size: float, rng: Generator) -> Array:
    """About the tag's mean. A weakened sensor keeps some response, or it would be stuck."""
    return z * (size if size > -0.9 else -rng.uniform(0.5, 0.9))


def _noise(z: Array, size: float, rng: Generator) -> Array:
    return size * rng.normal(size=len(z))


def _oscillation(z: Array, size: float, rng: Generator) -> Array:
    period = _log_uniform(4, max(len(z) / 3, 4), rng)
    return size * np.sin(2 * np.pi * (np.arange(len(z)) / period + rng.random()))


def _spike(z: Array, size: float, rng: Generator) -> Array:
    """Up to one row in twelve, by one to five times the size, all one way or either way."""
    count = round(_log_uniform(1, max(len(z) / 12, 1), rng))
    signs = rng.choice([-1, 1], count) if rng.random() < 0.5 else 1
    added = np.zeros(len(z))
    added[rng.choice(len(z), count, replace=False)] = size * rng.uniform(1, 5) * signs
    return added


SHAPES: dict[str, Shape] = {
    "bias": _bias,
    "drift": _drift,
    "gain": _gain,
    "noise": _noise,
    "oscillation": _oscillation,
    "spike": _spike,
}


def _process(z: Array, size: float, rng: Generator) -> Array:
    """Three or more tags move against their relations, or all go far along them."""
    rows, width = z.shape
    shape = (_bias, _bias, _drift, _oscillation, _noise)[rng.integers(5)]
    course = shape(z[:, 0], 1, rng)
    if rng.random() < 0.25:
        usual = np.nan_to_num(z[rng.integers(rows)])
        return np.outer(course, usual * rng.uniform(3, 8) / (np.abs(usual).max() or 1))
    moved = rng.permutation(width) < rng.integers(min(3, width), width + 1)
    direction = moved * rng.choice([-1, 1], width) * rng.uniform(0.6, 1.4, width)
    return np.outer(course, size * direction)


def _log_uniform(low: float, high: float, rng: Generator) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


class Fault(NamedTuple):
    kind: str
    tag: int  # It means nothing for a process fault.
    rows: slice


@dataclass(frozen=True)
class FaultsOfKinds:
    """Sizes, in standard deviations of the tag, and lengths are uniform in their logarithm."""

    shares: Mapping[str, float]  # By kind. They need not add up to 1.
    low: float
    high: float
    shortest: int
    longest: int
    rest: int  # The normal rows before each fault.

    def __post_init__(self) -> None:
        known = [*SHAPES, "stuck", "process"]
        for kind, share in self.shares.items():
            if kind not in known:
                raise TdnError(f"{kind!r} is no kind of fault. Choose from {', '.join(known)}.")
            require_number(f"fault_kinds.shares.{kind}", share, 0)
        require_number("The sum of fault_kinds.shares", sum(self.shares.values()), 1e-9)
        require_number("fault_kinds.low", self.low, 1e-9)
        require_number("fault_kinds.high", self.high, self.low)
        require_count("fault_kinds.shortest", self.shortest)
        require_count("fault_kinds.rest", self.rest)
        require_number("fault_kinds.longest", self.longest, self.shortest)

    def inject(
        self, normal: Array, mean: Array, spread: Array, rng: Generator
    ) -> tuple[Array, list[Fault]]:
        """A copy of `normal` with one fault after another. Tags without a spread get none."""
        values, tags = normal.copy(), np.flatnonzero(spread > 0)
        shares = np.array(list(self.shares.values()), float)
        faults: list[Fault] = []
        end = 0
        while True:
            start = end + self.rest
            end = start + round(_log_uniform(self.shortest, self.longest, rng))
            if end > len(values):
                return values, faults
            kind = str(rng.choice(list(self.shares), p=shares / shares.sum()))
            fault = Fault(kind, int(rng.choice(tags)), slice(start, end))
            self._apply(fault, values[fault.rows], mean, spread, tags, rng)
            faults.append(fault)

    def _apply(
        self, fault: Fault, rows: Array, mean: Array, spread: Array, tags: Indices, rng: Generator
    ) -> None:
        size, tag = _log_uniform(self.low, self.high, rng) * rng.choice([-1, 1]), fault.tag
        if fault.kind == "stuck":  # Mostly where it stood, sometimes after a jump.
            rows[:, tag] = rows[0, tag] + (rng.random() < 0.25) * size * spread[tag]
        elif fault.kind == "process":
            z = (rows[:, tags] - mean[tags]) / spread[tags]
            rows[:, tags] += spread[tags] * _process(z, size, rng)
        else:
            z = (rows[:, tag] - mean[tag]) / spread[tag]
            rows[:, tag] += spread[tag] * SHAPES[fault.kind](z, size, rng)
