"""The paper's measures as torchmetrics. Each is NaN until it has seen a row that it applies to."""

import torch
from torch import Tensor
from torchmetrics import Metric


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
    """Rows from a fault's onset to its first alarm. Each update is one whole run."""

    def update(self, alarm: Tensor, faulty: Tensor) -> None:
        self._add((alarm & faulty).nonzero()[:1] - faulty.nonzero()[:1])


class FaultRMSE(_Ratio):
    """The estimate's root mean square error per element, over the faulty rows."""

    def update(self, estimate: Tensor, truth: Tensor, faulty: Tensor) -> None:
        errors = (estimate - truth)[faulty]
        self._add(errors[~errors.isnan()].square())

    def compute(self) -> Tensor:
        return super().compute().sqrt()
