"""References that need no training."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Never

import numpy as np

from tdn.arrays import Array
from tdn.errors import require_number
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.monitoring.normal.networks.correctors import Deviation
from tdn.monitoring.normal.networks.reconstructions import PrincipalComponents
from tdn.monitoring.stages import Model


@dataclass
class Hotelling:
    """T2 of the scaled readings themselves (Hotelling, 1931)."""

    variables: int
    seeds: Sequence[int]

    def phases(self) -> Sequence[Never]:
        return []

    def export(self, repeat: int, z: Array) -> Model:
        return Deviation()


@dataclass
class PCA(Hotelling):
    """The fewest components that explain enough variance. At least one direction is left for Q."""

    explained: float

    def export(self, repeat: int, z: Array) -> Model:
        require_number("model.explained", self.explained, 0, 1)
        variances, loadings = np.linalg.eigh(z.T @ z / len(z))
        variances, loadings = variances[::-1], loadings[:, ::-1]
        count = 1 + np.searchsorted(variances.cumsum() / variances.sum(), self.explained)
        count = min(count, (variances > 1e-8).sum() - 1)
        return PrincipalComponents(
            Gaussian.fit(z), loadings[:, :count].copy(), variances[:count].copy()
        )
