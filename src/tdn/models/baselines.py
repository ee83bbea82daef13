"""The networks that the paper compares with. It only names them; docs/method.md has our reading."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import softplus

from tdn.arrays import Array
from tdn.errors import require_count, require_number
from tdn.models import defaults
from tdn.models.hyperparameters import optimizer_from, remember
from tdn.models.phase import Optimizer, Phase, Terms
from tdn.models.vae import VAE
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.monitoring.normal.networks.layers import forward
from tdn.monitoring.normal.networks.reconstructions import (
    AdversarialAutoencoder,
    Autoencoder,
    VarianceAutoencoder,
)
from tdn.monitoring.stages import Model
from tdn.networks.layers import Layer, Shape, Stack, apply


class DAE(Phase):
    """A deep, not a denoising, autoencoder: the VAE's mean head alone, and no KL term."""

    phase = "dae"

    def __init__(
        self,
        variables: int,
        seeds: Sequence[int] = defaults.SEEDS,
        optimizer: Optimizer = defaults.OPTIMIZER,
        shape: Mapping[str, Any] = defaults.V4,
    ) -> None:
        super().__init__(seeds, optimizer_from(optimizer))
        remember(self, variables=variables, seeds=self.seeds, optimizer=optimizer, shape=shape)
        require_count("vae.latents", shape["latents"])
        self.latents = shape["latents"]
        self.encoder = Stack(variables, shape["encoder"], self.latents, seeds, "encoder")
        self.decoder = Stack(self.latents, shape["decoder"], variables, seeds, "decoder")

    def error(self, z: Tensor, codes: Tensor) -> Tensor:
        return (z - self.decoder(codes)).square().sum(-1).mean(1)

    def objective(self, normal: Tensor, faulty: Tensor, noise: Tensor) -> Terms:
        return {"loss": self.error(normal, self.encoder(normal))}

    def export(self, repeat: int, z: Array) -> Model:
        return Autoencoder(
            Gaussian.fit(z), *(x.export(repeat) for x in (self.encoder, self.decoder))
        )


class AAE(DAE):
    """An autoencoder whose codes a discriminator pushes toward N(0, I) (Makhzani et al., 2015)."""

    phase = "aae"

    def __init__(
        self,
        variables: int,
        seeds: Sequence[int] = defaults.SEEDS,
        optimizer: Optimizer = defaults.OPTIMIZER,
        shape: Mapping[str, Any] = defaults.V4,
        discriminator: Shape = ((100, "tanh"),),
        adversarial_weight: float = 1.0,
    ) -> None:
        super().__init__(variables, seeds, optimizer, shape)
        remember(self, discriminator=discriminator, adversarial_weight=adversarial_weight)
        require_number("model.adversarial_weight", adversarial_weight)
        self.discriminator = Stack(self.latents, discriminator, 1, seeds, "discriminator")
        self.adversarial_weight = adversarial_weight

    def noise_shape(self, rows: int) -> tuple[int, ...]:
        return rows, self.latents

    def objective(self, normal: Tensor, faulty: Tensor, noise: Tensor) -> Terms:
        """Each player sees the other as fixed, so one step moves both by their own losses."""
        codes = self.encoder(normal)
        real, fake = self.discriminator(torch.cat([noise, codes.detach()], 1)).chunk(2, 1)
        judging = (softplus(-real) + softplus(fake)).mean((1, 2))
        judge = [Layer(w.detach(), b.detach(), kind) for w, b, kind in self.discriminator.layers()]
        fooling = softplus(-apply(judge, codes)).mean((1, 2))
        error = self.error(normal, codes)
        return {
            "loss": error + self.adversarial_weight * fooling + judging,
            "reconstruction": error,
            "generator": fooling,
            "discriminator": judging,
        }

    def export(self, repeat: int, z: Array) -> Model:
        encoder, decoder = self.encoder.export(repeat), self.decoder.export(repeat)
        codes = Gaussian.fit(forward(encoder, z))
        return AdversarialAutoencoder(Gaussian.fit(z), encoder, decoder, codes)


class KVAE(VAE):
    """A VAE whose decoder gives a mean and a log variance for each variable."""

    phase = "kvae"
    heads = 2

    def row_losses(self, z: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        decoded, kl = self.sample(z, noise)
        mean, log_noise = decoded.chunk(2, dim=-1)
        surprise = 0.5 * ((z[:, None] - mean).square() * torch.exp(-log_noise) + log_noise)
        return surprise.mean(1).sum(-1), kl

    def export(self, repeat: int, z: Array) -> Model:
        networks = self.encoder.export(repeat), self.decoder.export(repeat)
        model = VarianceAutoencoder(Gaussian.fit(z), *networks)
        model.least_surprise = float(model.examine(z)[1][:, 1].min())
        return model
