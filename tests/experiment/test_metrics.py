import pytest
import torch

from tdn.experiment.metrics import DetectionDelay, FalseAlarmRate, FaultRMSE, MissedDetectionRate

FAULTY = torch.tensor([0, 0, 0, 0, 1, 1, 1, 1, 1]).bool()
ALARM = torch.tensor([0, 1, 0, 0, 0, 0, 1, 0, 1]).bool()


def test_rates_and_delay_by_hand():
    assert FalseAlarmRate()(ALARM, FAULTY) == 25
    assert MissedDetectionRate()(ALARM, FAULTY) == 60
    assert DetectionDelay()(ALARM, FAULTY) == 2


def test_an_undetected_fault_has_no_delay():
    assert DetectionDelay()(ALARM & ~FAULTY, FAULTY).isnan()


def test_rmse_is_per_element_over_the_faulty_rows():
    estimate = torch.tensor([[9.0, 9.0], [3.0, 0.0], [0.0, 4.0]])
    rmse = FaultRMSE()(estimate, torch.zeros(3, 2), torch.tensor([False, True, True]))
    assert rmse == pytest.approx(2.5)
