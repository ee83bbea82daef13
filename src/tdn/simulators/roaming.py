"""The numerical example's five sensors, on a plant that roams around a ring of operating points."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from tdn.arrays import Array
from tdn.errors import require_number
from tdn.simulators.numerical import observe
from tdn.simulators.simulator import Fault, Simulator
from tdn.tables.runs import Run


@dataclass(kw_only=True)
class RoamingExample(Simulator):
    """Faults are given in standard deviations of the training run."""

    tags = ("z1", "z2", "z3", "z4", "z5")

    radius: Sequence[float]
    memory: float
    sensor_noise: Sequence[float]

    def simulate(self, inputs: Mapping[str, Array], rng: np.random.Generator) -> Array:
        require_number("data.memory", self.memory, 0, 0.9999)
        steps, (inner, outer) = len(inputs["z1"]), self.radius
        shocks = rng.standard_normal((2, steps))
        shocks[:, 1:] *= np.sqrt(1 - self.memory**2)  # Unit variance from the first step on.
        u1, u2 = ndtr(lfilter([1], [1, -self.memory], shocks))
        radius, angle = inner + (outer - inner) * u1, 2 * np.pi * u2
        noise = np.asarray(self.sensor_noise) * rng.standard_normal((steps, 5))
        true = observe(radius * np.cos(angle), radius * np.sin(angle))
        return true + noise + np.column_stack([inputs[tag] for tag in self.tags])

    def faulty_run(self, name: str, fault: Fault, seed: tuple[int, ...]) -> Run:
        run = super().faulty_run(name, fault, seed)
        assert run.fault is not None
        scaled = run.fault * self.training_run().values.std(axis=0)
        return dataclasses.replace(run, values=run.values - run.fault + scaled, fault=scaled)
