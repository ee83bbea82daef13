"""Dense layers for many independent repeats at once."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from tdn.errors import TdnError, require_count
from tdn.monitoring.normal.networks.layers import Dense
from tdn.seeding import derive_seed

Shape = Sequence[tuple[int, str]]  # The width and the activation of each hidden layer.
D2: Shape = ((100, "affine"), (100, "square"))  # The paper's second corrector.

ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "affine": lambda x: x,
    "square": lambda x: x * x,
    "sigmoid": torch.sigmoid,
    "gaussian": lambda x: 1 - torch.exp(-x * x),
    "tanh": torch.tanh,
}


class Layer(NamedTuple):
    weight: Tensor  # (repeats, inputs, outputs)
    bias: Tensor  # (repeats, 1, outputs)
    activation: str

    def export(self, repeat: int) -> Dense:
        weight, bias = (x[repeat].detach().cpu().double().numpy().copy() for x in self[:2])
        return Dense(weight, bias[0], self.activation)


def generators(seeds: Sequence[int], *key: int | str) -> list[torch.Generator]:
    return [torch.Generator().manual_seed(derive_seed(seed, *key)) for seed in seeds]


def apply(layers: Sequence[Layer], x: Tensor) -> Tensor:
    for weight, bias, activation in layers:
        x = ACTIVATIONS[activation](torch.baddbmm(bias, x, weight))
    return x


class Stack(nn.Module):
    """A fully connected network with an affine output, initialised as `nn.Linear` is."""

    def __init__(
        self, inputs: int, hidden: Shape, outputs: int, seeds: Sequence[int], name: str
    ) -> None:
        super().__init__()
        self.weights, self.biases = nn.ParameterList(), nn.ParameterList()
        self.activations: list[str] = []
        streams = generators(seeds, "weights", name)
        for width, activation in [*hidden, (outputs, "affine")]:
            require_count("The width of a layer", width)
            if activation not in ACTIVATIONS:
                raise TdnError(f"No activation {activation!r}. Use {', '.join(ACTIVATIONS)}.")
            draws = torch.stack([torch.rand(inputs + 1, width, generator=g) for g in streams])
            draws = (2 * draws - 1) / inputs**0.5
            self.weights.append(draws[:, :-1].clone())
            self.biases.append(draws[:, -1:].clone())
            self.activations.append(activation)
            inputs = width

    def layers(self) -> list[Layer]:
        """The paper's own layers."""
        return list(
            map(Layer, self.weights.parameters(), self.biases.parameters(), self.activations)
        )

    def folded(self) -> list[Layer]:
        """The same function with less work: a widening affine layer is multiplied into the next."""
        first, *rest = self.layers()
        layers = [first]
        for layer in rest:
            weight, bias, activation = layers[-1]
            if activation == "affine" and weight.shape[1] <= weight.shape[2]:
                merged = torch.bmm(torch.cat([weight, bias], dim=1), layer.weight)
                weight, bias = merged.split([weight.shape[1], 1], dim=1)
                layers[-1] = Layer(weight, bias + layer.bias, layer.activation)
            else:
                layers.append(layer)
        return layers

    def forward(self, x: Tensor) -> Tensor:
        """Map (repeats, rows, inputs) to (repeats, rows, outputs)."""
        return apply(self.folded(), x)

    def export(self, repeat: int) -> list[Dense]:
        return [layer.export(repeat) for layer in self.folded()]
