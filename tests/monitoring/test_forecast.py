import numpy as np
import pandas as pd
import pytest
from helpers.creeping_pump import INPUTS, creeping
from helpers.seasonal_pump import two_years_and_later
from hypothesis import given
from hypothesis import strategies as st

import tdn
from tdn.monitoring.messages.creep import grew_gradually
from tdn.monitoring.messages.events import EventLog
from tdn.monitoring.trends.forecast import forecast
from tdn.monitoring.trends.trend import Trend
from tdn.tables.table import DAY, SECOND

DAYS = np.arange(1.0, 41)


def trend_of(sizes, peaks=50.0, **fields):
    """A point a day, whose readings would lie between `-peaks` and `peaks` without the trend."""
    days, ones = DAYS[: len(sizes)], np.ones(len(sizes))
    points = np.column_stack([days * DAY / SECOND, sizes, ones, peaks * ones, -peaks * ones])
    course = np.vstack([[0, 0, 1, np.nan, np.nan], points])
    return Trend(0, 0, DAY, int(days[-1]) * DAY, float(sizes[-1]), 2, course, **fields)


def noise(seed, size=0.05):
    return size * np.random.default_rng(seed).standard_normal(len(DAYS))


@pytest.mark.parametrize(
    ("sizes", "day"), [(0.5 * DAYS, 30 / 0.5), (np.exp(DAYS / 13), 13 * np.log(30))]
)
def test_the_date_is_that_of_the_closed_form(sizes, day):
    ahead = forecast(trend_of(sizes + noise(0)), 80, None)
    assert ahead.reaches / DAY == pytest.approx(day, abs=1)  # The points are a day apart.
    assert forecast(trend_of(-sizes - noise(0)), None, -80)[1:] == ahead[1:]


def test_the_peaks_pass_before_the_mean():
    peaks = 50 + 5 * (DAYS % 4 == 0)
    assert 48 < forecast(trend_of(0.5 * DAYS + noise(0), peaks), 80, None).reaches / DAY < 56


@pytest.mark.parametrize(
    "trend",
    [
        trend_of(0.5 * DAYS[:6]),
        trend_of(5 + noise(1, 0.5)),
        trend_of(20 - 0.2 * DAYS),
        trend_of(5 + 0.001 * DAYS),
        trend_of(0.5 * DAYS, end=41 * DAY),
    ],
    ids=["short", "steady", "moving away", "too far", "ended"],
)
def test_no_date_without_support(trend):
    assert forecast(trend, 80, None) == (80, None, None, None)


def test_a_limit_that_is_passed_gives_that_day():
    assert forecast(trend_of(0.5 * DAYS), 60.2, None) == (60.2, *[21 * DAY] * 3)


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=40), st.floats(0, 1e5))
def test_the_times_are_in_order(wobbles, rate):
    trend = trend_of(wobbles + rate * DAYS[: len(wobbles)])
    _, reaches, earliest, latest = forecast(trend, 6e6, -6e6)
    if reaches is None:
        assert earliest is latest is None
    else:
        assert trend.time < earliest <= reaches <= (latest or reaches)


def test_a_pump_is_dated_to_a_third_of_the_time_left():
    errors, inside = [], 0
    for seed in range(5):
        normal, later = two_years_and_later(seed)
        later["bearing_de"] += 0.3 * np.maximum(
            (later.index - pd.Timestamp("2025-05-20")) / pd.Timedelta("1D"), 0
        )
        now, passed = pd.Timestamp("2025-06-29"), later.index[(later["bearing_de"] > 95).argmax()]
        monitor = tdn.fit(normal, inputs=INPUTS, model="hotelling")
        trends = monitor.tune({"bearing_de": {"high": 95}}).trends(later["2025-05-01":now])
        trend = trends.query("tag == 'bearing_de'").iloc[-1]
        errors.append(abs(trend.reaches - passed) / (passed - now))
        inside += (
            trend.reaches_earliest <= passed <= trend.reaches_latest < now + 3 * (passed - now)
        )
    assert np.median(errors) < 1 / 3 and inside >= 4, (errors, inside)


def test_a_step_did_not_grow_gradually():
    assert grew_gradually(trend_of(0.5 * DAYS + noise(0)))
    assert not grew_gradually(trend_of(5 + noise(0)))
    assert not grew_gradually(trend_of(1 + 5 * (DAYS > 20) + noise(0)))


def test_a_long_creep_is_a_drift_of_its_size_in_parts_as_in_one():
    normal, later = creeping(0, "straight")
    monitor, later = tdn.fit(normal, inputs=INPUTS, model="hotelling"), later[: 70 * 24]
    events = monitor.events(later)
    longest = events.loc[events["alarms"].idxmax()]
    assert (longest.kind, longest.tag_1) == ("drift", "bearing")
    assert longest.size_1 == pytest.approx(0.2 * 60, rel=0.1)
    stream, log = monitor.stream(), EventLog(monitor)
    for first in range(0, len(later), 37):
        table = stream.read(later[first : first + 37])
        log.add(table, stream.score_table(table))
    pd.testing.assert_frame_equal(log.frame(), events)
