"""From a topic and its bytes to the messages of assets, without a broker."""

import time
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from helpers.mqtt_desk import MS, NS, SECOND, Desk, S
from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from tdn.service.sources.base import Form, Message
from tdn.service.sources.mqtt.messages.times import time_of
from tdn.service.sources.mqtt.topics import Filters


def metric(fields, name="m", **tags):
    return {"name": name, "tags": tags, "fields": fields, "timestamp": S}


def kepware(sent, *values):
    items = [{"id": name, "v": v, "q": True, "t": MS + round(1000 * t)} for name, v, t in values]
    return {"timestamp": MS + round(1000 * sent), "values": items}


@pytest.mark.parametrize("key", ["time", "timestamp", "Time", "TimeStamp", "date_time", "ts"])
def test_a_plain_row_has_its_time_under_a_usual_name(key):
    found = Desk().read({key: S, "a": 1, "b": "ON", "c": {"d": {"e": None}}})
    assert found == [Message("c1", NS, {"a": 1, "b": "ON", "c.d.e": None}, Form.ROW)]


def test_a_bad_item_of_a_list_costs_no_other():
    desk = Desk()
    rows = [{"time": S, "a": 1}, 7, {"a": 2}, {"time": S + 1, "a": 3}]
    assert desk.timed(rows) == [(0, {"a": 1}), (1, {"a": 3})]
    assert desk.counts == {"bad_message": 1, "no_time": 1}


@pytest.mark.parametrize("bad", [b"9" * 5000, b"1e999", b"NaN", b'"\xb0C"', b"[[1]]", b"{}"])
def test_a_bad_value_does_not_cost_its_row(bad):
    [message] = Desk().read(b'\xef\xbb\xbf{"time": %d, "a": 1, "b": %s}' % (S, bad))
    assert (message.time, message.readings["a"]) == (NS, 1)


@pytest.mark.parametrize("payload", [b"", b"{}", b"[]", b'{"a"', b"\xff", b"[" * 10**5])
def test_what_is_no_row_is_counted(payload):
    desk = Desk()
    assert desk.read(payload) == []
    assert desk.counts == {"bad_message": 1}


def test_telegraf_hosts_are_not_mixed():
    desk = Desk()
    metrics = [metric({"a": 1}, host="x"), metric({"a": 2}, host="y"), metric({"b": 3}, "other")]
    assert desk.timed({"metrics": metrics}) == [(0, {"a": 1}), (0, {"b": 3})]
    assert desk.read(metric({"a": 4}, "other", host="x")) == []
    assert desk.counts == {"conflict": 2}


def test_select_parts_the_assets_of_one_topic():
    desk = Desk(x={"select": {"host": "x", "measurement": "m"}}, y={"select": {"host": "7"}})
    metrics = [metric({"a": 1}, host="x"), metric({"a": 2}, host="7")]
    assert [(x.asset, x.readings["a"]) for x in desk.read(metrics)] == [("x", 1), ("y", 2)]
    assert desk.read(metric({"a": 3}, "other", host="x")) == []
    assert [x.asset for x in desk.read({"time": S, "host": 7, "a": 1})] == ["y"]
    assert desk.counts == {}


@pytest.mark.parametrize("document", [metric({"a": 1}, host="x"), kepware(0, ("a", 1, 0))])
def test_a_select_that_matches_nothing_is_counted(document):
    desk = Desk(c1={"select": {"host": "typo"}})
    assert desk.read(document) == []
    assert desk.counts == {"unselected": 1}


def test_assets_on_one_topic_get_only_messages_with_their_tags():
    desk = Desk(x={"tags": ["Ch.X.a"]}, y={"tags": ["Ch.Y.a", "b"], "topics": ["#", "+"]})
    found = desk.read(kepware(0, ("Ch.X.a", 1, 0), ("Ch.Y.a", 2, 0), ("Ch.Y.B", 3, 0)))
    assert found == [
        Message("x", NS, {"Ch.X.a": 1}, Form.TAGS),
        Message("y", NS, {"Ch.Y.a": 2, "b": 3}, Form.TAGS),
    ]
    assert [x.asset for x in desk.read({"time": S, "b": 1})] == ["y"]
    assert desk.counts == {}
    assert desk.read(kepware(0, ("Ch.Z.a", 1, 0))) == []
    assert desk.counts == {"unknown_tags": 1}


def test_two_devices_do_not_pass_as_one():
    desk = Desk()
    assert desk.timed(kepware(0, ("Ch.X.a", 1, 0), ("Ch.Y.a", 2, 0))) == [(0, {"a": 1})]
    assert desk.counts == {"conflict": 1}


@pytest.mark.parametrize(
    ("quality", "value"), [(False, None), ("false", None), (0, None), (192, 1), ("Good", 1)]
)
def test_a_bad_quality_is_no_reading(quality, value):
    desk, document = Desk(), kepware(0, ("a", 1, 0), ("b", 2, 0))
    document["values"][0]["q"] = quality
    assert desk.timed(document) == [(0, {"a": value, "b": 2})]
    assert desk.counts == ({} if value else {"bad_quality": 1})


def test_a_log_of_changes_gives_a_message_for_each_time():
    found = Desk().timed(kepware(9, ("a", 3, 2), ("a", 1, 0), ("b", 2, 0)))
    assert found == [(0, {"a": 1, "b": 2}), (2, {"a": 3})]


def test_an_unchanged_value_stands_in_each_new_row():
    desk = Desk()
    assert desk.timed(kepware(0.1, ("a", 1, 0), ("b", 9, -500))) == [(0, {"a": 1, "b": 9})]
    assert desk.timed(kepware(1.1, ("a", 2, 1), ("b", 9, -500))) == [(1, {"a": 2, "b": 9})]
    assert desk.timed(kepware(1.1, ("a", 2, 1), ("b", 9, -500))) == [(1, {"a": 2, "b": 9})]
    assert desk.timed(kepware(2.5, ("a", 2, 1), ("b", 9, -500))) == [(2.5, {"a": 2, "b": 9})]


def test_a_time_in_the_future_takes_no_other_value_along():
    found = Desk().timed(kepware(0, ("a", 1, 0), ("b", 2, 4 * 10**9)))
    assert found == [(0, {"a": 1}), (4 * 10**9, {"b": 2})]


@pytest.mark.parametrize("topic", ["umh/v1/site/_raw/fan/speed", "umh.v1.site._raw.fan.speed"])
def test_the_longest_ending_of_a_topic_names_the_tag(topic):
    desk = Desk(c1={"tags": ["fan.speed", "speed"]})
    found = desk.read({"value": 5, "timestamp_ms": MS}, topic)
    assert found == [Message("c1", NS, {"fan.speed": 5}, Form.TAGS)]


def test_times_of_receipt_rise_in_whole_microseconds(monkeypatch):
    monkeypatch.setattr(time, "time_ns", lambda: NS + 1234)
    desk = Desk(zone=None)
    stamps = [desk.read(row)[0].time - NS for row in ({"a": 1}, {"time": "?", "a": 1}, metric({}))]
    assert (stamps, desk.counts) == ([1000, 2000, 3000], {})


def test_on_receipt_a_batch_gives_its_latest_values():
    desk = Desk(zone=None)
    [message] = desk.read([{"time": S + 1, "a": 2}, {"time": S, "a": 1, "b": 3}])
    assert (message.readings, desk.counts) == ({"a": 2, "b": 3}, {"batch": 1})


@settings(max_examples=100, derandomize=True)
@given(st.integers(10**17, 8 * 10**18), st.sampled_from(["UTC", "Asia/Kolkata", "America/Lima"]))
def test_times_are_exact_in_every_writing(moment, zone):
    desk, (seconds, fraction) = Desk(), divmod(moment, SECOND)
    decimal, iso = f"{seconds}.{fraction:09}", pd.Timestamp(moment, tz=zone).isoformat()
    writings = {f'"{iso}"': moment, decimal: moment, f'"{decimal}"': moment}
    writings |= {str(moment // unit): moment // unit * unit for unit in (1, 10**3, 10**6, SECOND)}
    for text, expected in writings.items():
        assert desk.read(f'{{"time": {text}, "a": 1}}'.encode())[0].time == expected, text


NO_TIMES = [True, None, 12345, -S, 1e300, float("nan"), 20250314220000, [S], "", "now", "3/4/2025"]
NO_TIMES += ["2025-02-30T00:00:00Z", "0001-01-01T00:00:00Z", "2025-03-14T22:00:00+99:00"]


@pytest.mark.parametrize("cell", NO_TIMES)
def test_what_is_no_time_is_not_guessed(cell):
    assert time_of(cell, ZoneInfo("Europe/Berlin")) is None


@pytest.mark.parametrize("start", ["2024-10-26T22:00Z", "2024-03-30T22:00Z"])
@pytest.mark.parametrize("period", [60, 1800, 3600])
def test_local_times_pass_through_a_change_of_the_clocks(start, period):
    desk = Desk("Europe/Berlin", c1={"period": period})
    moments = pd.date_range(start, periods=6 * 3600 // period, freq=f"{period}s")
    texts = moments.tz_convert("Europe/Berlin").strftime("%Y-%m-%d %H:%M:%S")
    found = [desk.read({"time": text, "a": 1})[0].time for text in texts]
    assert found == [moment.value for moment in moments]


def test_a_restart_within_the_repeated_hour_goes_on_in_it():
    desk = Desk("Europe/Berlin")
    desk.translator.go_on_from({"c1": pd.Timestamp("2024-10-27T01:10Z").value})
    [message] = desk.read({"time": "2024-10-27T02:11:00", "a": 1})
    assert message.time == pd.Timestamp("2024-10-27T01:11Z").value


def paths(*levels):
    return st.lists(st.sampled_from(levels), min_size=1, max_size=3).map("/".join)


@settings(max_examples=200, derandomize=True)
@given(
    st.sets(st.just("#") | paths("a", "$b", "", "+") | paths("a", "$b", "+").map("{}/#".format)),
    paths("a", "$b", ""),
)
def test_filters_match_as_paho_has_it(filters, topic):
    expected = {text for text in filters if topic_matches_sub(text, topic)}
    assert sorted(Filters(filters).matching(topic)) == sorted(expected)


KEYS = "time timestamp timestamp_ms value values metrics fields tags name id v q t a".split()  # noqa: SIM905
CELLS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
DOCUMENTS = st.recursive(
    CELLS | st.sampled_from([S, "a", "2024-10-27T02:11:00"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner),
    max_leaves=12,
)


@settings(max_examples=200, derandomize=True)
@given(DOCUMENTS, DOCUMENTS, st.binary(max_size=20), st.sampled_from([None, "Europe/Berlin"]))
def test_any_payload_gives_sound_messages_or_a_count(x, y, raw, zone):
    value = {"values": [{"id": "a", "v": x, "q": y, "t": y}], "timestamp": x}
    telegraf = {"name": x, "tags": y, "fields": {"a": x}, "timestamp": y}
    for document in (x, raw, value, telegraf, {"value": x, "timestamp_ms": y}):
        desk = Desk(zone)
        messages = desk.read(document, "a")
        assert messages or desk.counts
        assert all(type(m.time) is int and abs(m.time) < 2**63 for m in messages)
