"""What people are told of trends."""

import re

import pandas as pd
import pytest
from helpers.seasonal_pump import INPUTS, days_since, pump, two_years_and_later

import tdn

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def monitor():
    return tdn.fit(two_years_and_later(1)[0], inputs=INPUTS, model="hotelling")


@pytest.fixture
def rows():
    """A bearing creeps by 0.2 a day from April on."""
    rows = two_years_and_later(1)[1]["2025-03-01":"2025-10-01"].copy()
    rows["bearing_de"] += 0.2 * days_since(rows, "2025-04-01")
    return rows


def test_a_creep_is_an_advisory_and_gets_louder(monitor, rows):
    sent = monitor.messages(rows)
    assert set(sent.tag) == {"bearing_de"} and 2 <= len(sent) <= 5
    assert sent.severity.iloc[0] == "advisory" and sent.severity.iloc[-1] == "critical"
    assert sent.time.iloc[0] < pd.Timestamp("2025-04-20")


def test_the_text_has_the_size_and_the_rate(monitor, rows):
    last = monitor.messages(rows).query("reason == 'trend'").iloc[-1]
    found = re.search(r"averages ([\d.]+) above expected, rising by ([\d.]+) a day", last.text)
    size = 0.2 * (last.time - pd.Timestamp("2025-04-01")).days
    assert [float(x) for x in found.groups()] == pytest.approx([size, 0.2], rel=0.25)


def test_a_limit_is_told_before_it_is_passed(monitor, rows):
    sent = monitor.tune({"bearing_de": {"high": 95}}).messages(rows).query("reason == 'limit'")
    assert 1 <= len(sent) <= 3 and sent.text.str.contains("likely to pass its limit of 95").all()
    assert sent.time.iloc[0] < rows.index[(rows.bearing_de > 95).argmax()] - pd.Timedelta("7D")


def test_a_trend_in_a_harmless_direction_is_not_told(monitor, rows):
    assert monitor.tune({"bearing_de": {"direction": "down"}}).messages(rows).empty


def test_a_repair_is_no_fault(monitor, rows):
    repair = monitor.messages(rows).query("reason == 'trend'").time.iloc[0] + pd.Timedelta("5D")
    rows.loc[repair:, "bearing_de"] = two_years_and_later(1)[1].bearing_de
    sent = monitor.messages(rows)
    after = sent[sent.time >= repair]
    assert set(after.reason) == {"ended"}
    assert after.text.str.contains("as after a repair").sum() == 1


@pytest.mark.parametrize(("tag", "size"), [("bearing_de", 8), ("winding", 15)])
def test_a_sudden_fault_on_top_of_a_trend_is_told_at_once(monitor, rows, tag, size):
    rows.loc["2025-08-20":, tag] += size
    sent = monitor.messages(rows[:"2025-08-20 05:00"]).query("time >= '2025-08-20'")
    assert sent.tag.tolist() == [tag] and sent.severity.item() != "advisory"


def test_a_healthy_pump_has_no_trend_to_tell():
    rows = pump(0, 500)
    sent = tdn.fit(rows[: 365 * 24], inputs=INPUTS, model="hotelling").messages(rows[365 * 24 :])
    assert not {"trend", "limit"} & set(sent.reason)
