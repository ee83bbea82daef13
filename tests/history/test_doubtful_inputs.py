"""The tags are still judged while an input is missing or beyond its known range."""

import numpy as np
import pandas as pd
import pytest
from helpers.seasonal_pump import pump

import tdn
from tdn.monitoring.normal.inputs.cross_check import _unexplained

INPUTS = ["ambient", "speed"]
pytestmark = pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")


def named(scores, tag):
    return ((scores.alarm == 1) & (scores.top_variable == tag)).mean()


@pytest.fixture(scope="module")
def dead_ambient():
    """A monitor, and later rows whose ambient sensor is dead from row 100 to row 267."""
    rows = pump(1, 800)
    later = rows["2025-02-08":][:400].copy()
    later.loc[later.index[100:268], "ambient"] = np.nan
    return tdn.fit(rows[:"2024-12-31"], inputs=INPUTS), later


def heated(rows, degrees):
    rows = rows.copy()
    rows.loc[rows.index[150:246], "bearing_de"] += degrees
    return rows


@pytest.mark.parametrize("degrees", [4, 20])
def test_a_hot_bearing_is_named_while_the_ambient_sensor_is_dead(dead_ambient, degrees):
    monitor, later = dead_ambient
    assert named(monitor.score(heated(later, degrees))[150:246], "bearing_de") > 0.9


def test_a_dead_input_alone_is_unfamiliar_and_no_alarm(dead_ambient):
    monitor, later = dead_ambient
    assert (monitor.score(later).state[100:268] == "unfamiliar").mean() > 0.98


@pytest.mark.parametrize("size", [1, 37])
def test_chunks_score_as_a_batch(dead_ambient, size):
    monitor, later = dead_ambient
    values, starts = heated(later, 4).to_numpy(), np.arange(400) == 0
    memory, chunks = monitor.start().inputs, [slice(i, i + size) for i in range(0, 400, size)]
    parts = [monitor.scale(values[x], starts[x], memory)[0] for x in chunks]
    np.testing.assert_allclose(np.concatenate(parts), monitor.scale(values, starts)[0], atol=1e-8)


def test_a_pump_fitted_in_winter_is_quiet_in_summer_and_a_hot_bearing_is_named():
    rates = []
    for seed in range(4):
        rows = pump(seed, 240, 10)
        monitor = tdn.fit(rows[:"2023-02-28"], inputs=INPUTS)
        false = monitor.score(rows["2023-03-01":]).alarm.mean()
        july = rows["2023-07-15":"2023-07-23"].copy()
        july.loc["2023-07-20":, "bearing_de"] += 4
        scores = monitor.score(july, keep_index=True)[pd.Timestamp("2023-07-20") :]
        rates.append((false, named(scores, "bearing_de")))
    false, right = np.mean(rates, axis=0)
    assert false < 0.02 and right > 0.85, rates


@pytest.mark.parametrize("seed", range(5))
def test_what_is_unexplained_is_a_gaussians_conditional_residual(seed):
    rng = np.random.default_rng(seed)
    z, shared, own = rng.normal(size=5), 3 * rng.normal(size=(2, 5)), rng.uniform(1, 4, 5)
    z[4] = np.nan
    weights = ~np.isnan(z) / own
    departures, precision = _unexplained(z[None, None], shared[None], weights[None])
    covariance, rest = np.diag(own) + shared.T @ shared, slice(1, 4)
    slopes = np.linalg.solve(covariance[rest, rest], covariance[rest, 0])
    assert departures[0, 0, 0] == pytest.approx(z[0] - slopes @ z[rest])
    assert 1 / precision[0, 0] == pytest.approx(covariance[0, 0] - slopes @ covariance[rest, 0])
    assert precision[0, 4] == 0
