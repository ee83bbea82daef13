"""Models that mix the variables of a row: autoencoders, PCA and the fully connected corrector."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.monitoring.normal.holes import has_holes
from tdn.monitoring.normal.networks.layers import Dense, forward
from tdn.monitoring.stages import Model, Output


@dataclass(eq=False)
class WholeRow(Model):
    """Needs every value, so a hole is filled with its expectation and gets no residual."""

    inputs: Gaussian

    @abstractmethod
    def examine(self, z: Array) -> tuple[Array, Array | None]:
        """The residuals of complete rows, and the model's own indices if it has any."""

    def __call__(self, z: Array) -> Output:
        if has_holes(z):
            residuals, indices = self.examine(self.inputs.deviations(z) + self.inputs.mean)
            residuals[np.isnan(z)] = np.nan
        else:
            residuals, indices = self.examine(z)
        return Output(z, residuals, residuals, indices)

    def gaussian(self) -> Gaussian:
        return self.inputs


@dataclass(eq=False)
class FullCorrector(WholeRow, kind="full_corrector"):
    layers: list[Dense]

    def examine(self, z: Array) -> tuple[Array, None]:
        return -forward(self.layers, z), None


@dataclass(eq=False)
class Autoencoder(WholeRow, kind="autoencoder"):
    """A VAE is scored at the mean of its posterior, so that a row always gets the same score."""

    encoder: list[Dense]
    decoder: list[Dense]

    def encode(self, z: Array) -> tuple[Array, Array]:
        """The codes, and the log variances if the encoder has that head."""
        heads, latents = forward(self.encoder, z), len(self.decoder[0].weight)
        return heads[:, :latents], heads[:, latents:]

    def examine(self, z: Array) -> tuple[Array, Array | None]:
        return z - forward(self.decoder, self.encode(z)[0]), None


@dataclass(eq=False)
class AdversarialAutoencoder(Autoencoder, kind="adversarial_autoencoder"):
    """Its indices are T2 of the codes and the squared error."""

    codes: Gaussian

    def examine(self, z: Array) -> tuple[Array, Array]:
        codes = self.encode(z)[0]
        residuals = z - forward(self.decoder, codes)
        return residuals, np.column_stack([self.codes.t2(codes), np.square(residuals).sum(1)])


@dataclass(eq=False)
class VarianceAutoencoder(Autoencoder, kind="variance_autoencoder"):
    """Its indices are the KL divergence and the negative log-likelihood. Either can alarm."""

    least_surprise: float = 0.0  # Subtracted, as only a positive index can be divided by a limit.

    def examine(self, z: Array) -> tuple[Array, Array]:
        codes, log_variance = self.encode(z)
        mean, log_noise = np.hsplit(forward(self.decoder, codes), 2)
        log_variance, log_noise = log_variance.clip(-100, 100), log_noise.clip(-100, 100)
        kl = 0.5 * (codes**2 + np.expm1(log_variance) - log_variance).sum(1)
        surprise = 0.5 * ((z - mean) ** 2 * np.exp(-log_noise) + log_noise).sum(1)
        return z - mean, np.column_stack([kl, surprise - self.least_surprise])

    def combine(self, ratios: Array) -> Array:
        return ratios.max(axis=1)


@dataclass(eq=False)
class PrincipalComponents(WholeRow, kind="principal_components"):
    """Its indices are T2 and Q, which add up to the combined index of Yue and Qin (2001)."""

    loadings: Array  # (variables, components)
    variances: Array

    @property
    def residuals_are_readings(self) -> bool:
        return True

    def examine(self, z: Array) -> tuple[Array, Array]:
        codes = z @ self.loadings
        residuals = z - codes @ self.loadings.T
        indices = [np.square(codes) @ (1 / self.variances), np.square(residuals).sum(1)]
        return residuals, np.column_stack(indices)

    def __call__(self, z: Array) -> Output:
        """A monitor must watch the components too, and with the remainder they make up `z`."""
        return super().__call__(z)._replace(residuals=z)
