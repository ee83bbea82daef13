"""The paper's numerical example: five observations of two latent states."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array
from tdn.simulators.simulator import Simulator


def observe(x1: Array, x2: Array) -> Array:
    """The five observations without their noise."""
    radius = np.hypot(x1, x2)
    return np.column_stack(
        [
            0.1 * x1 + x1 / radius,
            0.1 * x1 * x2 + x2 / radius,
            np.cos(x1) ** 3 + 0.1 * np.exp(np.sin(x2)),
            np.sin(x1) ** 3 + np.log(2 + np.cos(x2)),
            radius + 0.1 * x1**3 - 0.1 * x1**4 + np.sin(0.1 * x1 * x2),
        ]
    )


@dataclass(kw_only=True)
class NumericalExample(Simulator):
    tags = ("z1", "z2", "z3", "z4", "z5")
    process_channels = ("x1_drift", "x1_gain", "x2_memory")

    start: Sequence[float]
    latent_noise: float
    sensor_noise: Sequence[float]

    def simulate(self, inputs: Mapping[str, Array], rng: np.random.Generator) -> Array:
        steps = len(inputs["z1"])
        v = (self.latent_noise * rng.standard_normal((steps, 2))).tolist()
        w = np.asarray(self.sensor_noise) * rng.standard_normal((steps, 5))
        drift, gain, memory = (inputs[name].tolist() for name in self.process_channels)
        x1, x2 = self.start
        latents = np.empty((steps, 2))
        for k, (v1, v2) in enumerate(v):
            x1 = math.sin(x1) + (0.1 + gain[k]) * math.exp(math.cos(x1)) + drift[k] + v1
            x2 = memory[k] * x2 + math.sin(x2 + x2**2 + 2 * x2**3) + v2
            latents[k] = x1, x2
        return observe(*latents.T) + w + np.column_stack([inputs[tag] for tag in self.tags])
