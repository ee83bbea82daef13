"""Detection as the paper does it: one row at a time, with no memory."""

from dataclasses import dataclass, replace

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.normal.autoregression import Innovations
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.monitoring.stages import Change, Detector, Evidence, Normal, Verdict
from tdn.monitoring.statistics.thresholds import (
    JOINT_HEADROOM,
    chi_square_limits,
    growth_of_limit,
    kde_threshold,
)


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
        evidence = Evidence(output.z, normal.starts, normal.model, output)
        scores = detector.examine(evidence, detector.start()).score
        detector.threshold = kde_threshold(scores[np.isfinite(scores)], far)
        return detector

    def examine(self, evidence: Evidence, memory: Array) -> Verdict:
        model, output = evidence.model, evidence.output
        if output.indices is None:
            statistic = self.residuals.t2(output.residuals)
        else:
            statistic = model.combine(output.indices / self.index_limits)
            if model.indices_allow_for_holes:
                return Verdict(statistic)
        return Verdict(statistic * self.boost[(~np.isnan(output.residuals)).sum(axis=1)])

    def accepting(self, evidence: Evidence, change: Change) -> "PaperDetector":
        ratios = self.examine(evidence, self.start()).score[change.rows] / self.threshold
        return replace(self, boost=self.boost / growth_of_limit(ratios, JOINT_HEADROOM))

    def autoregression(self) -> Innovations:
        mean, whitener = self.residuals.mean, self.residuals.whitener
        return Innovations(mean, whitener, whitener, np.zeros((0, 0)))
