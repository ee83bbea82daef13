"""Detection as the paper does it: one row at a time, with no memory."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.stages import (
    Detector,
    Model,
    Normal,
    Output,
    count_present,
)
from tdn.monitoring.statistics.gaussian import Gaussian
from tdn.monitoring.statistics.thresholds import chi_square_limits, kde_threshold


@dataclass(eq=False)
class PaperDetector(Detector, kind="paper_detector"):
    """T2 of the residuals, against a KDE threshold from the training rows.

    A model with detection indices of its own is scored by those instead.
    """

    residuals: Gaussian
    boost: Array  # By number of values present: lifts a partial T2 to the same false-alarm rate.
    index_limits: Array
    threshold: float

    @classmethod
    def fit(cls, normal: Normal) -> "PaperDetector":
        output, far = normal.output, normal.far
        limits = chi_square_limits(output.residuals.shape[1], far)
        indices = np.zeros((0, 0)) if output.indices is None else output.indices.T
        index_limits = np.array([kde_threshold(x[np.isfinite(x)], far) for x in indices])
        detector = cls(Gaussian.fit(output.residuals), limits[-1] / limits, index_limits, 0.0)
        scores = detector.scores(normal.model, output, normal.starts, detector.start())
        detector.threshold = kde_threshold(scores[np.isfinite(scores)], far)
        return detector

    def scores(self, model: Model, output: Output, starts: Mask, memory: Array) -> Array:
        if output.indices is None:
            statistic = self.residuals.t2(output.residuals)
        else:
            statistic = model.combine(output.indices / self.index_limits)
            if model.indices_allow_for_holes:
                return statistic
        return statistic * self.boost[count_present(output.residuals)]
