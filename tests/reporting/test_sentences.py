import math

import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import correlated
from hypothesis import given
from hypothesis import strategies as st

import tdn
from tdn.monitoring.explain.kinds.verdicts import KINDS
from tdn.monitoring.messages.events import Event, EventLog
from tdn.reporting.sentences import sentence
from tdn.tables.phrases import figure, stretch_of_time

pytestmark = pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")
START = pd.Timestamp("2025-03-14 22:00").value
MINUTE = 60 * 10**9
SPAN = "from 14 March 2025 22:00 to 23:30"
AGREED = "; the other tags agreed with each other."


def plant(rows, seed=0):
    times = pd.date_range("2025-03-01", periods=rows, freq="min")
    frame = pd.DataFrame(correlated(rows, 3, seed=seed), times, ["TI-201", "b", "c"])
    return frame.assign(limit=7.0, total=np.arange(rows, dtype=float))


@pytest.fixture(scope="module")
def monitor():
    monitor = tdn.fit(plant(3000), model="hotelling")
    monitor.units["TI-201"] = "°C"
    return monitor


def event_of(kind, detail=(), causes=((0, 1.5),), minutes=90, looks_like=""):
    end = START + minutes * MINUTE
    return Event(START, end, START, 99.0, minutes + 1, list(causes), kind, looks_like, dict(detail))


@pytest.mark.parametrize(
    ("kind", "detail", "words"),
    [
        ("bias", {"size": -2.34}, f"read 2.3 °C low {SPAN}{AGREED}"),
        ("drift", {"size": 2.34}, f"drifted 2.3 °C high {SPAN}{AGREED}"),
        ("gain", {"gain": 1.42}, f"moved 1.4 times as far as expected {SPAN}{AGREED}"),
        ("gain", {"gain": 79}, f"moved out of proportion to the other tags {SPAN}{AGREED}"),
        ("stuck", {"level": 1061.25}, f"was stuck at 1,061.25 °C {SPAN}."),
        ("noise", {"size": 0.5}, f"was noisy {SPAN}, with a scatter of 0.5 °C{AGREED}"),
        (
            "oscillation",
            {"size": 3, "period": 12},
            f"oscillated {SPAN}, by ±3 °C about every 12 min{AGREED}",
        ),
        ("spike", {"size": 912}, f"spiked as much as 910 °C high {SPAN}{AGREED}"),
    ],
)
def test_each_sensor_fault_has_its_form(monitor, kind, detail, words):
    assert sentence(monitor, event_of(kind, detail), "local") == f"TI-201 {words}"


def test_an_event_that_goes_on_and_was_seen_before(monitor):
    event = event_of("drift", {"size": 2.3}, looks_like="<b>{fouling}")
    assert sentence(monitor, event, "utc", ongoing=True) == (
        "TI-201 has drifted 2.3 °C high since 14 March 2025 22:00 UTC; "
        'the other tags agree with each other; it looks like "<b>{fouling}".'
    )


@pytest.mark.parametrize("kind", KINDS)
def test_the_others_are_not_said_to_agree_if_one_is_suspect(monitor, kind):
    two = sentence(monitor, event_of(kind, causes=[(0, 1.5), (1, -4.0)]), "local")
    assert "b (4 low)" in two and "agree" not in two


def test_a_mean_fault_near_nothing_is_not_quoted(monitor):
    said = sentence(monitor, event_of("process", causes=[(0, 0.001), (1, -4.0)]), "local")
    assert said == (
        f"The process was upset {SPAN}, most visibly in TI-201 and b (4 low); "
        "no single sensor explains it."
    )


def test_a_long_drift_is_not_given_the_size_of_its_beginning(monitor):
    assert sentence(monitor, event_of("drift", {"size": 0.2}, minutes=5000), "local", True) == (
        "TI-201 has read 1.5 °C high on average since 14 March 2025 22:00; it began as a drift; "
        "at first the other tags agreed with each other."
    )


@pytest.mark.parametrize(
    ("tag", "words"),
    [
        ("limit", "limit, which was constant in the normal data, moved up by 500 on 1 March"),
        ("total", "The counter total jumped up by 500 on 1 March"),
    ],
)
def test_constant_tags_and_counters(monitor, tag, words):
    frame = plant(200, seed=1)
    frame.loc[frame.index[100], tag] += 500
    stream, log = monitor.stream(), EventLog(monitor)
    table = stream.read(frame)
    log.add(table, stream.score_table(table))
    said = [sentence(monitor, event, log.clock) for event in log.events]
    assert any(each.startswith(f"{words} 2025 01:40") for each in said), said


@pytest.mark.parametrize(
    ("start", "end", "clock", "words"),
    [
        (160, 959, "row", "from row 160 to row 959"),
        (5, 5, "row", "at row 5"),
        (1_500_000_000, None, "number", "since time 1.5"),
        (START + 10**9, START + 10**9, "local", "on 14 March 2025 22:00:01"),
        (START, START + 180 * MINUTE, "local", "from 14 March 2025 22:00 to 15 March 2025 01:00"),
        (-MINUTE, None, "local", "since 31 December 1969 23:59"),
    ],
)
def test_times(start, end, clock, words):
    assert stretch_of_time(start, end, clock) == words


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_a_figure_is_its_number_rounded(number):
    assert float(figure(number, 2).replace(",", "")) == pytest.approx(number, rel=0.05, abs=0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [0.0, math.nan, math.inf])
def test_a_size_that_is_not_known_is_not_given(monitor, kind, size):
    said = sentence(monitor, event_of(kind, causes=[(0, size)]), "local")
    assert "TI-201" in said and "°C" not in said


@pytest.mark.parametrize(
    ("period", "words"),
    [(None, "22:00:02"), (60, "22:00:02"), (0.999, "22:00:02"), (0.1, "22:00:01.623")],
)
def test_times_are_no_finer_than_the_rows_need(period, words):
    start = START + 1_623_456_000
    assert stretch_of_time(start, None, "local", period) == f"since 14 March 2025 {words}"


def test_a_stretch_within_one_second_is_a_moment():
    assert stretch_of_time(START - 1000, START + 1000, "utc") == "on 14 March 2025 22:00 UTC"
