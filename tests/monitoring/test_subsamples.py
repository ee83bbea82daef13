"""Rows that come faster than the normal data's did."""

import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import tdn

pytestmark = pytest.mark.filterwarnings("ignore::tdn.TdnWarning")
MIXING = np.array([[1, 0.7, 0.1, -0.6], [0.2, 0.4, 1, 0.8]])


def plant(rows, seconds=60, seed=1):
    """One process in continuous time, with a memory of ten minutes, read at any rate."""
    random, kept = np.random.default_rng(seed), np.exp(-seconds / 600)
    shocks = np.sqrt(1 - kept**2) * random.normal(size=(rows, 2))
    causes = lfilter([1], [1, -kept], shocks, axis=0)
    frame = pd.DataFrame(causes @ MIXING + 0.2 * random.normal(size=(rows, 4)), columns=[*"abcd"])
    frame["power"] = 100 + random.normal(size=rows)
    return frame.set_index(pd.Timestamp("2025") + pd.to_timedelta(seconds * np.arange(rows), "s"))


@pytest.fixture(scope="module")
def monitor():
    return tdn.fit(plant(6000, seed=0), model="hotelling", running="power > 50")


@pytest.mark.parametrize("seconds", [25, 10, 1])
def test_false_alarms_stay_rare_and_a_bias_is_found(monitor, seconds):
    frame = plant(1500 * 60 // seconds, seconds)
    frame.loc["2025-01-01 22:00":, "b"] += 0.7
    scores = monitor.score(frame, keep_index=True)
    assert scores.alarm[:"2025-01-01 21:59"].mean() < 0.02
    assert scores.alarm["2025-01-01 22:30":].mean() > 0.9
    assert scores.top_variable["2025-01-01 22:30":].mode()[0] == "b"


def test_interpolated_rows_bring_no_false_alarms(monitor):
    assert monitor.score(plant(1000).resample("10s").interpolate()).alarm.mean() < 0.02


@pytest.mark.parametrize("subsamples", [2, 6, 60])
def test_each_row_is_scored_as_in_a_file_of_one_row_a_step(monitor, subsamples):
    frame = plant(1500 * subsamples, 60 // subsamples)
    scores = monitor.score(frame).score
    for first in (0, subsamples - 1):
        alone = monitor.score(frame[first::subsamples]).score
        # The first rows were scored before the rate was known. Their trace fades.
        np.testing.assert_allclose(scores[first::subsamples][-100:], alone[-100:], atol=0.02)


def test_a_spike_on_any_row_alarms_and_the_memory_is_bounded(monitor, tmp_path):
    frame, stream, sizes = plant(1500, 0.2), monitor.stream(), []
    spikes = np.arange(600, 1500, 97)
    frame.iloc[spikes, 2] += 30
    alarms = []
    for part in (frame[:600], frame[600:]):
        alarms += stream.score(part).alarm.tolist()
        stream.save(tmp_path / "state")
        sizes.append((tmp_path / "state").stat().st_size)
    assert np.array(alarms)[spikes].all()
    assert sizes[1] < 1.05 * sizes[0]


def test_an_alarm_lasts_through_a_burst_of_rows(monitor):
    frame = plant(900)
    frame.iloc[100:, 1] += 0.7
    steps = np.where((np.arange(900) > 300) & (np.arange(900) < 600), 5, 60)
    frame.index = frame.index[0] + pd.to_timedelta(steps.cumsum(), "s")
    assert monitor.score(frame).alarm[200:].mean() > 0.95


STRETCHES = st.tuples(st.sampled_from([0.1, 5, 10, 25, 60, 900]), st.integers(1, 25))


@settings(max_examples=25)
@given(st.lists(STRETCHES, min_size=2, max_size=6), st.data())
def test_rows_batches_and_restarts_agree_at_any_rates(monitor, stretches, data):
    steps = np.array([step for step, rows in stretches for _ in range(rows)])
    frame, rows = plant(len(steps)), st.integers(1, len(steps) - 1)
    frame.index = frame.index[0] + pd.to_timedelta(steps.cumsum(), "s")
    frame["b"] += 1.0
    frame.iloc[data.draw(rows), -1] = 0  # A stop.
    frame.iloc[data.draw(rows), :-1] = np.nan
    whole = monitor.score(frame, k_of_n=(2, 3))

    cut, stream = data.draw(rows), monitor.stream(k_of_n=(2, 3))
    first = stream.score(frame[:cut])
    stream.save("state")
    stream = monitor.stream("state", k_of_n=(2, 3))
    rest = [stream.update(row, time) for time, row in frame[cut:].iterrows()]
    np.testing.assert_allclose([*first.score, *(r.score for r in rest)], whole.score)
    assert [*first.state, *(r.state for r in rest)] == whole.state.tolist()


def test_jitter_changes_no_score(monitor):
    frame = plant(2000)
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(-28, 28, 2000), "s")
    shaken = monitor.score(frame.set_index(frame.index + jitter))
    np.testing.assert_array_equal(shaken.score, monitor.score(frame).score)


def test_a_monitor_of_format_1_keeps_its_scores_at_any_rate():
    old = tdn.load(ROOT / "tests/fixtures/v1/auto.tdn")
    old.period = 60.0
    frame = pd.DataFrame(old.scaling.mean + np.random.default_rng(0).random((100, len(old.tags))))
    frame.columns = old.tags
    fast = frame.set_index(pd.date_range("2025", periods=100, freq="5s"))
    np.testing.assert_array_equal(old.score(fast).score, old.score(frame).score)
