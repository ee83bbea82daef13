"""Phase 1: a variational autoencoder of normal operation (Pan et al., section II-A)."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from tdn.arrays import Array
from tdn.errors import require_count, require_number
from tdn.models import defaults
from tdn.models.hyperparameters import optimizer_from, remember
from tdn.models.phase import Optimizer, Phase, Terms
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.monitoring.normal.networks.reconstructions import Autoencoder
from tdn.monitoring.stages import Model
from tdn.networks.layers import Stack


class VAE(Phase):
    phase = "vae"
    heads = 1  # The decoder's outputs for each variable.

    def __init__(
        self,
        variables: int,
        seeds: Sequence[int] = defaults.SEEDS,
        optimizer: Optimizer = defaults.OPTIMIZER,
        shape: Mapping[str, Any] = defaults.V4,
        kl_weight: float = 1.0,
        samples: int = 5,
    ) -> None:
        super().__init__(seeds, optimizer_from(optimizer))
        remember(self, variables=variables, seeds=self.seeds, optimizer=optimizer)
        remember(self, shape=shape, kl_weight=kl_weight, samples=samples)
        require_number("lambda_V", kl_weight)
        require_count("samples", samples)
        require_count("vae.latents", shape["latents"])
        self.kl_weight, self.samples, self.latents = kl_weight, samples, shape["latents"]
        # The two heads are one layer: the mean, then the log variance.
        self.encoder = Stack(variables, shape["encoder"], 2 * self.latents, seeds, "encoder")
        self.decoder = Stack(
            self.latents, shape["decoder"], self.heads * variables, seeds, "decoder"
        )
        self.shape = dict(shape)

    def identity(self) -> Any:
        # A subclass may have settings and code that this does not cover.
        return [self.shape, self.kl_weight, self.samples] if type(self) is VAE else None

    def noise_shape(self, rows: int) -> tuple[int, ...]:
        return self.samples, rows, self.latents

    def sample(self, z: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        """Decoded samples (repeats, samples, rows, outputs), and each row's KL divergence."""
        mean, log_variance = self.encoder(z).chunk(2, dim=-1)
        spread = torch.exp(0.5 * log_variance)
        codes = torch.addcmul(mean[:, None], spread[:, None], noise)
        decoded = self.decoder(codes.flatten(1, 2)).unflatten(1, codes.shape[1:3])
        return decoded, 0.5 * (mean * mean + spread * spread - 1 - log_variance).sum(-1)

    def row_losses(self, z: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        """The reconstruction error and the KL divergence, each (repeats, rows)."""
        decoded, kl = self.sample(z, noise)
        return (z[:, None] - decoded).square().mean(1).sum(-1), kl

    def objective(self, normal: Tensor, faulty: Tensor, noise: Tensor) -> Terms:
        error, kl = (term.mean(1) for term in self.row_losses(normal, noise))
        return {"loss": error + self.kl_weight * kl, "reconstruction": error, "kl": kl}

    def export(self, repeat: int, z: Array) -> Model:
        return Autoencoder(
            Gaussian.fit(z), *(x.export(repeat) for x in (self.encoder, self.decoder))
        )
