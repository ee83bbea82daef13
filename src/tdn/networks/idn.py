"""The input-output decoupled network (Pan et al., section III-A)."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from tdn.arrays import Array
from tdn.monitoring.normal.networks.correctors import LayeredIDN, PolynomialIDN
from tdn.monitoring.stages import Model
from tdn.networks.layers import ACTIVATIONS, D2, Layer, Shape, Stack, apply


class IDN(nn.Module):
    """The diagonal of `network(diag(z))`, computed without building either matrix.

    Row j of diag(z) meets only row j of the first weight, and only output j of that row is kept.
    """

    def __init__(self, variables: int, seeds: Sequence[int], hidden: Shape = D2) -> None:
        super().__init__()
        self.network = Stack(variables, hidden, variables, seeds, "corrector")

    def forward(self, z: Tensor) -> Tensor:
        """Map (repeats, rows, variables) to corrections of the same shape."""
        layers = self.network.folded()
        if coefficients := _polynomial(layers):
            correction, *rest = coefficients
            for coefficient in rest:
                correction = torch.addcmul(coefficient, correction, z)
            return correction
        first, *middle, last = layers
        hidden = torch.addcmul(first.bias[:, None], z[..., None], first.weight[:, None])
        hidden = apply(middle, ACTIVATIONS[first.activation](hidden).flatten(1, 2))
        return (hidden.unflatten(1, z.shape[1:]) * last.weight.mT[:, None]).sum(-1) + last.bias

    def export(self, repeat: int, z: Array) -> Model:
        if coefficients := _polynomial(self.network.folded()):
            return PolynomialIDN(torch.cat(coefficients, 1)[repeat].detach().cpu().double().numpy())
        return LayeredIDN(self.network.export(repeat))


def _polynomial(layers: Sequence[Layer]) -> list[Tensor]:
    """Coefficients (repeats, 1, variables), highest power first; none if it is no polynomial."""
    first, last = layers[0], layers[-1]
    if len(layers) == 1:
        return [first.weight.diagonal(dim1=1, dim2=2)[:, None], first.bias]
    if len(layers) == 2 and first.activation == "square":
        weighted = first.weight * last.weight.mT
        return [
            (weighted * first.weight).sum(-1)[:, None],
            torch.bmm(2 * first.bias, weighted.mT),
            torch.baddbmm(last.bias, first.bias * first.bias, last.weight),
        ]
    return []
