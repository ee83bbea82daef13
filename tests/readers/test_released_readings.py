"""Tables whose names mislead. Released versions read them rightly, and so must every later one."""

import io

import numpy as np
import pandas as pd
import pytest

from tdn import TdnError, TdnWarning
from tdn.readers.live import read_live
from tdn.readers.options import ReadOptions
from tdn.readers.reading import read_table

ROWS = np.arange(600)
TIMES = pd.date_range("2025-03-14 10:00", periods=600, freq="min", unit="ns")
RANDOM = np.random.default_rng(0)
A, B, NOISE = RANDOM.normal([50, 5, 0], 1, (600, 3)).round(2).T
REPLACED = np.where(ROWS < 300, "edge1", "edge2")


@pytest.fixture(params=["frame", "csv"])
def read(request, tmp_path):
    def read_columns(columns, known_tags=()):
        source = pd.DataFrame(columns)
        if request.param == "csv":
            source.to_csv(tmp_path / "rows.csv", index=False)
            source = tmp_path / "rows.csv"
        return read_table(source, ReadOptions(known_tags=known_tags))

    return read_columns


def assert_holds(table, expected, times=TIMES):
    for tag, values in expected.items():
        np.testing.assert_array_equal(table.values[:, table.tags.index(tag)], values)
    np.testing.assert_array_equal(table.times, ROWS if times is None else times.asi8)


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(
    "hosts",
    [REPLACED, np.where(ROWS < 3, "x", "y"), np.array(["x", "y"])[ROWS // 100 % 2]],
    ids=["once", "early", "back and forth"],
)
def test_a_host_that_is_replaced_does_not_split_the_tags(read, hosts, order):
    frame = pd.DataFrame({"time": TIMES, "host": hosts, "a": A, "b": B})[::order]
    assert_holds(read(frame.reset_index(drop=True)), {"a": A, "b": B})
    assert_holds(read(frame.melt(["time", "host"], var_name="tag")), {"a": A, "b": B})


def test_a_feed_goes_on_after_its_host_is_replaced():
    text = pd.DataFrame({"time": TIMES, "host": REPLACED, "a": A, "b": B}).to_csv(index=False)
    parts = read_live(io.BytesIO(text.encode()).readline, ["a", "b"], ReadOptions())
    np.testing.assert_array_equal(
        np.concatenate([p.values[:, p.tags.index("a")] for p in parts]), A
    )


def test_a_feed_keeps_to_its_first_machine_when_a_second_joins():
    hosts = np.where((ROWS > 300) & (ROWS % 2 == 1), "y", "x")
    text = pd.DataFrame({"time": TIMES, "host": hosts, "a": A, "b": B}).to_csv(index=False)
    with pytest.warns(TdnWarning, match="names 'y' after 'x'"):
        parts = list(read_live(io.BytesIO(text.encode()).readline, ["a", "b"], ReadOptions()))
    kept = (hosts == "x") | (ROWS == 301)  # The first row of another may be a replacement.
    np.testing.assert_array_equal(np.concatenate([p.times for p in parts]), TIMES.asi8[kept])


@pytest.mark.parametrize("by", ["time", "host"])
@pytest.mark.parametrize("every", [2, 30])
def test_machines_with_clocks_of_their_own_stay_apart(read, by, every):
    hosts = np.where(ROWS % every == 1, "y", "x")
    frame = pd.DataFrame({"time": TIMES, "host": hosts, "a": 1.5 + (hosts == "y")})
    table = read(frame.sort_values(by, kind="stable", ignore_index=True))
    assert table.tags == ["x a", "y a"]
    np.testing.assert_array_equal(np.nanmean(table.values, axis=0), [1.5, 2.5])


def test_a_monitor_of_each_hosts_tags_keeps_them_apart(read):
    table = read({"time": TIMES, "host": REPLACED, "a": A}, ["edge1 a", "edge2 a"])
    assert table.tags == ["edge1 a", "edge2 a"]
    np.testing.assert_array_equal(table.values[300:, 1], A[300:])


@pytest.mark.parametrize(
    "other",
    [
        {"batch_start": TIMES[ROWS // 100 * 100]},
        {"timestamp": TIMES[ROWS // 10 * 10]},
        {"date": TIMES.strftime("%Y-%m-%d")},
        {"commissioned": TIMES[0]},
        {"expires_at": TIMES + pd.Timedelta("30D")},
    ],
    ids=lambda other: next(iter(other)),
)
def test_the_time_is_the_column_that_follows_the_rows(read, other):
    assert_holds(read({"created_at": TIMES, "a": A, "b": B} | other), {"a": A, "b": B})


def test_the_time_of_storing_gives_way_to_one_that_several_tags_share(read):
    columns = {"inserted_at": TIMES + pd.Timedelta("1h"), "time": TIMES[ROWS // 3]}
    table = read(columns | {"register": 11 + ROWS % 3, "value": A})
    assert_holds(table, {"11": A[::3], "13": A[2::3]}, TIMES[:200])


@pytest.mark.parametrize(
    ("tag", "values"),
    [
        ("bytes_received", (1.2e9 + 1e7 * NOISE).round()),
        ("bytes_received", 1.2e9 + np.cumsum(A).round()),
        ("consolidated_load", (40000 + 0.03 * NOISE).round(3)),
        ("gpu_clock", np.where(ROWS < 100, 1.2e9, 1.5e9)),
        ("line_no", RANDOM.integers(1, 6, 600)),
        ("record", (100 * A).round()),
    ],
)
def test_a_measurement_is_no_time_or_row_number_whatever_its_name(read, tag, values):
    assert_holds(read({"a": A, tag: values}), {"a": A, tag: values}, times=None)


def test_unix_times_in_any_order_are_times(read):
    order = np.random.default_rng(1).permutation(100)
    table = read({"a": A[order], "clock": TIMES.asi8[order] // 10**9})
    assert_holds(table, {"a": A[:100]}, TIMES[:100])


@pytest.mark.parametrize("name", ["name", "tag", "key"])
@pytest.mark.parametrize("kinds", [3, 600])
def test_a_wide_table_without_times_may_have_a_name_and_a_value(read, name, kinds):
    columns = {name: [f"s{row % kinds}" for row in ROWS], "value": A}
    assert_holds(read(columns | {"b": B}), {"value": A, "b": B}, times=None)
    assert_holds(read(columns, ["value"]), {"value": A}, times=None)


def test_a_long_table_without_times_is_still_refused(read):
    with pytest.raises(TdnError, match="needs times"):
        read({"offset": ROWS / 10, "tag": np.array(["a", "b"])[ROWS % 2], "value": A})


@pytest.mark.parametrize(
    "other", [{"topic": "plant/pump"}, {"key": [f"k{row}" for row in ROWS]}, {"key": NOISE}]
)
def test_a_topic_or_a_key_does_not_make_a_wide_table_long(read, other):
    assert_holds(read({"time": TIMES, "value": A, "b": B} | other), {"value": A, "b": B})


def test_the_monitor_tells_whether_the_topic_or_the_column_is_the_tag(read):
    columns = {"time": TIMES, "topic": "plant/pump", "flow": A}
    assert_holds(read(columns, ["flow"]), {"flow": A})
    assert_holds(read(columns, ["plant/pump"]), {"plant/pump": A})


@pytest.mark.parametrize("value", ["value", "measured"])
@pytest.mark.parametrize(
    ("column", "tags"),
    [
        ("type", ["temperature", "flow"]),
        ("text", ["temperature", "flow"]),
        ("position", ["1A", "2A"]),
        ("stage", ["High", "Low"]),
        ("belt", ["goods_in", "goods_out"]),
        ("sensor_id", ["5V", "12V"]),
    ],
)
def test_names_of_tags_may_look_like_something_else(read, column, tags, value):
    table = read({"time": TIMES[ROWS // 2], column: np.array(tags)[ROWS % 2], value: A})
    assert_holds(table, {tags[0]: A[::2], tags[1]: A[1::2]}, TIMES[:300])


def test_a_remark_beside_a_value_names_no_tag(read):
    remarks = np.where(ROWS % 50, "", np.where(ROWS % 100, "cleaned", "checked"))
    assert_holds(read({"time": TIMES, "value": A, "note": remarks}), {"value": A})


@pytest.mark.parametrize("other", [{"confidence": B / 10}, {"key": "plant"}])
def test_a_further_column_of_a_long_table_is_passed_over(read, other):
    columns = {"time": TIMES[ROWS // 2], "tag": np.array(["a", "b"])[ROWS % 2], "value": A}
    assert_holds(read(other | columns), {"a": A[::2], "b": A[1::2]}, TIMES[:300])


def test_two_units_matter_only_in_a_column_that_the_monitor_reads(read):
    columns = {"time": TIMES, "a": A, "pack": np.where(ROWS < 300, "500 g", "1 kg")}
    assert_holds(read(columns, ["a"]), {"a": A})
    with pytest.raises(TdnError, match="pack is in g and also in kg"):
        read(columns, ["a", "pack"])
