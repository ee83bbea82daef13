"""Models that give a correction D(z). Their residual and their estimate are both -D(z)."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.normal.networks.layers import ACTIVATIONS, Dense, forward
from tdn.monitoring.stages import Model, Output


@dataclass(eq=False)
class Deviation(Model, kind="deviation"):
    """Hotelling's model: whatever differs from the training mean is the fault."""

    @property
    def residuals_are_readings(self) -> bool:
        return True

    def __call__(self, z: Array) -> Output:
        return Output(z, z, z)


@dataclass(eq=False)
class PolynomialIDN(Model, kind="polynomial_idn"):
    coefficients: Array  # (powers, variables), highest power first.

    def __call__(self, z: Array) -> Output:
        faults = -self.coefficients[0]
        for coefficient in self.coefficients[1:]:
            faults = faults * z - coefficient
        return Output(z, faults, faults)


@dataclass(eq=False)
class LayeredIDN(Model, kind="layered_idn"):
    layers: list[Dense]

    def __call__(self, z: Array) -> Output:
        first, *middle, last = self.layers
        faults = np.empty_like(z)
        step = max(1, 2**16 // first.weight.size)  # Keeps the hidden layer in the cache.
        for start in range(0, len(z), step):
            rows = z[start : start + step, :, None]
            hidden = ACTIVATIONS[first.activation](rows * first.weight + first.bias)
            diagonal = np.einsum("njh,hj->nj", forward(middle, hidden), last.weight)
            faults[start : start + step] = -(diagonal + last.bias)
        return Output(z, faults, faults)
