"""An event has one size, and it is the true one."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers.two_cause_plant import TAGS, plant

import tdn
from tdn.monitoring.messages.events import EventLog
from tdn.reporting.report import Report
from tdn.reporting.sentences import sentence
from tdn.service.demo.machines import BOILER, FEED_PUMP
from tdn.tables.phrases import figure


def rows(count, seed):
    return pd.DataFrame(10 * plant(count, seed), columns=TAGS)


@pytest.fixture(scope="module")
def monitor():
    return tdn.fit(rows(4000, 0), model="hotelling")


def told_size(monitor, frame):
    """Of the longest event, which every sentence and table must give alike."""
    stream = monitor.stream()
    table = stream.read(frame)
    report = Report(monitor, table, stream.score_table(table, expected=True), [], None)
    event = max(report.events, key=lambda event: event.alarms)
    events = monitor.events(frame)
    size = events.size_1[events.alarms.idxmax()]
    assert EventLog(monitor).record(event)["size_1"] == pytest.approx(size)
    text = figure(abs(size), 2)
    sign = "±" if event.causes[0][0] in event.swinging else "+" if size > 0 else "-"
    words = {"±": f"±{text}", "+": f"{text} high", "-": f"{text} low"}[sign]
    assert report.sentence(event) == sentence(monitor, event, "row")
    assert words in report.sentence(event)
    assert f"({sign}{text})" in report._describe(event)["causes"][0]
    return sign, size


@pytest.mark.parametrize("length", [5, 30, 200, 900])
@pytest.mark.parametrize("bias", [-40, 20, 300])
def test_a_bias_of_any_length(monitor, bias, length):
    frame = rows(1300, 1)
    frame.iloc[200 : 200 + length, 1] += bias
    noise = 4 if length < 12 else 0  # So few rows may be called a spike, and sized by the largest.
    assert told_size(monitor, frame)[1] == pytest.approx(bias, rel=0.1, abs=noise)


@pytest.mark.parametrize(("period", "length"), [(2, 24), (8, 80), (25, 200), (25, 900)])
def test_an_oscillation_has_its_amplitude(monitor, period, length):
    frame = rows(1300, 1)
    frame.iloc[200 : 200 + length, 1] += 26 * np.cos(2 * np.pi * np.arange(length) / period)
    assert told_size(monitor, frame) == ("±", pytest.approx(26, rel=0.1))


@pytest.mark.parametrize(
    ("machine", "tag", "size", "count"),
    [(FEED_PUMP, "VI-207 bearing", 0.45, 7), (BOILER, "PI-403 drum", 0.25, 3)],
)
def test_the_demos_faults_have_their_size_each_time(machine, tag, size, count):
    normal = pd.DataFrame(itertools.islice(replace(machine, faults=[]).rows(0, 0), 4000))
    later = pd.DataFrame(itertools.islice(machine.rows(0, 1), 1790))
    events = tdn.fit(normal, model="hotelling").events(later).query("alarms > 30 and tag_1 == @tag")
    assert len(events) >= count
    np.testing.assert_allclose(events.size_1, size, rtol=0.07)


def test_a_tag_that_fails_for_part_of_an_event_does_not_spoil_anothers_size(monitor):
    frame = rows(600, 1)
    frame.iloc[200:400, 1] += 200
    frame.iloc[200:290, 2] -= 150
    frame.iloc[290:380, 0] += 150
    event = monitor.events(frame).query("alarms > 100").iloc[0]
    sizes = {event[f"tag_{i}"]: event[f"size_{i}"] for i in (1, 2, 3) if event[f"tag_{i}"]}
    true = {TAGS[1]: 200, TAGS[2]: -150, TAGS[0]: 150}
    assert sizes == pytest.approx({tag: true[tag] for tag in sizes}, rel=0.1) and sizes
