import numpy as np
import pytest
from helpers.shortcuts import correlated, fitted, scored, train
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import tdn
from tdn.monitoring.statistics.averages import Averages
from tdn.monitoring.trends.watch import strongest_tags

DYNAMIC = ("monitor=dynamic", "estimator=tracking", "far=0.01")


@pytest.fixture(scope="module")
def monitor():
    return fitted(correlated(10_000, memory=0.8), *DYNAMIC)


@given(st.integers(1, 1500), st.integers(0, 1499), st.floats(0.001, 0.999))
def test_averages_equal_scipys_filter(rows, cut, weight):
    x, starts = np.random.default_rng(0).normal(size=(rows, 3)), np.zeros(rows, bool)
    starts[cut % rows] = True
    expected = [lfilter([weight], [1, weight - 1], part, 0) for part in np.split(x, [cut % rows])]
    averages = Averages([0.5, weight]).over_runs(x, starts)
    np.testing.assert_allclose(averages[:, 1], np.concatenate(expected), atol=1e-12)


@pytest.mark.parametrize(("memory", "lags"), [(0.0, 0), (0.8, 1)])
def test_it_finds_the_order_and_whitens(memory, lags):
    monitor = fitted(correlated(8000, memory=memory), *DYNAMIC)
    assert monitor.detector.innovations.lags == lags
    output = monitor.model(monitor.scaling.scale(correlated(20_000, seed=1, memory=memory)))
    white = monitor.detector.tested_residuals(output, np.arange(20_000) == 0)
    np.testing.assert_allclose(np.cov(white[1:].T, white[:-1].T), np.eye(12), atol=0.07)


@pytest.mark.parametrize("far", [0.005, 0.05])
@pytest.mark.parametrize("tails", ["normal", "heavy"])
def test_the_threshold_holds_on_a_long_run(far, tails):
    rows = correlated(70_000, seed=4, memory=0.95)
    if tails == "heavy":
        rows += 0.3 * np.random.default_rng(0).standard_t(3, rows.shape)
    monitor = fitted(rows[:10_000], *DYNAMIC, f"far={far}")
    rate = scored(monitor, rows[40_000:]).alarm.mean()
    assert far / 4 < rate < 2 * far
    low, expected, high = monitor.detector.far_range
    assert low < expected < high < 4 * far and far / 2 <= expected <= far


def test_the_threshold_and_its_interval_hold_where_the_noise_comes_in_spells():
    rates, inside = [], 0
    for seed in range(12):
        shocks = np.random.default_rng(seed + 100).normal(size=(34_000, 1))
        noise_level = np.exp(lfilter([0.04], [1, -0.99], shocks, axis=0))
        rows = (correlated(34_000, seed=seed) - 10 * np.arange(6)) * noise_level
        monitor = fitted(rows[:4000], "monitor=dynamic", "far=0.005")
        rates.append(scored(monitor, rows[4000:]).alarm.mean())
        inside += monitor.detector.far_range[0] < rates[-1] < monitor.detector.far_range[2]
    assert 0.005 / 4 < np.mean(rates) < 0.005 * 2 and inside >= 8


def test_one_tag_with_memory_is_whitened_among_many_without():
    rows = np.random.default_rng(0).normal(size=(16_000, 30))
    rows[:, 4] = lfilter([1], [1, -0.4], rows[:, 4])
    monitor = fitted(rows[:8000], *DYNAMIC)
    output = monitor.model(monitor.scaling.scale(rows[8000:]))
    white = monitor.detector.tested_residuals(output, np.arange(8000) == 0)[:, 4]
    assert abs(np.corrcoef(white[1:], white[:-1])[0, 1]) < 0.05


def test_a_tag_that_was_drifting_may_drift_on():
    rows = correlated(1200, memory=0.3)
    rows[:, 0] = np.arange(1200) / 100 + np.random.default_rng(0).normal(0, 0.1, 1200)
    monitor = fitted(rows[:600], *DYNAMIC)
    assert scored(monitor, rows[600:]).alarm.mean() < 0.03
    rows[900:, 3] += 5 * rows[:, 3].std()
    assert scored(monitor, rows[600:]).alarm[310:].all()


def test_it_sees_a_small_bias_that_single_rows_miss():
    normal, rows = np.random.default_rng(0).normal(size=(2, 5000, 6))
    rows[:, 2] += 0.6
    assert scored(fitted(normal, *DYNAMIC), rows).alarm[100:].mean() > 0.95
    assert scored(fitted(normal, "far=0.01"), rows).alarm.mean() < 0.05


@pytest.mark.parametrize("size", [3, 30, 1e6])
def test_alarms_clear_soon(monitor, size):
    rows = correlated(900, seed=2, memory=0.8)
    before = scored(monitor, rows).alarm
    rows[100:600, 1] += size * monitor.scaling.spread[1]
    alarm = scored(monitor, rows).alarm
    assert alarm[110:600].all() and (alarm & ~before)[625:].sum() <= 5


def test_it_is_causal(monitor):
    rows = correlated(400, seed=3, memory=0.8)
    changed = rows + 9.0 * (np.arange(400) >= 250)[:, None]
    for old, new in zip(scored(monitor, rows), scored(monitor, changed), strict=True):
        if old is not None and old.dtype == object:  # These are the trends.
            assert (strongest_tags(old, 400) == strongest_tags(new, 400))[:250].all()
        elif old is not None:  # No expected values were asked for.
            np.testing.assert_allclose(old[:250], new[:250], atol=1e-12)


@pytest.mark.parametrize("wrong", ["monitor.weights=[0.3]", "estimator.weights=[0.3,2.0]"])
def test_wrong_weights_are_refused(wrong):
    with pytest.raises(tdn.TdnError, match="two or more numbers between 0 and 1"):
        fitted(correlated(1000), *DYNAMIC, wrong)


@pytest.mark.parametrize("model", ["tdn_d3", "kvae", "tl_fcnn_d2", "pca"])
def test_it_improves_on_the_papers_stages_for_other_models_too(tmp_path, model):
    small = (f"model={model}", "data.train_rows=2000", "data.normal_rows=2000", "epochs=1")
    old, new = (
        train(tmp_path / "old", *small, "far=0.01"),
        train(tmp_path / "new", *small, *DYNAMIC),
    )
    assert new["amdr"] < old["amdr"] and new["armse"] < old["armse"] and new["normal_far"] < 3


@pytest.mark.parametrize("run", ["d00", "d00_te"])
def test_the_threshold_holds_on_tennessee_eastman(tmp_path, public_data, run):
    data = ("data=tep", f"data.root={public_data / 'tep'}", f"data.fit_on=[{run}]")
    metrics = train(tmp_path / "run", "model=hotelling", *data, *DYNAMIC)
    assert max(metrics["normal_far"], metrics["normal_far_last_half"]) <= 2


def test_tags_that_follow_a_slow_load_still_check_each_other():
    rng = np.random.default_rng(0)
    rows = np.outer(np.sin(np.arange(3000) / 700), rng.uniform(1, 2, 6))
    rows += rng.normal(0, 0.03, rows.shape)
    monitor = fitted(rows[:2000], *DYNAMIC)
    assert scored(monitor, rows[2000:]).alarm.mean() < 0.03
    rows[:, 3] += rows[:2000, 3].std()
    assert scored(monitor, rows[2000:]).alarm[10:].all()


def test_a_fault_that_shrinks_keeps_its_alarm():
    normal, rows = np.random.default_rng(0).normal(size=(2, 6000, 6))
    rows[:, 2] += np.tile(np.repeat([30, 2.5], 50), 60)
    assert scored(fitted(normal, *DYNAMIC), rows).alarm.mean() > 0.99
