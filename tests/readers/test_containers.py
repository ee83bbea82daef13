import datetime
import gzip
import json
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse
from pyarrow import parquet

import tdn
from tdn import TdnError
from tdn.readers.formats import json_text
from tdn.readers.options import ReadOptions
from tdn.readers.reading import read_parts, read_table

TIMES = pd.date_range("2025-03-14 22:00", periods=4, freq="10min", name="time")
CLEAN = pd.DataFrame({"TI-201": [61.2, 61.5, 61.125, 60.8], "PI-305": [3.41, 3, 3.39, 3.5]}, TIMES)
ROWS = [(time.isoformat(), a, b) for time, a, b in CLEAN.itertuples()]
RECORDS = [{"time": time, "TI-201": a, "PI-305": b} for time, a, b in ROWS]


def assert_reads_as(source, frame=CLEAN, **options):
    table = read_table(source, ReadOptions(**options))
    assert table.tags == list(frame.columns)
    np.testing.assert_array_equal(table.values, frame)
    np.testing.assert_array_equal(table.times, frame.index.as_unit("ns").asi8)
    return table


def written(content):
    Path("f").write_bytes(content if isinstance(content, bytes) else content.encode())
    return "f"


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "json"])
def test_gzip_holds_any_format_in_any_number_of_members(suffix):
    CLEAN.to_csv("t.csv")
    CLEAN.to_excel("t.xlsx")
    CLEAN.to_parquet("t.parquet")
    Path("t.json").write_text(lines(RECORDS))
    content = Path(f"t.{suffix}").read_bytes()
    assert_reads_as(written(gzip.compress(content)))
    assert_reads_as(written(gzip.compress(content[:50]) + gzip.compress(content[50:])))


def test_a_spoiled_gzip_gives_no_row():
    packed = gzip.compress(CLEAN.to_csv().encode())
    for content, message in [
        (packed[:-12], "cut short"),
        (packed[:-8] + bytes(8), "damaged"),
        (gzip.compress(packed), "twice"),
    ]:
        with pytest.raises(TdnError, match=message):
            next(read_parts(written(content)))


LONG = [{"time": r["time"], "tag": tag, "value": r[tag]} for r in RECORDS for tag in CLEAN]
JSON_FORMS = {
    "lines": lines(RECORDS),
    "windows": lines(RECORDS).replace("\n", "\r\n\r\n").encode("utf-16"),
    "commented": "# Compressor 1\n" + lines(RECORDS) + "// The end",
    "array": json.dumps(RECORDS),
    "indented": json.dumps(RECORDS, indent=2).encode("utf-8-sig"),
    "wrapped": json.dumps({"items": RECORDS}),
    "long": lines(LONG),
    "lists": lines(
        {"time": time, "values": [{"tag": "TI-201", "value": a}, {"tag": "PI-305", "value": b}]}
        for time, a, b in ROWS
    ),
    "a tag a line": lines({"time": r["time"], r["tag"]: r["value"]} for r in LONG),
    "any order": lines([RECORDS[0], *(dict(sorted(r.items())) for r in RECORDS[1:])]),
    "quoted": lines({key: str(value) for key, value in r.items()} for r in RECORDS[:2])
    + lines(RECORDS[2:]),
    "epoch ms": CLEAN.reset_index()
    .assign(time=TIMES.as_unit("ms").asi8)
    .to_json(orient="records", lines=True),
    "envelope": lines(
        {"values": {"TI-201": a, "PI-305": b}, "ts": time.timestamp()}
        for time, a, b in CLEAN.itertuples()
    ),
}


@pytest.mark.parametrize("block", [7, 2**18])
@pytest.mark.parametrize("form", JSON_FORMS)
def test_json_reads_as_the_clean_table(form, block, monkeypatch):
    monkeypatch.setattr(json_text, "_BLOCK", block)
    assert_reads_as(written(JSON_FORMS[form]))


def test_json_keys_may_come_late_nest_and_be_null():
    times = pd.date_range("2025-03-14", periods=400, freq="min")
    records = [{"time": str(time), "a": i} for i, time in enumerate(times)]
    records[0]["a"] = None
    records[-1] |= {"pump": {"speed": 1.125, "on": True}, "spectrum": [1, 2]}
    expected = pd.DataFrame({"a": np.arange(400.0), "pump.speed": np.nan, "pump.on": np.nan}, times)
    expected.iloc[0, 0], expected.iloc[-1, 1:] = np.nan, [1.125, 1]
    table = assert_reads_as(written(lines(records)), expected)
    assert "spectrum" in " ".join(table.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines(RECORDS[:2]) + '{"time": "2025-03-14T2\n' + lines(RECORDS[2:]), "line 3 is not"),
        (lines(RECORDS) + '{"time": ', "line 5 is not"),
        (lines(RECORDS) + "restarted\n", "Line 5"),
        (json.dumps(RECORDS)[:-1], "cut short"),
        ('{"a": 1, "a": 2}', "two values"),
        (CLEAN.to_json(date_format="iso"), "no list of records"),
        (CLEAN.to_json(date_format="iso", orient="split"), "no list of records"),
        (CLEAN.to_json(orient="values"), "other than a JSON record"),
    ],
    ids=range(8),
)
def test_bad_json_is_named(content, message):
    with pytest.raises(TdnError, match=message):
        read_table(written(content))


def test_json_refuses_an_option_that_it_cannot_honour():
    with pytest.raises(TdnError, match="--transpose"):
        read_table(written(lines(RECORDS)), ReadOptions(transpose=True))


def test_a_line_of_json_may_stand_above_text():
    assert_reads_as(written('{"logger": "north"}\n' + CLEAN.to_csv()), header_line=2)


def put(sheet, rows, top=1, left=1):
    for i, row in enumerate(rows, top):
        for j, cell in enumerate(row, left):
            sheet.cell(i, j, cell)


@pytest.mark.parametrize("left", [1, 3])
@pytest.mark.parametrize("as_text", [False, True])
def test_a_workbook_as_people_save_it(left, as_text):
    book = openpyxl.Workbook()
    put(book.active, [["Monthly report"], ["Issued", datetime.date(2025, 4, 1)], ["Revision", 3]])
    put(book.create_sheet("Notes"), [["Checked by", "the day shift", "no remarks"]] * 60)
    sheet = book.create_sheet("Data")
    put(sheet, [["Compressor 1, March 2025"], ["Site:", "North"]])
    sheet.merge_cells("A1:F1")
    rows = [
        [time.strftime("%d.%m.%Y %H:%M") if as_text else time, a, None, b]
        for time, a, b in CLEAN.itertuples()
    ]
    put(sheet, [["Time", "TI-201", None, "PI-305"], [], *rows[:2], [], *rows[2:]], 5, left)
    sheet["XFD900"].number_format = "0.00"
    book.create_sheet("Empty")
    book.save("f.xlsx")
    assert "--sheet" not in " ".join(assert_reads_as("f.xlsx").notes)


def test_a_merged_date_holds_for_its_rows():
    book = openpyxl.Workbook()
    rows = [[None, time.time(), a, b] for time, a, b in CLEAN.itertuples()]
    put(book.active, [["Date", "Time", *CLEAN], *rows], 2, 2)
    book.active["B3"] = "2025-03-14"
    book.active.merge_cells("B3:B6")
    book.save("f.xlsx")
    assert_reads_as("f.xlsx")


def test_other_sheets_with_data_are_named():
    with pd.ExcelWriter("f.xlsx") as book:
        CLEAN[:3].to_excel(book, sheet_name="Short")
        CLEAN.to_excel(book, sheet_name="Long")
    assert "--sheet for Short" in " ".join(assert_reads_as("f.xlsx").notes)
    assert_reads_as("f.xlsx", CLEAN[:3], sheet="Short")


@pytest.mark.parametrize("packed", [False, True])
def test_a_mat_file_may_hold_every_class_beside_its_table(packed):
    others = {
        "nested": {"cells": np.array([{"x": 1j}, "é", np.empty(0)], object), "none": {}},
        "sparse": scipy.sparse.eye(3, format="csc"),
    }
    datenums = 739_690 + (22 + np.arange(4) / 6) / 24
    table = {"time": datenums, "x": CLEAN.to_numpy(), "names": np.array(list(CLEAN), object)}
    scipy.io.savemat("f.mat", others | {"log": table}, do_compression=packed)
    assert_reads_as("f.mat", sheet="log")


def test_lists_in_parquet_are_left_out_and_named():
    CLEAN.assign(spectrum=[[1, 2]] * 4).to_parquet("f.parquet")
    assert "spectrum" in " ".join(assert_reads_as("f.parquet").notes)


def test_masks_are_holes():
    masked = np.ma.masked_equal([[1, -9999], [3, 4]], -9999)
    named = np.ma.array([(1, -9999), (3, 4)], [("a", int), ("b", int)], mask=[(0, 1), (0, 0)])
    for data in (masked, named, {"a": masked[:, 0], "b": masked[:, 1]}):
        np.testing.assert_array_equal(read_table(data).values, [[1, np.nan], [3, 4]])


FRAMES = {
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": pa.Table.from_pandas,
    "batch": pa.RecordBatch.from_pandas,
}


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("kind", FRAMES)
def test_other_frames_keep_names_times_zones_and_nulls(kind, zone):
    frame = CLEAN.tz_localize(zone).assign(count=[1, np.nan, 3, 4], on=[1, 0, np.nan, 1])
    typed = frame.astype({"count": "Int64", "on": "boolean"}).reset_index()
    table = assert_reads_as(FRAMES[kind](typed), frame)
    assert table.clock == ("utc" if zone else "local")


def test_polars_text_categories_dates_and_decimals():
    long = pl.DataFrame(LONG)
    assert_reads_as(long)
    assert_reads_as(long.with_columns(pl.col("tag").cast(pl.Categorical)))
    days = pd.date_range("2025-03-14", periods=2)
    exact = pl.DataFrame({"date": list(days.date), "a": [Decimal("1.125"), None]})
    assert_reads_as(exact, pd.DataFrame({"a": [1.125, np.nan]}, days))
    parquet.write_table(exact.to_arrow(), "f.parquet")
    assert_reads_as("f.parquet", pd.DataFrame({"a": [1.125, np.nan]}, days))
    assert read_table(pl.Series("a", [1.5, 2])).tags == ["a"]


def plant(rows, seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=(rows, 1)) + 0.2 * random.normal(size=(rows, 3)) + [60, 30, 10]
    times = pd.date_range(f"2025-0{seed}-01", periods=rows, freq="min", name="time")
    return pd.DataFrame(values, times, ["TI-1", "PI-2", "FI-3"]).reset_index()


@pytest.fixture(scope="module")
def monitor():
    return tdn.fit([plant(400, 1), plant(400, 2)], model="hotelling")


@pytest.mark.parametrize("kind", ["polars", "lazy", "arrow"])
def test_other_frames_work_wherever_pandas_does(kind, monitor):
    convert, later = FRAMES[kind], plant(300, 3)
    later.loc[100:200, "PI-2"] += 3
    other = tdn.fit([convert(plant(400, 1)), convert(plant(400, 2))], model="hotelling")
    assert (other.tags, other.period) == (monitor.tags, monitor.period)
    pd.testing.assert_frame_equal(other.score(convert(later)), monitor.score(later))
    assert len(monitor.events(later))
    pd.testing.assert_frame_equal(other.events(convert(later)), monitor.events(later))
    accepted = other.accept(convert(later)).score(later)
    pd.testing.assert_frame_equal(accepted, monitor.accept(later).score(later))


def test_a_masked_cell_is_scored_as_missing(monitor):
    values = plant(20, 3).iloc[:, 1:].to_numpy(copy=True)
    values[5, 1] = -9999
    row = monitor.score(np.ma.masked_equal(values, -9999)).iloc[5]
    assert row.missing == 1
    assert not row.alarm
