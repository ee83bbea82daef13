"""Four small things that each blind a naive monitor, or pin its alarm on."""

import numpy as np
import pandas as pd
import pytest

import tdn

pytestmark = pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")


def plant(rows, seed=0, start="2025-01-01"):
    """Five tags driven by two slow causes, a row a minute."""
    rng = np.random.default_rng(seed)
    causes, shocks = np.zeros((rows, 2)), rng.normal(size=(rows, 2)) * np.sqrt(1 - 0.9**2)
    for i in range(1, rows):
        causes[i] = 0.9 * causes[i - 1] + shocks[i]
    gains = np.array([[1, 0.8, 0.2, -0.5, 0.6], [0.1, 0.5, 1, 0.7, -0.6]])
    values = causes @ gains + 0.2 * rng.normal(size=(rows, 5)) + [60, 30, 10, 100, 45]
    times = pd.date_range(start, periods=rows, freq="1min", name="time")
    return pd.DataFrame(values, times, ["TI-1", "PI-2", "FI-3", "LI-4", "TI-5"])


def test_sentinel_in_training():
    normal, new = plant(4000), plant(2000, 1)
    normal.iloc[[500, 1700, 3100], 2] = -9999
    new["FI-3"] += 20
    assert tdn.fit(normal).score(new).alarm.mean() > 0.9


def test_fault_in_training():
    normal, new = plant(4000), plant(2000, 1)
    normal.iloc[2000:2080, 2] += 3
    new["FI-3"] += 1.5
    monitor = tdn.fit(normal)
    assert monitor.score(new).alarm.mean() > 0.9
    assert any("FI-3" in note for note in monitor.notes)


def test_rounded_export():
    def with_steady_tag(rows, seed):
        noise = np.random.default_rng(seed).normal(0, 1e-5, len(rows))
        return rows.assign(**{"PI-6": 2.97 + 0.006 * (rows["TI-1"] - 60) + noise})

    monitor = tdn.fit(with_steady_tag(plant(4000), 0), model="hotelling")
    assert monitor.score(with_steady_tag(plant(2000, 1), 1).round(2)).alarm.mean() < 0.02


def test_record_number_alarms():
    monitor = tdn.fit(plant(4000).assign(RECORD=np.arange(4000)), model="hotelling")
    later = plant(4000, 1, "2025-02-01").assign(RECORD=44640 + np.arange(4000))
    assert monitor.score(later).alarm.mean() < 0.02
