import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tdn import TdnError, TdnWarning
from tdn.cli.main import main
from tdn.readers.live import read_live
from tdn.readers.options import ReadOptions
from tdn.readers.reading import read_table
from tdn.tables.tags import ASSET_MARK

EXPORTS = Path(__file__).parent / "layouts"
NAN = np.nan


def read(text, **options):
    """@3 stands for the third minute, and | for the end of a line."""
    for minute in reversed(range(60)):
        text = text.replace(f"@{minute}", f"2025-03-14 22:{minute:02}:00")
    Path("f.csv").write_text(text.replace("|", "\n") + "\n", "utf-8")
    return read_table("f.csv", ReadOptions(**options))


def assert_holds(table, expected):
    assert table.tags == list(expected)
    np.testing.assert_array_equal(table.values.T, list(expected.values()))


@pytest.mark.filterwarnings("ignore::tdn.TdnWarning")
@pytest.mark.parametrize(
    "name", sorted(path.name for path in EXPORTS.iterdir() if "expected" not in path.name)
)
def test_exports(name):
    main(["inspect", str(EXPORTS / name), "--to", "out.csv"])
    expected = pd.read_csv(EXPORTS / f"{Path(name).stem}.expected.csv")
    pd.testing.assert_frame_equal(
        pd.read_csv("out.csv"), expected, check_like=True, check_dtype=False
    )


BAD_SECOND = {"a": [1, NAN, 3]}
FORMS = {
    "quality in a flag": ("time,a,a_flag|@0,1,Good|@1,0,Bad|@2,3,Good", BAD_SECOND),
    "quality codes in a_Q": ("time,a,a_Q|@0,1,192|@1,0,0|@2,3,192", BAD_SECOND),
    "quality before its tag": ("time,Quality (a),a|@0,Good,1|@1,Bad,0|@2,Good,3", BAD_SECOND),
    "a flow called Q": ("time,a,a_Q|@0,1,192|@1,2,191", {"a": [1, 2], "a_Q": [192, 191]}),
    "long, quality under any name": (
        "time,tag,value,check|@0,a,1,Good|@1,a,0,Bad|@2,a,3,Good",
        BAD_SECOND,
    ),
    "long, quality codes in q": ("time,tag,v,q|@0,a,1,192|@1,a,0,0|@2,a,3,192", BAD_SECOND),
    "long, German quality": (
        "Zeit,Variable,Wert,Qualität|@0,a,1,Gut|@1,a,0,Schlecht|@2,a,3,Gut",
        BAD_SECOND,
    ),
    "a gateway's short keys": (
        "|".join(
            f'{{"timestamp":"@9","values":[{{"id":"a","v":{v},"q":{q},"t":"@{v}"}}]}}'
            for v, q in [(1, "true"), (2, "false"), (3, "true")]
        ),
        BAD_SECOND,
    ),
    "a scan number and the time since the start": (
        "Scan,time,Elapsed (s),a|1,@0,0,5|2,@1,60,7|3,@2,120,6|4,@3,180,5",
        {"a": [5, 7, 6, 5]},
    ),
    "padded signs": ("time,a|@0,+  1.5|@1,- 12.5", {"a": [1.5, -12.5]}),
    "K for thousands": ("time,a,b|@0,950,300 K|@1,1.2 K,301 K", {"a": [950, NAN], "b": [300, 301]}),
    "two keys in a long table": (
        "time,host,_field,_value|@0,x,a,1|@0,y,a,2|@1,x,a,3|@1,y,a,4",
        {"x a": [1, 3], "y a": [2, 4]},
    ),
    "a measurement and a field": (
        "_time,_value,_field,_measurement|@0,1,a,p|@1,2,a,p|@0,3,a,q|@1,4,a,q",
        {"p a": [1, 2], "q a": [3, 4]},
    ),
    "keys under any name": (
        "time,Halle,Linie,a,b|@0,N,x,1,2|@0,N,y,3,4|@0,S,x,5,6|@1,N,x,1,2|@1,N,y,3,4|@1,S,x,5,7",
        {"N x a": [1, 1], "N x b": [2, 2], "N y a": [3, 3], "N y b": [4, 4]}
        | {"S x a": [5, 5], "S x b": [6, 7]},
    ),
    "numbered machines": (
        "datetime,machineID,a,b|@0,1,5,6|@1,1,7,8|@0,2,1,2|@1,2,3,4",
        {"1 a": [5, 7], "1 b": [6, 8], "2 a": [1, 3], "2 b": [2, 4]},
    ),
    "tags numbered under any name": (
        "register,time,value|40001,@0,5|40002,@0,1.5|40001,@1,6|40002,@1,2.5",
        {"40001": [5, 6], "40002": [1.5, 2.5]},
    ),
    "a whole number beside a value": (
        "time,starts,value|@0,1,5|@1,1,6|@2,2,7|@3,2,8",
        {"starts": [1, 1, 2, 2], "value": [5, 6, 7, 8]},
    ),
    "numbers saved as floats": ("tagid,time,value|11.0,@0,5|11,@1,6", {"11": [5, 6]}),
    "a tag called Meter that starts with status text": (
        "time,Meter,b|@0,Bad,1|@1,Bad,2|@2,5.5,3",
        {"Meter": [NAN, NAN, 5.5], "b": [1, 2, 3]},
    ),
    "a device that only describes its tag": (
        "time,device,tag,value|@0,x,a,1|@0,y,b,2|@1,x,a,3|@1,y,b,4",
        {"a": [1, 3], "b": [2, 4]},
    ),
    "several values for each tag": (
        "Tag,time,Min,Max|a,@0,1,2|b,@0,3,4|a,@1,5,6|b,@1,7,8",
        {"a Min": [1, 5], "a Max": [2, 6], "b Min": [3, 7], "b Max": [4, 8]},
    ),
    "a column for each type": (
        "key,time,bool_v,str_v,long_v,dbl_v|a,@0,,,,1.5|b,@0,,ON,,|a,@1,,,2,|b,@1,false,,,",
        {"a": [1.5, 2], "b": [1, 0]},
    ),
    "the server's time first": (
        "ServerTimestamp,SourceTimestamp,tag,value|@8,@1,a,2|@9,@0,a,1",
        {"a": [1, 2]},
    ),
    "a second mark of quality": (
        "tag,time,value,IsGood,Questionable|a,@0,1,True,False|a,@1,2,True,True|a,@2,3,False,False",
        {"a": [1, NAN, NAN]},
    ),
    "confidence in a wide table": ("time,a,a Confidence|@0,5,100|@1,0,-1", {"a": [5, NAN]}),
    "states in a long table": (
        "time,tag,value|@0,p,Running|@0,a,1.5|@1,p,Stopped|@1,a,Off|@2,p,Fault|@2,a,2.5",
        {"p": [1, 0, NAN], "a": [1.5, NAN, 2.5]},
    ),
    "an open thermocouple": ("time,a|@0,OPEN|@1,61.5", {"a": [NAN, 61.5]}),
    "two families of words": ("time,a,b|@0,Low,1|@1,Normal,1", {"a": [0, NAN], "b": [1, 1]}),
    "units of several shapes": (
        "time;a;b;c|@0;45%;1,5 m³/h;-2e3kPa|@1;4,5 %;404 Error;1.200,5 kPa",
        {"a": [45, 4.5], "b": [1.5, NAN], "c": [-2000, 1200.5]},
    ),
    "usual codes": (
        "time,a,b|@0,-999.25,3.40E+38|@1,-32768,9.91e37|@2,-998,1e308",
        {"a": [NAN, NAN, -998], "b": [NAN, NAN, 1e308]},
    ),
    "a record number last": ("time,a,Seq No|@0,5,17|@1,6,18", {"a": [5, 6]}),
    "a tag called NO": ("time,NO|@0,5|@1,6|@2,8|@3,9", {"NO": [5, 6, 8, 9]}),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form):
    text, expected = FORMS[form]
    assert_holds(read(text), expected)


@pytest.mark.parametrize("key", ["Turbine", "Name of it", "unit_id"])
@pytest.mark.parametrize("long", [False, True])
def test_a_second_machine_far_down_is_not_merged_with_the_first(key, long):
    times = pd.date_range("2025-01-01", periods=400, freq="min")
    names = [1, 2] if key == "unit_id" else ["x", "y"]
    frame = pd.concat(
        pd.DataFrame({"time": times, key: name, "a": np.arange(400.0) + 1000 * i, "b": 0.5 + i})
        for i, name in enumerate(names)
    )
    frame = frame.melt(["time", key], var_name="tag") if long else frame
    for table in (read_table(frame), read(frame.to_csv(index=False))):
        assert sorted(table.tags) == [f"{name} {tag}" for name in names for tag in "ab"]
        second = table.values[:, table.tags.index(f"{names[1]} a")]
        np.testing.assert_array_equal(second, np.arange(400) + 1000)


@pytest.mark.parametrize(
    ("key", "clock", "parts"),
    [("itemid", "clock", 1), ("register", "logged_at", 1), ("point_no", "created_ms", 1000)],
)
def test_a_database_table_of_numbers_alone(key, clock, parts):
    seconds = 1_741_989_600 + 60 * np.arange(400)
    frame = pd.concat(
        pd.DataFrame({key: item, clock: seconds * parts, "value": np.arange(400) + item / 2})
        for item in (11, 12)
    )
    for table in (read_table(frame.astype(float)), read(frame.to_csv(index=False))):
        assert_holds(table, {"11": np.arange(400) + 5.5, "12": np.arange(400) + 6})
        np.testing.assert_array_equal(table.times, seconds * 10**9)


@pytest.mark.parametrize("name", ["energy", "uptime_ms"])
def test_a_total_that_could_be_a_unix_time_stays_a_tag_with_a_note(name):
    totals = [1_741_989_600, 1_741_989_660]
    frame = pd.DataFrame({"a": [1.5, 2.5], name: totals})
    for table in (read_table(frame), read(frame.to_csv(index=False))):
        assert_holds(table, {"a": [1.5, 2.5], name: totals})
        assert f"If {name} holds Unix times, give it as --time-column" in table.notes[0]


def test_day_numbers_under_a_loose_name_are_times_and_a_tag_of_their_size_is_not():
    frame = pd.DataFrame({"a": [1.5, 2.5, 2], "logged_at": 45730.5 + np.arange(3) / 1440})
    for table in (read_table(frame), read(frame.to_csv(index=False))):
        assert table.tags == ["a"]
        assert list(pd.to_datetime(table.times)) == list(
            pd.date_range("2025-03-14 12:00", periods=3, freq="min")
        )
    assert read("a,cycle time|1,45730.5|2,45741.2|3,45722.9").tags == ["a", "cycle time"]


def test_a_monitors_own_tag_is_never_taken_for_unix_time():
    table = read("a,clock|1,1741989600|2,1741989660", known_tags=["a", "clock"])
    assert (table.tags, table.clock, table.notes) == (["a", "clock"], "row", [])


def test_a_feed_skips_the_rows_of_another_machine():
    lines = b"time,machine,a,b\n2025-01-01 00:00,x,1,2\n2025-01-01 00:01,y,8,9\n"
    with pytest.warns(TdnWarning, match="names 'y' after 'x'"):
        parts = list(read_live(io.BytesIO(lines).readline, ["a", "b"], ReadOptions()))
    assert sum(len(part.times) for part in parts) == 1


@pytest.mark.parametrize(
    "text",
    [
        "time,u,a|@0,1,5|@0,2,6|@1,1,7|@1,2,8",
        "time,u,tag,value|@0,1,a,5|@0,2,a,6|@1,1,a,7|@1,2,a,8",
    ],
)
def test_by_names_the_asset(text):
    assert_holds(read(text, by="u"), {f"1{ASSET_MARK}a": [5, 7], f"2{ASSET_MARK}a": [6, 8]})


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,Turbine,a|@0,x,1", {"by": "Turbin"}, "Did you mean Turbine"),
        ("time,a|@0,950 W|@1,1.2 kW", {}, "a is in W and also in kW"),
        ("tagid,time,intvalue,floatvalue|1,@0,0,1.5", {}, "--value-column"),
        ("itemid,value|1,5|2,6|1,7|2,8", {}, "long table.* --time-column"),
        ("tag,xx,value|a,1,5|b,1,6|a,2,7|b,2,8", {}, "long table.* --time-column"),
        ("time,a|@0,1", {"missing_codes": "1,,2"}, "code is empty"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(TdnError, match=message):
        read(text, **options)


def test_a_unit_that_changes_in_its_column_is_named():
    table = read("time,tag,value,unit|@0,a,1,bar|@0,b,1,C|@1,a,100,kPa|@1,b,2,C")
    assert [note[:28] for note in table.notes] == ["a is in bar and also in kPa."]


def test_units_in_cells_are_kept():
    assert read("time,a,b|@0,61.2 °C,3 bar").units == {"a": "°C", "b": "bar"}


def test_numbers_far_down_show_that_a_word_was_no_state():
    table = read("a,b|" + "Off,1|" * 60_000 + "61.5,1")
    assert np.isnan(table.values[:-1, 0]).all() and table.values[-1, 0] == 61.5


def test_a_sites_own_codes():
    read("time,a,b|@0,-1,On|@1,-1e20,Off|@2,-9999,On|@3,2,On")
    main(["inspect", "f.csv", "--missing-codes", "-1,-1e20,off", "--to", "out.csv"])
    assert_holds(read_table("out.csv"), {"a": [NAN, NAN, NAN, 2], "b": [1, NAN, 1, 1]})
    assert read("time,a|@0,-9999", missing_codes="none").values[0, 0] == -9999


def test_a_code_that_may_be_a_reading_is_kept_and_reported():
    table = read("time,a|@0,61.5|@1,32767")
    assert table.values[1, 0] == 32767 and "--missing-codes 32767" in table.notes[0]


@given(st.lists(st.sampled_from([-9999, -999.9, 77.7, 3.4028235e38, 1.5, 0]), min_size=1))
def test_codes_are_missing_in_text_and_in_either_float(values):
    expected = [value if value in (1.5, 0) else NAN for value in values]
    frame = pd.DataFrame({"a": values})
    options = ReadOptions(missing_codes=[77.7])
    for source in (frame, frame.astype("float32"), frame.astype(str)):
        assert_holds(read_table(source, options), {"a": expected})


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        ({0: 1, 7: 0}, [1] * 7 + [0] * 7),
        ({2: 62.5}, [NAN] * 2 + [62.5] * 12),
        ({0: 1, 4: "Bad", 6: 1}, [1] * 4 + [NAN] * 2 + [1] * 8),
        ({0: 61.2, 1: 61.7, 2: 61.4}, [61.2, 61.7, 61.4] + [NAN] * 11),
        ({0: 1, 1: 1, 2: 1}, [1] * 3 + [NAN] * 11),
        ({m: 60 + m for m in range(6)}, [*range(60, 66)] + [NAN] * 8),
    ],
    ids=["valve", "setpoint", "bad", "dead sensor", "dead switch", "dead in whole numbers"],
)
def test_only_a_tag_that_is_logged_on_change_is_held(readings, expected):
    lines = [f"a,@{m},{m}.25" for m in range(14)] + [f"b,@{m},{x}" for m, x in readings.items()]
    np.testing.assert_array_equal(read("|".join(["tag,time,value", *lines])).values[:, 1], expected)
