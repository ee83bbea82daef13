"""The corrector of TL-FCNN: the IDN's layers, fed with the whole row."""

from collections.abc import Sequence

from torch import Tensor, nn

from tdn.arrays import Array
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.monitoring.normal.networks.reconstructions import FullCorrector
from tdn.monitoring.stages import Model
from tdn.networks.layers import D2, Shape, Stack


class FCNN(nn.Module):
    def __init__(self, variables: int, seeds: Sequence[int], hidden: Shape = D2) -> None:
        super().__init__()
        self.network = Stack(variables, hidden, variables, seeds, "corrector")

    def forward(self, z: Tensor) -> Tensor:
        return self.network(z)

    def export(self, repeat: int, z: Array) -> Model:
        return FullCorrector(Gaussian.fit(z), self.network.export(repeat))
