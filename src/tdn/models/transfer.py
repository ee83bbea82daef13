"""Phase 2: a frozen VAE teaches a network to undo random faults (Pan et al., section III-B)."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from tdn.arrays import Array
from tdn.data.faults import RandomFaults
from tdn.errors import require_number
from tdn.models.phase import Optimizer, Phase, Terms
from tdn.models.vae import VAE
from tdn.monitoring.stages import Model
from tdn.networks.fcnn import FCNN
from tdn.networks.idn import IDN


class TDN(Phase):
    phase = "transfer"

    def __init__(
        self,
        variables: int,
        seeds: Sequence[int],
        optimizer: Optimizer,
        teacher: Callable[..., VAE],
        corrector: Callable[..., IDN | FCNN],
        faults: RandomFaults,
        transfer_weight: float,
    ) -> None:
        super().__init__(seeds, optimizer)
        require_number("lambda_tl", transfer_weight)
        self.vae = teacher(variables=variables, seeds=seeds)
        self.corrector = corrector(variables=variables, seeds=seeds)
        self.faults, self.transfer_weight = faults, transfer_weight

    def phases(self) -> Sequence[Phase]:
        return [self.vae, self]

    def setup(self, stage: str) -> None:
        self.vae.requires_grad_(False)

    def noise_shape(self, rows: int) -> tuple[int, ...]:
        return self.vae.noise_shape(2 * rows)

    def objective(self, normal: Tensor, faulty: Tensor, noise: Tensor) -> Terms:
        z = torch.cat([normal, faulty], dim=1)  # One pass serves both halves.
        corrected = z + self.corrector(z)
        error, kl = self.vae.row_losses(corrected, noise)
        halves = (error + self.vae.kl_weight * kl).unflatten(1, (2, -1)).mean(2)
        vae_normal, vae_faulty = halves.unbind(1)
        centres = corrected.unflatten(1, (2, -1)).mean(2)
        discrepancy = (centres[:, 0] - centres[:, 1]).square().sum(-1)
        loss = vae_normal + vae_faulty + self.transfer_weight * discrepancy
        return {
            "loss": loss,
            "vae_normal": vae_normal,
            "vae_faulty": vae_faulty,
            "mmd": discrepancy,
        }

    def export(self, repeat: int, z: Array) -> Model:
        return self.corrector.export(repeat, z)
