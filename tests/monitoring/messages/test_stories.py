"""What an operator is told about a pump's faults, and what they are spared."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers.seasonal_pump import INPUTS, pump
from helpers.two_cause_plant import TAGS, plant, wandering

import tdn

pytestmark = pytest.mark.filterwarnings("ignore")


def told(monitor, rows):
    sent = monitor.messages(rows)
    return sent.assign(row=rows.index.searchsorted(sent.time))


def add(rows, tag, first, last, size):
    rows.iloc[first:last, rows.columns.get_loc(tag)] += size
    return rows


@pytest.mark.parametrize(("minutes", "known", "judged"), [(10, 365, 140), (1, 60, 42)])
def test_healthy_pumps_send_under_one_message_in_ten_weeks(minutes, known, judged):
    sent = []
    for seed in range(3):
        rows, cut = pump(seed, known + judged, minutes), known * 1440 // minutes
        sent.append(tdn.fit(rows[:cut], inputs=INPUTS).messages(rows[cut:]))
    sent = pd.concat(sent).query("reason != 'ended'")
    assert len(sent) <= 0.1 * 3 * judged / 7 and "critical" not in set(sent.severity)


def test_a_runaway_is_critical_by_its_second_row_and_its_trip_is_no_recovery(pump_monitor, rows):
    rows.loc[rows.index[100:106], "bearing_de"] = [75, 85, 95, 105, 115, 125]
    rows.loc[rows.index[106] :, ["speed", "flow", "power", "strainer_dp"]] = 0.0
    sent = told(pump_monitor, rows)
    assert sent[["row", "severity", "tag"]].values.tolist() == [[101, "critical", "bearing_de"]]
    assert "rising" in sent.text[0]


@pytest.mark.parametrize("hours", [5, 500])
def test_a_gap_neither_ends_a_fault_nor_tells_it_anew(pump_monitor, years, hours):
    rows = add(years[1][: 200 + hours].copy(), "bearing_de", 100, None, 60)
    assert list(told(pump_monitor, rows.drop(rows.index[150 : 150 + hours])).reason) == ["opened"]


def test_a_story_is_told_again_when_it_spreads_and_when_it_gets_worse(pump_monitor, rows):
    add(rows, "bearing_de", 100, None, 3)
    rows.loc[rows.index[300] :, "vibration"] *= 3
    sent = told(pump_monitor, add(rows, "bearing_de", 400, None, np.linspace(0, 60, 200)))
    assert "bearing_de" in set(sent.query("100 <= row <= 200").tag)
    assert "vibration" in set(sent.query("300 <= row <= 310").tag)
    assert "bearing_de" in set(sent.query("row >= 410").tag)
    assert "critical" in set(sent.severity) and len(sent) <= 8


def test_a_large_intermittent_fault_is_one_story(pump_monitor, rows):
    for first in range(100, 500, 40):
        add(rows, "bearing_de", first, first + 8, 20)
    assert list(told(pump_monitor, rows).query("reason != 'ended'").reason) == ["opened"]


@pytest.mark.parametrize("size", [6, 40])
def test_a_clean_fault_ends_soon_after(pump_monitor, rows, size):
    sent = told(pump_monitor, add(rows, "bearing_de", 100, 200, size))
    assert list(sent.reason) == ["opened", "ended"] and 200 < sent.row[1] < 280


def test_each_life_of_an_overhauled_machine_has_its_own_story(pump_monitor, years):
    rows = years[1][:1000].copy()
    for last in range(200, 1001, 200):
        add(rows, "bearing_de", last - 60, last, np.linspace(0, 6, 60))
    rows.index += pd.to_timedelta(np.arange(1000) // 200 * 21, "D")
    sent = told(pump_monitor, rows)
    assert list(sent.query("reason == 'opened'").row // 200) == [0, 1, 2, 3, 4]
    assert all(sent.query("reason == 'ended'").row % 200 >= 10)  # It takes healthy rows too.


def test_a_return_at_the_same_size_is_never_worse(pump_monitor, years):
    rows = years[1][:2000].copy()
    for first in range(100, 2000, 350):
        add(rows, "bearing_de", first, first + 15, 6)
    reasons = list(told(pump_monitor, rows).reason)
    assert set(reasons[::2]) == {"opened"} and set(reasons[1::2]) == {"ended"} and len(reasons) > 4


def test_a_second_fault_soon_after_a_message_is_told_when_the_onset_is_over(pump_monitor, rows):
    add(add(rows, "bearing_de", 100, None, 60), "p_out", 120, None, 1)
    sent = told(pump_monitor, rows[:200])[["row", "reason", "tag"]]
    assert sent.values.tolist() == [[101, "opened", "bearing_de"], [142, "spread", "p_out"]]


def test_fast_rows_keep_their_times():
    times = pd.date_range("2025-01-01", periods=4300, freq="100ms")
    rows = pd.DataFrame(plant(4300), times, TAGS)
    later = add(rows[4000:].copy(), "flow", 103, None, 9)
    later.iloc[157:, TAGS.index("flow")] = np.nan
    opened, lost = tdn.fit(rows[:4000]).messages(later).text
    assert "00:06:50.3" in opened and "00:06:55.7" in lost


@pytest.mark.parametrize("tag", ["bearing_de", "flow", "ambient", "speed"])
def test_one_wild_reading_is_silent_unless_it_passes_a_limit(pump_monitor, rows, tag):
    add(rows, tag, 100, 101, 900)
    assert told(pump_monitor, rows).empty
    first = told(pump_monitor.tune({tag: {"high": 800}}), rows).iloc[0]
    assert (first.row, first.severity, first.tag) == (100, "critical", tag)
    assert "over its limit of 800" in first.text


@pytest.mark.parametrize("size", [3, 10, 1000])
def test_one_wild_reading_of_a_wandering_tag_is_silent(size):
    values = np.c_[plant(4400), wandering(4400, 1, 0.999, 7)]
    values[4200, -1] += size
    assert tdn.fit(values[:4000]).messages(values[4000:]).empty


def test_a_huge_old_fault_does_not_hide_a_smaller_one(pump_monitor, rows):
    add(add(rows, "bearing_de", 100, None, 80), "p_out", 300, None, 0.6)
    news = told(pump_monitor, rows).query("row >= 300").iloc[0]
    assert (news.reason, news.tag) == ("spread", "p_out") and news.row < 310


def test_a_long_advisory_does_not_hide_a_slight_fault(pump_monitor, years):
    rows = add(years[1][:2150].copy(), "p_out", 100, None, 0.18)
    before = told(pump_monitor, rows)
    assert "ended" not in set(before.reason) and "flow" not in set(before.tag)
    sent = told(pump_monitor, add(rows, "flow", 2000, None, 18))
    assert ["spread", "flow"] in sent.query("row >= 2000")[["reason", "tag"]].values.tolist()


@pytest.mark.parametrize(
    ("priority", "severity"), [("low", "advisory"), ("normal", "warning"), ("high", "critical")]
)
def test_priority_moves_the_severity(pump_monitor, rows, priority, severity):
    monitor = pump_monitor.tune({"bearing_de": {"priority": priority}})
    assert told(monitor, add(rows, "bearing_de", 100, None, 6)).severity[0] == severity


@pytest.mark.parametrize(
    ("tag", "tuning", "harmless", "harmful"),
    [("vibration", {"direction": "up"}, -0.7, 0.9), ("bearing_nde", {"deadband": 5}, 3, 9)],
)
def test_tuning_silences_what_is_harmless(pump_monitor, rows, tag, tuning, harmless, harmful):
    def is_told(monitor, size):
        return tag in set(told(monitor, add(rows.copy(), tag, 200, None, size)).tag)

    tuned = pump_monitor.tune({tag: tuning})
    assert is_told(pump_monitor, harmless) and is_told(tuned, harmful)
    assert not is_told(tuned, harmless)


def test_a_stuck_sensor_is_called_so(pump_monitor, rows):
    rows.loc[rows.index[100] :, "flow"] = rows.flow.iloc[100]
    first = told(pump_monitor, rows).iloc[0]
    assert first.tag == "flow" and "without any change" in first.text and first.row < 160


def test_a_tag_that_is_always_held_for_a_while_is_not_called_stuck():
    values = plant(4400)
    values[:, 0] = np.repeat(values[::20, 0], 20)
    values[4210:, 0] += 30
    sent = tdn.fit(values[:4000]).messages(values[4000:])
    assert len(sent) and not sent.text.str.contains("without any change").any()


@pytest.mark.parametrize("tag", ["bearing_de", "ambient"])
def test_a_tag_or_an_input_that_stays_away_is_told_once(pump_monitor, rows, tag):
    rows.loc[rows.index[50:53], "flow"] = rows.loc[rows.index[100:400], tag] = np.nan
    sent = told(pump_monitor, rows)[["row", "reason", "tag"]]
    assert sent.values.tolist() == [[129, "lost", tag], [402, "ended", tag]]


def test_a_lost_feed_is_one_message_and_no_recovery(pump_monitor, rows):
    add(rows, "bearing_de", 50, None, 60).iloc[100:400] = np.nan
    sent = told(pump_monitor, rows)[["reason", "tag"]]
    assert sent.values.tolist() == [["opened", "bearing_de"], ["lost", ""], ["ended", ""]]


def test_rows_without_times_are_told_by_number():
    rows = pd.DataFrame(plant(4300), columns=TAGS)
    sent = tdn.fit(rows[:4000]).messages(add(rows[4000:].copy(), "flow", 100, None, 9))
    assert (sent.time[0], sent.tag[0]) == (101, "flow") and "row 100" in sent.text[0]


@pytest.mark.parametrize(
    ("tag", "size"), [("bearing_de", 4), ("bearing_de", 70), ("flow", -40), ("p_out", 0.3)]
)
@pytest.mark.parametrize("onset_rows", [1, 150])
def test_the_figures_are_those_of_the_chart(pump_monitor, rows, tag, size, onset_rows):
    rows.index += pd.Timedelta("123456us")
    add(rows, tag, 100, None, size * np.minimum(np.arange(1, 501) / onset_rows, 1))
    expected = pump_monitor.score(rows, expected=True)
    sent = told(pump_monitor, rows)
    assert tag in set(sent.tag) and not sent.text.str.contains(r":\d\d\.\d{4}").any()
    for message in sent[sent.reason != "trend"].itertuples():  # A trend's size is an average.
        pattern = r"reads ([\d.]+), ([\d.]+) (above|below) expected"
        reading, off, way = re.search(pattern, message.text).groups()
        true = rows[message.tag].iloc[message.row]
        assert float(reading) == pytest.approx(true, rel=0.006)
        assert float(off) * (1 if way == "above" else -1) == pytest.approx(
            true - expected[f"expected:{message.tag}"].iloc[message.row], rel=0.06
        )
