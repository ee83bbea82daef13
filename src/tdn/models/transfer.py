"""Phase 2: a frozen VAE teaches a network to undo random faults (Pan et al., section III-B)."""

from collections.abc import Callable, Sequence
from functools import partial

import torch
from torch import Tensor

from tdn.arrays import Array
from tdn.data.faults import RandomFaults
from tdn.errors import TdnError, require_number, warn
from tdn.models import defaults
from tdn.models.baselines import KVAE
from tdn.models.hyperparameters import factory, faults_from, optimizer_from, remember
from tdn.models.phase import Optimizer, Phase, Terms
from tdn.models.vae import VAE
from tdn.monitoring.stages import Model
from tdn.networks.fcnn import FCNN
from tdn.networks.idn import IDN


class TDN(Phase):
    """`teacher` is a trained VAE, which training freezes, or makes one for `phases` to list."""

    phase = "transfer"

    def __init__(
        self,
        variables: int | None = None,
        seeds: Sequence[int] | None = None,
        optimizer: Optimizer = defaults.OPTIMIZER,
        teacher: VAE | Callable[..., VAE] = VAE,
        corrector: Callable[..., IDN | FCNN] = IDN,
        faults: RandomFaults = defaults.FAULTS,
        transfer_weight: float = 0.1,
    ) -> None:
        vae = _teacher(teacher, variables, seeds)
        variables = vae.hparams["variables"] if variables is None else variables
        super().__init__(vae.seeds if seeds is None else seeds, optimizer_from(optimizer))
        if isinstance(teacher, VAE):  # Its weights are saved with ours, so its recipe is enough.
            teacher = partial(type(vae), **vae.hparams)
        remember(self, variables=variables, seeds=self.seeds, optimizer=optimizer, faults=faults)
        remember(self, teacher=teacher, corrector=corrector, transfer_weight=transfer_weight)
        require_number("lambda_tl", transfer_weight)
        self.vae = vae
        make_corrector = factory("corrector", corrector, [IDN, FCNN])
        self.corrector = make_corrector(variables=variables, seeds=self.seeds)
        self.faults, self.transfer_weight = faults_from(faults), transfer_weight

    def phases(self) -> Sequence[Phase]:
        return [self.vae, self]

    def setup(self, stage: str) -> None:
        self.vae.requires_grad_(False)

    def on_train_start(self) -> None:
        if self.automatic_optimization:
            _warn_if_untrained(self.vae)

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


def _warn_if_untrained(vae: VAE) -> None:
    if not vae.steps:
        warn("The teacher is not trained, so it has nothing to teach. Give teacher=a trained VAE.")


def _teacher(
    teacher: VAE | Callable[..., VAE], variables: int | None, seeds: Sequence[int] | None
) -> VAE:
    if not isinstance(teacher, VAE):
        if variables is None:
            raise TdnError("A TDN needs a trained VAE or a width. Give teacher=vae or variables=.")
        make = factory("teacher", teacher, [VAE, KVAE])
        return make(variables=variables, seeds=defaults.SEEDS if seeds is None else seeds)
    other_width = variables not in (None, teacher.hparams["variables"])
    if other_width or (seeds is not None and len(seeds) != len(teacher.seeds)):
        raise TdnError("The teacher has other variables or repeats. Leave out variables and seeds.")
    return teacher
