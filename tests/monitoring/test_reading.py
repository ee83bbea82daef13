"""New data is read as the monitor's normal data was."""

import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import ROOT, correlated, fitted

import tdn

pytestmark = pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")


def test_a_monitor_remembers_its_missing_codes_for_files_and_single_rows():
    frame = pd.DataFrame(correlated(600, 3), columns=list("abc"))
    tdn.fit(frame, model="hotelling", missing_codes="777").save("m.tdn")
    monitor, rows = tdn.load("m.tdn"), frame[:4].copy()
    rows.iloc[1, 0], rows.iloc[2, 1], rows.iloc[3, 2] = 777, -9999, 3.4028235e38
    stream = monitor.stream()
    assert monitor.score(rows).missing.tolist() == [0, 1, 1, 1]
    assert [stream.update(row).missing for row in rows.to_numpy()] == [0, 1, 1, 1]
    assert stream.update(["ON", "3 bar", "Bad"]).missing == 1


def test_an_old_monitor_still_alarms_on_a_code():
    monitor = tdn.load(ROOT / "tests/fixtures/v1/hotelling.tdn")
    assert monitor.score(pd.DataFrame({"a": [-9999.0], "b": [0.0], "c": [0.0]})).alarm[0]


def test_a_record_number_that_is_among_a_monitors_tags_is_read():
    values = np.column_stack([correlated(300, 2), np.arange(300)])
    monitor = fitted(values)
    monitor.tags = ["a", "b", "RECORD"]
    frame = pd.DataFrame(values, pd.date_range("2025-01-01", periods=300, freq="h"), monitor.tags)
    frame.astype({"RECORD": int}).to_csv("rows.csv")
    assert not monitor.score("rows.csv").missing.any()
