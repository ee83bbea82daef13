"""Trained dense layers, evaluated with NumPy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.storage.parts import Part

ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "affine": lambda x: x,
    "square": np.square,
    "sigmoid": lambda x: 0.5 + 0.5 * np.tanh(0.5 * x),  # This form cannot overflow.
    "gaussian": lambda x: -np.expm1(-np.square(x)),
    "tanh": np.tanh,
}


@dataclass(eq=False)
class Dense(Part, kind="dense"):
    weight: Array  # (inputs, outputs)
    bias: Array
    activation: str


def forward(layers: Sequence[Dense], x: Array) -> Array:
    for layer in layers:
        x = ACTIVATIONS[layer.activation](x @ layer.weight + layer.bias)
    return x
