import numpy as np
import pytest
import torch
from scipy.stats import mannwhitneyu

from tdn.experiment.metrics import (
    DetectionDelay,
    FalseAlarmRate,
    FaultRMSE,
    MissedDetectionRate,
    fault_delays,
    ranking_measures,
)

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


def test_each_fault_of_a_run_has_its_own_delay():
    faulty = torch.tensor([1, 1, 0, 1, 1, 0, 0, 1, 1, 1, 1]).bool()
    alarm = torch.tensor([0, 1, 1, 0, 0, 1, 0, 0, 0, 0, 1]).bool()
    assert fault_delays(alarm, faulty).tolist() == [1, torch.inf, 3]
    assert DetectionDelay()(alarm, faulty) == 2
    assert not len(fault_delays(alarm, faulty & False))


@pytest.mark.parametrize("seed", range(8))
def test_ranking_agrees_with_mann_whitney_and_the_formula(seed):
    rng = np.random.default_rng(seed)
    faulty = rng.random(300) < 0.3
    score = (rng.normal(size=300) + faulty).round(1) * 10.0**seed + 1e3  # Large, and with ties.
    score[:5] = np.nan
    found = ranking_measures(torch.tensor(score), torch.tensor(faulty))
    score[:5] = -np.inf
    wins = mannwhitneyu(score[faulty], score[~faulty]).statistic
    assert found["auroc"] == pytest.approx(wins / faulty.sum() / (~faulty).sum(), abs=1e-6)
    precisions = [faulty[score >= level].mean() for level in score[faulty]]
    assert found["average_precision"] == pytest.approx(np.mean(precisions), abs=1e-6)


def test_ranking_needs_both_kinds_of_row():
    assert ranking_measures(torch.ones(3), torch.ones(3).bool())["auroc"] is None
