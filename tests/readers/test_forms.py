import csv
import datetime
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from tdn import TdnError
from tdn.readers.formats import limits
from tdn.readers.live import read_live
from tdn.readers.options import MAX_LINE, MAX_TAGS, ReadOptions
from tdn.readers.reading import read_parts, read_table
from tdn.tables.table import time_texts

EXPORTS = Path(__file__).parent / "exports"
NAN = np.nan


def read(text, **options):
    Path("f.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    table, parts = (f("f.csv", ReadOptions(**options)) for f in (read_table, read_parts))
    parts = list(parts)
    np.testing.assert_array_equal(np.concatenate([part.values for part in parts]), table.values)
    np.testing.assert_array_equal(np.concatenate([part.times for part in parts]), table.times)
    return table


def times(table):
    return time_texts(table.times, table.clock)


@pytest.mark.parametrize("name", sorted(path.name for path in EXPORTS.iterdir()))
def test_historian_exports(name):
    holed = name.startswith(("status", "long_quality", "clean_with"))
    clean = pd.read_csv(EXPORTS / ("clean_with_holes.csv" if holed else "clean.csv"), index_col=0)
    table = read((EXPORTS / name).read_bytes())
    assert (table.tags, times(table)) == (list(clean), list(clean.index))
    np.testing.assert_array_equal(table.values, clean)
    if name.startswith("three"):
        assert (table.units["TI-204"], table.descriptions["FI-101"]) == ("°C", "Feed flow")
    if name.startswith("status"):
        assert any(note.startswith("TI-204: 2 missing") and "I/O" in note for note in table.notes)


@pytest.mark.parametrize(
    "stamp",
    [
        "2025-03-13T14:05:06", "2025/3/13 14:05:06", "13.03.2025 14:05:06", "3/13/25 2:05:06 PM",
        "13-MAR-25 02:05:06 pm", "Mar 13, 2025 14:05:06", "Thursday, 13th March 2025 14:05:06",
        "Thu Mar 13 14:05:06 2025", "13. März 2025 14:05:06", "20250313T140506", "20250313140506",
        "2025-03-13-14.05.06", "2025年3月13日 14:05:06", "14:05:06 13/03/2025",
        "13MAR2025:14:05:06",
        "2025-03-13T14:05:06Z", "2025-03-13 15:05:06+01:00", "2025-03-13 09:05:06 EST",
        "2025-03-13 14:05:06,000", "1741874706", "1741874706000", "45729.58687500",
    ],
)  # fmt: skip
def test_spellings_of_one_time(stamp):
    assert times(read(f'Time,a\n"{stamp}",1.5\n'))[0][:19] == "2025-03-13T14:05:06"


@pytest.mark.parametrize(
    ("text", "tags", "values"),
    [
        ("a;b\n1.234,5;1,234\n-0,5;2\n", "ab", [[1234.5, 1.234], [-0.5, 2]]),
        ('a,b\n"1,234",0.5\n"1,234,567",\u22122\n', "ab", [[1234, 0.5], [1234567, -2]]),
        ("a\tb\n1 234,5\t\n\t(2,5)\n", "ab", [[1234.5, NAN], [NAN, -2.5]]),
        ("a,b\nBad,Bad\n1_0,inf\n1.5,TRUE\n", "ab", [[NAN, NAN], [NAN, NAN], [1.5, 1]]),
        ("# a b\n 1.0  2e1\n 3.0  4D0\n", "ab", [[1, 20], [3, 4]]),
        ("a,b\n1,2\n\nb,a\n4,3\nTotal,6\n", "ab", [[1, 2], [3, 4]]),
        ("sep=;\nReport of 2025-01-01\n\na;b;\n1,5;2;\n3;4;\n", "ab", [[1.5, 2], [3, 4]]),
        (",a,b\n0,1,2\n1,3,4\n", "ab", [[1, 2], [3, 4]]),
        ("a\n1,5\n2,5\n", "a", [[1.5], [2.5]]),
        ("T,P\n1,2\n3,4\n", "TP", [[1, 2], [3, 4]]),
        ("time,a,a\n0,1,2\n1,3,4\n", ["a", "a (2)"], [[1, 2], [3, 4]]),
        ("1.5 2\n3 4\n", ["column1", "column2"], [[1.5, 2], [3, 4]]),
        (
            "Date Time a b\n2025-01-01 00:00:00 1 2\n2025-01-01 00:01:00 3 4\n",
            "ab",
            [[1, 2], [3, 4]],
        ),
        ("feed flow   top temp\n1.5   2\n3   4\n", ["feed flow", "top temp"], [[1.5, 2], [3, 4]]),
        ("time,a,a Quality\n2025-01-01,1,Good\n2025-01-02,0,Bad\n", "a", [[1], [NAN]]),
        ("time,a,a.Status\n2025-01-01,1,Good\n2025-01-02,0,Bad\n", "a", [[1], [NAN]]),
        ("time,a,a Status\n2025-01-01,5,1\n2025-01-02,0,0\n", ["a", "a Status"], [[5, 1], [0, 0]]),
        ("time,Quality\n2025-01-01,Bad\n2025-01-02,0.5\n", ["Quality"], [[NAN], [0.5]]),
        ("time,a,Quality,b,Quality\n0,1,192,2,192\n1,0,0,4,192\n", "ab", [[1, 2], [NAN, 4]]),
        ("a,b,Quality\n1,2,Good\n3,4,Bad\n", ["a", "b", "Quality"], [[1, 2, NAN], [3, 4, NAN]]),
        ("Period,2025-01-01,2025-01-02\na,b,c\n1,2,3\n4,5,6\n", "abc", [[1, 2, 3], [4, 5, 6]]),
        ("Flow, kg/h\n1,5\n2\n", ["Flow, kg/h"], [[1.5], [2]]),
        ("Report\na,b\n1,2\n3,4\n5,6\n", "ab", [[1, 2], [3, 4], [5, 6]]),
        ("Year,Month,Day,a\n2025,1,2,2\n2025,1,1,1\n", "a", [[1], [2]]),
        ("Plant,North\nFrom,2025-01-01\ntime,a\n2025-01-01,1\n2025-01-02,2\n", "a", [[1], [2]]),
        (",a,b\nTime,kg/h,bar\n2025-01-01,1,2\n2025-01-02,3,4\n", "ab", [[1, 2], [3, 4]]),
        ("time,a,b\n2025-01-02,3,\n2025-01-01,1,2\n2025-01-02,5,4\n", "ab", [[1, 2], [5, 4]]),
        ("time,a\n23:59:00,1\n00:00:00,2\n00:01:00,3\n", "a", [[1], [2], [3]]),
        ("time,tag,value,quality\n2025-01-01,a,1,192\n2025-01-02,a,0,0\n", "a", [[1], [NAN]]),
        (
            "t1,a,t2,b\n2025-01-01 00:00,1,2025-01-01 00:01,5\n2025-01-01 00:01,2,2025-01-01 "
            "00:02,6\n",
            "ab",
            [[1, NAN], [2, 5], [NAN, 6]],
        ),
    ],
)
def test_ordinary_forms(text, tags, values):
    table = read(text)
    assert table.tags == list(tags)
    np.testing.assert_array_equal(table.values, values)


@pytest.mark.parametrize(
    ("text", "option", "settled", "value"),
    [
        (
            "time,a\n01/02/2025 10:00,1\n01/02/2025 10:01,2\n",
            "--day-first",
            {"date_order": "dmy"},
            1,
        ),
        ("tag,2025-01-01,2025-01-02\na,1,2\nb,3,4\n", "--transpose", {"transpose": True}, 1),
        ("a;b\n1,234;5\n2,345;6\n", "--decimal", {"decimal": ","}, 1.234),
        ("a;b\n1.234;5\n987;6\n", "--decimal", {"decimal": ","}, 1234),
        ("time,a\n2025-01-01 10:00 CST,1\n", "--timezone", {"timezone": "Asia/Shanghai"}, 1),
        (
            "time,tag,value,quality\n2025-01-01,a,7,0\n2025-01-02,a,2,1\n",
            "--good-quality",
            {"good_quality": "0"},
            7,
        ),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(text, option, settled, value):
    with pytest.raises(TdnError, match=option):
        read(text)
    assert read(text, **settled).values[0, 0] == value


@pytest.mark.parametrize(("head", "tag"), [("a", ""), ("Tagname,Value", "a,")])
def test_milliseconds_in_a_column_of_their_own(head, tag):
    rows = [f"03/13/2025,23:59:00,{ms},{tag}1\n" for ms in (120, 620)]
    table = read(f"Date,Time,Millitm,{head}\n" + "".join(rows))
    assert table.tags == ["a"]
    assert times(table) == ["2025-03-13T23:59:00.120", "2025-03-13T23:59:00.620"]


@pytest.mark.parametrize(
    ("marks", "values"), [([0, 192], [[NAN], [2]]), ([192, 187.5], [[1, 192], [2, 187.5]])]
)
def test_a_column_of_numbers_is_a_quality_in_a_frame_as_in_text(marks, values):
    frame = pd.DataFrame({"a": [1, 2], "Quality": marks})
    for table in (read_table(frame), read(frame.to_csv(index=False))):
        np.testing.assert_array_equal(table.values, values)


def test_the_end_of_a_long_file_settles_its_beginning():
    table = read(
        "time;a\n"
        + "".join(f"01/02/2025 {i // 3600}:{i // 60 % 60}:{i % 60};1.234\n" for i in range(60_000))
        + "13/02/2025 00:00:00;0,5\n"
    )
    assert times(table)[0] == "2025-02-01T00:00:00" and table.values[0, 0] == 1234


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("step", ["1s", "10min", "1h"])
def test_the_repeated_hour_keeps_both_passes(step, newest_first):
    index = pd.date_range("2025-10-25 10:30", "2025-10-26 03:00", freq=step, tz="UTC")
    local = pd.DataFrame(
        {"time": index.tz_convert("Europe/Berlin").tz_localize(None), "a": range(len(index))}
    )
    text = local[:: -1 if newest_first else 1].to_csv(index=False)
    assert read(text).values[:, 0].tolist() == list(range(len(index)))
    zoned = read(text, timezone="Europe/Berlin")
    assert zoned.times.tolist() == index.as_unit("ns").asi8.tolist() and zoned.clock == "utc"


def test_tags_sampled_at_different_times_take_their_latest_reading():
    lines = [
        f"2025-01-01 00:0{m}:{s:02},{tag},{m}"
        for m in range(4)
        for tag, s in [("a", 0), ("b", 20), ("c", 40)]
    ]
    table = read("\n".join(["time,tag,value", *lines]))
    assert times(table)[1] == "2025-01-01T00:01:00"
    np.testing.assert_array_equal(table.values[:3], [[0, NAN, NAN], [1, 0, 0], [2, 1, 1]])


def test_times_rounded_to_the_minute_lose_no_rows():
    assert (
        len(read("time,a\n" + "".join(f"2025-01-01 00:0{i // 6},{i}\n" for i in range(30))).values)
        == 30
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no row"),
        (b"time,a\n2025-01-01,1\n2025-01-02,1,5\n2025-01-03,1\n", "line 3"),
        (b'a,b\n1,2\n3,"4\n5,6\n7,8\n', "Line 3 opens a quote"),
        (b"time,a\n13/01/2025,1\n01/14/2025,2\n", "Some dates"),
        (b"time,a\nnoon,1\nlater,2\n", "as a time"),
        (b"time,a\n2025-01-01,1\ntime,b\n2025-01-02,2\n", "other columns"),
        (b"1," * MAX_LINE, "limit"),
        (b"1," * (MAX_TAGS + 1), "limit"),
        (b"\x1f\x8b....", "gzip"),
        (b"PK\x03\x04 cut", "damaged"),
        (b"PAR1 cut", "damaged"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_refusals_name_the_cause(content, message):
    with pytest.raises(TdnError, match=message):
        read(content)


def test_a_pickle_in_an_npy_file_is_not_loaded():
    np.save("o.npy", np.array([{}], object))
    with pytest.raises(TdnError, match="pickle"):
        read_table("o.npy")


def test_workbooks_that_unpack_too_far_are_refused(monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ALL1000000"] = 1
    book.save("far.xlsx")
    with pytest.raises(TdnError, match="limit"):
        read_table("far.xlsx")
    monkeypatch.setattr(limits, "MAX_UNPACKED", 10**6)
    with zipfile.ZipFile("big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(10**6 + 1))
    with pytest.raises(TdnError, match="unpacks"):
        read_table("big.xlsx")


@st.composite
def frames(draw):
    tags = draw(
        st.lists(
            st.from_regex(r"[A-Zé]{2}[- _]\d{1,3}", fullmatch=True).filter(str.isprintable),
            min_size=1,
            max_size=4,
            unique=True,
        )
    )
    tags = list(dict.fromkeys(tag.encode("cp1252", "replace").decode("cp1252") for tag in tags))
    cell = st.one_of(st.floats(-998, 1e6).map(lambda x: round(x, 4)), st.just(NAN))
    rows = draw(
        st.lists(st.lists(cell, min_size=len(tags), max_size=len(tags)), min_size=2, max_size=12)
    )
    start = datetime.datetime(2024, draw(st.integers(1, 12)), draw(st.integers(13, 26)), 23, 55)
    index = pd.date_range(
        start, periods=len(rows) + 1, freq=draw(st.sampled_from(["1s", "1min", "1h"]))
    )
    return pd.DataFrame([*rows, [0.5] * len(tags)], index.rename("time"), tags)


def assert_reads_as(table, frame):
    assert (
        table.tags == list(frame)
        and table.times.tolist() == frame.index.as_unit("ns").asi8.tolist()
    )
    np.testing.assert_array_equal(table.values, frame)


@settings(max_examples=150)
@given(
    frames(),
    st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|.", ",,"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(
        ["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%y %H:%M:%S"]
    ),
    st.sampled_from(["", "Bad", "Err 12"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sets(st.sampled_from(["long", "title", "quoted", "reversed"])),
)
def test_any_table_in_any_text_form_reads_back(frame, marks, encoding, dates, hole, end, extras):
    shown = frame[:: -1 if "reversed" in extras else 1].reset_index()
    shown = shown.melt("time", var_name="Tag") if "long" in extras else shown
    quoting = csv.QUOTE_ALL if "quoted" in extras else csv.QUOTE_MINIMAL
    text = shown.to_csv(
        sep=marks[0],
        decimal=marks[1],
        date_format=dates,
        na_rep=hole,
        index=False,
        lineterminator=end,
        quoting=quoting,
    )
    assert_reads_as(
        read((f"Export of unit 2{end}{end}" * ("title" in extras) + text).encode(encoding)), frame
    )


@given(frames())
def test_any_table_in_any_binary_form_reads_back(frame):
    frame.to_excel("t.xlsx")
    frame.to_parquet("t.parquet")
    for source in ("t.xlsx", "t.parquet", frame, frame.reset_index().melt("time", var_name="tag")):
        assert_reads_as(read_table(source), frame)
    np.save("t.npy", frame.to_numpy())
    scipy.io.savemat("t.mat", {"x": frame.to_numpy()})
    for source in ("t.npy", "t.mat"):
        np.testing.assert_array_equal(read_table(source).values, frame)


PIECES = [
    "1",
    "2.5",
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\n",
    '"',
    "time",
    "tag",
    "value",
    "Quality",
    "2025-01-01",
    "01/02/03",
    "12:30",
    "1e999",
    "é",
    "-",
    "#",
]


@settings(max_examples=600)
@given(
    st.one_of(
        st.binary(max_size=200),
        st.lists(st.sampled_from(PIECES), max_size=40).map(lambda x: "".join(x).encode()),
    ),
    st.sampled_from([b"", b"time,a\n", b"time,tag,value\n", b"\x93NUMPY", b"MATLAB "]),
)
@pytest.mark.filterwarnings("ignore::tdn.TdnWarning")
def test_arbitrary_bytes_give_a_table_or_a_clear_error(content, start):
    feed = io.BytesIO(start + content)
    for attempt in (
        lambda: [read(start + content)],
        lambda: read_live(feed.readline, ["a"], ReadOptions()),
    ):
        try:
            tables = list(attempt())
        except TdnError:
            continue
        for table in tables:
            assert table.values.shape == (len(table.times), len(table.tags))
            assert not np.isinf(table.values).any()
