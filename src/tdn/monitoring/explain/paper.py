"""Estimation as the paper does it: the model's own output, with no memory."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.stages import Estimate, Estimator, Model, Normal, Output


@dataclass(eq=False)
class PaperEstimator(Estimator, kind="paper_estimator"):
    """The model's own estimate. The variable with the largest one is the suspect."""

    @classmethod
    def fit(cls, normal: Normal) -> "PaperEstimator":
        return cls()

    def estimate(self, model: Model, output: Output, starts: Mask, memory: Array) -> Estimate:
        ranked = output.suspicion
        return Estimate(output.faults, np.abs(output.faults) if ranked is None else ranked)
