"""The DTS200 three-tank rig under integral level control. Units are cm and s."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array
from tdn.errors import require_number
from tdn.simulators.simulator import Simulator


@dataclass(kw_only=True)
class ThreeTanks(Simulator):
    tags = ("Q1", "Q2", "h1", "h2", "h3")
    process_channels = ("leak1", "leak2", "leak3", "Q13")

    tank_area: float
    pipe_area: float
    outflow: Sequence[float]
    gravity: float
    max_level: float
    max_flow: float
    setpoints: Sequence[float]
    integral_gain: float
    measurement_variance: float
    process_noise: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("data.measurement_variance", self.measurement_variance)
        require_number("data.process_noise", self.process_noise)

    def flow(self, pipe: int, head: float) -> float:
        """Torricelli's law for the pipe with coefficient a1, a2 or a3."""
        speed = math.copysign(math.sqrt(2 * self.gravity * abs(head)), head)
        return self.outflow[pipe - 1] * self.pipe_area * speed

    def steady_state(self) -> tuple[float, float, float, float, float]:
        h1, h2 = self.setpoints
        a1, _, a3 = self.outflow
        h3 = (a1**2 * h1 + a3**2 * h2) / (a1**2 + a3**2)
        q1 = self.flow(1, h1 - h3)
        return q1, self.flow(2, h2) - q1, h1, h2, h3

    def simulate(self, inputs: Mapping[str, Array], rng: np.random.Generator) -> Array:
        steps = len(inputs["Q1"])
        errors = math.sqrt(self.measurement_variance) * rng.standard_normal((steps, 5))
        errors += np.column_stack([inputs[tag] for tag in self.tags])
        upsets = (self.process_noise * rng.standard_normal((steps, 3))).tolist()
        faults = np.column_stack([inputs[name] for name in self.process_channels]).tolist()
        q1, q2, h1, h2, h3 = self.steady_state()
        states = np.empty((steps, 5))
        for k, (error1, error2) in enumerate(errors[:, 2:4].tolist()):
            # The controller acts on the level readings, so it follows a faulty sensor.
            q1 = _clip(q1 + self.integral_gain * (self.setpoints[0] - h1 - error1), self.max_flow)
            q2 = _clip(q2 + self.integral_gain * (self.setpoints[1] - h2 - error2), self.max_flow)
            states[k] = q1, q2, h1, h2, h3
            leak1, leak2, leak3, blockage = faults[k]
            q13, q32 = (1 + blockage) * self.flow(1, h1 - h3), self.flow(3, h3 - h2)
            inflows = (
                q1 - q13 - leak1 * self.flow(1, h1),
                q2 + q32 - (1 + leak2) * self.flow(2, h2),
                q13 - q32 - leak3 * self.flow(3, h3),
            )
            h1, h2, h3 = (
                _clip(level + inflow / self.tank_area + upset, self.max_level)
                for level, inflow, upset in zip((h1, h2, h3), inflows, upsets[k], strict=True)
            )
        return states + errors


def _clip(value: float, most: float) -> float:
    return min(max(value, 0.0), most)
