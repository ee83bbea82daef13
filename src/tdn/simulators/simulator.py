"""What every simulated plant shares: seeding, fault onset and the fault-free twin."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tdn.arrays import Array
from tdn.errors import TdnError, require_count
from tdn.simulators.signals import Signal
from tdn.tables.runs import Run, Split

Fault = Mapping[str, Signal]


@dataclass(kw_only=True)
class Simulator(ABC):
    """A plant whose faults are signals on named channels: a tag's reading, or a process input."""

    tags: ClassVar[tuple[str, ...]]
    process_channels: ClassVar[tuple[str, ...]] = ()

    faults: Mapping[str, Fault]
    train_rows: int
    test_rows: int
    normal_rows: int
    onset: int
    warm_up: int
    seed: int

    def __post_init__(self) -> None:
        for name in ("train_rows", "test_rows", "normal_rows", "onset", "warm_up", "seed"):
            require_count(f"data.{name}", getattr(self, name), least=0)
        if self.onset >= self.test_rows:
            raise TdnError(f"data.onset ({self.onset}) must be below data.test_rows.")

    @abstractmethod
    def simulate(self, inputs: Mapping[str, Array], rng: np.random.Generator) -> Array:
        """The readings (steps, variables), given the size on every channel at every step.

        The noise drawn must not depend on the inputs, or a run and its twin would differ.
        """

    def readings(self, rows: int, seed: tuple[int, ...], fault: Fault | None = None) -> Array:
        inputs = {name: np.zeros(self.warm_up + rows) for name in self.tags + self.process_channels}
        for channel, signal in (fault or {}).items():
            if channel not in inputs:
                raise TdnError(f"A fault acts on {channel!r}. Use one of: {', '.join(inputs)}.")
            inputs[channel][self.warm_up + self.onset :] = signal(
                np.arange(self.onset, rows, dtype=float)
            )
        return self.simulate(inputs, np.random.default_rng(seed))[self.warm_up :]

    def faulty_run(self, name: str, fault: Fault, seed: tuple[int, ...]) -> Run:
        values = self.readings(self.test_rows, seed, fault)
        twin = self.readings(self.test_rows, seed)
        return Run(name, values, np.arange(self.test_rows) >= self.onset, values - twin)

    def training_run(self) -> Run:
        return Run("train", self.readings(self.train_rows, (self.seed, 1)))

    def splits(self) -> list[Split]:
        train = self.training_run()
        normal = Run("normal", self.readings(self.normal_rows, (self.seed, 2)))
        test = [
            self.faulty_run(name, fault, (self.seed, 3, number))
            for number, (name, fault) in enumerate(self.faults.items())
        ]
        return [Split(list(self.tags), [train], test, [normal] if self.normal_rows else [])]
