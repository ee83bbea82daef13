import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tdn
from tdn import TdnError
from tdn.readers.options import ReadOptions
from tdn.readers.reading import read_table
from tdn.tables.table import time_texts

FILES = Path(__file__).parent / "plants"
NAN = np.nan


def read(text, **options):
    Path("f.csv").write_text(text, encoding="utf-8")
    return read_table("f.csv", ReadOptions(**options))


def below(header, *rows):
    times = pd.date_range("2025-03-14", periods=len(rows), freq="min")
    return header + "".join(f"\n{time},{row}" for time, row in zip(times, rows, strict=True))


@pytest.mark.parametrize("name", sorted(p.name for p in FILES.iterdir() if len(p.suffixes) == 1))
def test_exports(name):
    right = pd.read_csv((FILES / name).with_suffix(".expected.csv"), index_col=0)
    for known_tags in ([], list(right)):
        table = read_table(FILES / name, ReadOptions(known_tags=known_tags))
        assert table.tags == list(right)
        assert list(pd.to_datetime(time_texts(table.times, table.clock))) == list(
            pd.to_datetime(right.index)
        )
        np.testing.assert_array_equal(table.values, right)


@pytest.mark.parametrize(
    ("name", "tags"),
    [
        ("point_legend.csv", ["Point_1", "Point_2", "Point_3"]),
        ("channel_named_twice.csv", ["INV5.0-2X-10 317", "INV5.0-2X-10 317 (2)"]),
        ("recorder_min_max.txt", ["10", "min"]),
        ("json_list_in_record.json", ["grid.voltage", "string", "voltage", "current"]),
    ],
)
def test_a_monitor_keeps_the_reading_that_it_was_fitted_on(name, tags):
    assert set(tags) <= set(read_table(FILES / name, ReadOptions(known_tags=tags)).tags)


@pytest.mark.parametrize(
    ("header", "tags"),
    [
        ("# CH2 = Return\n# CH1 = Supply\nTime,CH1,CH2", ["Supply", "Return"]),
        (
            "Pen 1,Site/AHU/SAT\nPen 2,Site/AHU/RAT\nTime,Pen 1,Pen 2",
            ["Site/AHU/SAT", "Site/AHU/RAT"],
        ),
        ("Trend A:,SAT\nTrend B:,RAT\nTime,Trend A (°C),Trend B (°C)", ["SAT", "RAT"]),
        ("Point_1:,SAT\nPoint_2:,RAT\nTime,Point 1,Point 2", ["SAT", "RAT"]),
        ("TI-1:,Supply\nTI-2:,Return\nTime,TI-1,TI-2", ["TI-1", "TI-2"]),
        ("CH1,degC\nCH2,bar\nTime,CH1,CH2", ["CH1", "CH2"]),
        ("Interval,10,s\nChannel,A1,A1\nKind,Min,Max", ["A1 Min", "A1 Max"]),
        ("Model,R1,v2\nCh,A1,A2\nUnit,V,V", ["A1", "A2"]),
        ("Ch,1,2\nTime,Flow,Level", ["Flow", "Level"]),
    ],
)
def test_names_above_the_data(header, tags):
    table = read(below(header, "1.5,2.5", "3.5,4.5", "5.5,6.5"))
    assert (table.tags, table.values[0].tolist()) == (tags, [1.5, 2.5])


def test_a_second_report_with_another_legend_is_refused():
    text = (FILES / "point_legend.csv").read_text()
    assert len(read(text + text).times) == 6
    with pytest.raises(TdnError, match="other columns"):
        read(text + text.replace("SAT", "MAT"))


@pytest.mark.parametrize(
    ("title", "code", "value"),
    [
        ("# Missing value: -888", -888, NAN),
        ("Over range,7999", 7999, NAN),
        ("NODATA_value=-200.5", -200.5, NAN),
        ("Missing values: 12", 12, 12),
        ("Over range,150", 150, 150),
    ],
)
def test_declared_codes(title, code, value):
    text = below(f"{title}\nTime,A,B", "1.5,2", f"{code},3", "2.5,4")
    np.testing.assert_array_equal(read(text).values[:, 0], [1.5, value, 2.5])
    assert read(text, missing_codes="none").values[1, 0] == code


def test_a_point_that_is_down_all_day_has_no_values():
    table = read(below("Time,Trend Flags,Status,Value", *["{ },{down},0.0"] * 3))
    assert table.tags == ["Value"]
    assert np.isnan(table.values).all()


@pytest.mark.parametrize(("name", "cell"), [("", ""), ("Remarks", "checked")])
def test_a_lone_quality_is_not_parted_from_its_value_by_remarks(name, cell):
    rows = [f"{{ok}},1.5,{cell}", f"{{fault}},0.0,{cell}", f"{{ok}},2.5,{cell}"]
    table = read(below(f"Time,Status,Value,{name}", *rows))
    assert table.tags[0] == "Value"
    np.testing.assert_array_equal(table.values[:, 0], [1.5, NAN, 2.5])


def test_flags_in_brackets():
    flags = ["{ok}", '"{alarm,unackedAlarm}"', '"{down,stale}"', "{overridden} @ 8", "[FAULT]"]
    text = below("Time,A,A status,B", *(f"1.5,{flag},2" for flag in flags))
    table = read(text)
    assert table.tags == ["A", "B"]
    np.testing.assert_array_equal(table.values[:, 0], [1.5, 1.5, NAN, 1.5, NAN])
    for good in ("ok", "{ok}"):
        assert np.isfinite(read(text, good_quality=good).values[:, 0]).sum() == 1


@pytest.mark.parametrize(
    ("one", "zero", "first"),
    [
        ("Primed", "Not primed", 40_000),
        ("ENGAGED", "Disengaged", 2),
        ("Running", "Not running", 2),
        ("Occ", "Unocc", 2),
    ],
)
def test_a_word_and_its_negation(one, zero, first):
    table = read(below("Time,A,State", *[f"1.5,{one}"] * first, f"2.5,{zero}", "2.5,Bad"))
    np.testing.assert_array_equal(table.values[:, 1], [1] * first + [0, NAN])


def records(*lists):
    rows = [{"time": f"2025-03-14T22:0{i}:00", **each} for i, each in enumerate(lists)]
    return read(json.dumps(rows))


def test_sub_devices_go_by_their_numbers_or_else_their_places():
    first, second = {"pump": 7, "amps": 1.5}, {"pump": 9, "amps": 2.5}
    fans = [{"rpm": 10.5}, {"rpm": 20.5}]
    table = records({"pumps": [first, second], "fans": fans}, {"pumps": [second], "fans": fans})
    assert table.tags == ["pumps.7.amps", "pumps.9.amps", "fans.1.rpm", "fans.2.rpm"]
    np.testing.assert_array_equal(table.values, [[1.5, 2.5, 10.5, 20.5], [NAN, 2.5, 10.5, 20.5]])


def test_a_list_of_named_readings_stays_a_long_table():
    readings = {"readings": [{"name": "A", "value": 1.5}, {"name": "B", "value": 2.5}]}
    assert records(readings, readings).tags == ["A", "B"]


def test_running_may_name_a_status_that_is_written_on_change():
    times = pd.date_range("2025-03-14", periods=3000, freq="min")
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(3000, 3)), times, list("ABC"))
    on = pd.Series(np.arange(3000) % 500 < 350, times).astype(float)
    rows = rows.add(6 * on, axis=0).assign(fan=on.where(on != on.shift()))
    scores = tdn.fit(rows, running="fan == 1", model="hotelling").score(rows)
    assert (scores["state"] == "off").tolist() == (on == 0).tolist()
    assert (scores["state"][on.to_numpy() == 1] == "ok").mean() > 0.95
