"""The paper's measures as torchmetrics. Each is NaN until it has seen a row that it applies to."""

import torch
from torch import Tensor
from torchmetrics import Metric
from torchmetrics.functional.classification import binary_auroc, binary_average_precision


def fault_delays(alarm: Tensor, faulty: Tensor) -> Tensor:
    """The delay of each unbroken stretch of faulty rows. That of a missed one is infinite."""
    is_onset = faulty.clone()
    is_onset[1:] &= ~faulty[:-1]
    onsets, hits = is_onset.nonzero()[:, 0], (alarm & faulty).nonzero()[:, 0]
    fault = is_onset.cumsum(0)[hits] - 1
    never = torch.full(onsets.shape, torch.inf, dtype=torch.float64)
    return never.scatter_reduce(0, fault, (hits - onsets[fault]).double(), "amin")


def ranking_measures(score: Tensor, faulty: Tensor) -> dict[str, float | None]:
    """AUROC and average precision, row by row. A row without a score ranks lowest."""
    if faulty.all() or not faulty.any():
        return {"auroc": None, "average_precision": None}
    # torchmetrics puts scores outside 0..1 through a sigmoid, which would tie all the large ones.
    levels, ranks = score.masked_fill(score.isnan(), -torch.inf).unique(return_inverse=True)
    shares, labels = ranks.double() / len(levels), faulty.long()
    return {
        "auroc": float(binary_auroc(shares, labels, validate_args=False)),
        "average_precision": float(binary_average_precision(shares, labels, validate_args=False)),
    }


class _Ratio(Metric):
    full_state_update = False
    higher_is_better = False
    total: Tensor
    count: Tensor

    def __init__(self) -> None:
        super().__init__()
        for name in ("total", "count"):
            self.add_state(name, torch.zeros((), dtype=torch.float64), dist_reduce_fx="sum")

    def _add(self, values: Tensor) -> None:
        self.total += values.double().sum()
        self.count += values.numel()

    def compute(self) -> Tensor:
        return self.total / self.count


class FalseAlarmRate(_Ratio):
    """Alarms on normal rows, as a percentage of the normal rows."""

    def update(self, alarm: Tensor, faulty: Tensor) -> None:
        self._add(100 * alarm[~faulty])


class MissedDetectionRate(_Ratio):
    """Silent faulty rows, as a percentage of the faulty rows."""

    def update(self, alarm: Tensor, faulty: Tensor) -> None:
        self._add(100 * ~alarm[faulty])


class DetectionDelay(_Ratio):
    """Rows from onset to first alarm, over the detected faults. Each update is one whole run."""

    def update(self, alarm: Tensor, faulty: Tensor) -> None:
        delays = fault_delays(alarm, faulty)
        self._add(delays[delays.isfinite()])


class FaultRMSE(_Ratio):
    """The estimate's root mean square error per element, over the faulty rows."""

    def update(self, estimate: Tensor, truth: Tensor, faulty: Tensor) -> None:
        errors = (estimate - truth)[faulty]
        self._add(errors[~errors.isnan()].square())

    def compute(self) -> Tensor:
        return super().compute().sqrt()
