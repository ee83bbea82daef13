import datetime
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
from pyarrow import parquet

from tdn import TdnError
from tdn.readers.options import ReadOptions
from tdn.readers.reading import read_parts, read_table
from tdn.tables.table import HOUR

TIMES = pd.date_range("2025-03-14 22:00", periods=4, freq="15min", unit="ns")
VALUES = [1.5, 2.5, 3.5, 4.5]


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("f.xlsx")
    return read_table("f.xlsx")


@pytest.mark.parametrize("step", [1, 6, 13, 24, 50])
def test_durations_run_on_past_a_day(step):
    hours = [step * i for i in range(30)]
    rows = [[datetime.timedelta(hours=hour), hour + 0.5] for hour in hours]
    assert (workbook([["Elapsed", "A"], *rows]).times / HOUR).tolist() == hours
    Path("f.csv").write_text("Time,A\n" + "".join(f"{hour}:00:00,1.5\n" for hour in hours))
    assert (read_table("f.csv").times / HOUR).tolist() == hours


def test_hours_run_are_no_time_of_day():
    days = [datetime.datetime(2025, 3, day) for day in range(14, 20)]
    rows = [[day, datetime.timedelta(hours=20 * day.day), 1.5] for day in days]
    table = workbook([["Date", "Hours run", "A"], *rows])
    assert table.times.astype("M8[ns]").astype("M8[s]").tolist() == days


@pytest.mark.parametrize("year", [1, 1601, 1753, 9999])
def test_a_placeholder_is_no_time(year):
    times = [datetime.datetime(year, 1, 1), *TIMES[1:].to_pydatetime()]
    parquet.write_table(pa.table({"time": times, "A": VALUES}), "f.parquet")
    written = pd.DataFrame({"time": [time.isoformat() for time in times], "A": VALUES})
    for table in map(read_table, ["f.parquet", written]):
        assert table.times.tolist() == TIMES[1:].asi8.tolist()
        assert "1 rows were skipped" in table.notes[0]


def test_the_zone_is_that_of_the_column_of_times():
    zoned = TIMES.tz_localize("Europe/Berlin")
    frame = pd.DataFrame({"inserted": TIMES + pd.Timedelta("1h"), "time": zoned, "A": VALUES})
    table = read_table(frame, ReadOptions(timezone="Europe/Berlin"))
    assert table.times.tolist() == zoned.asi8.tolist()


def test_dates_and_clocks_held_by_arrow():
    text = pd.DataFrame({"date": TIMES.date, "time": TIMES.time, "A": VALUES}).to_csv(index=False)
    frame = pd.read_csv(io.StringIO(text), engine="pyarrow", dtype_backend="pyarrow")
    assert read_table(frame).times.tolist() == TIMES.asi8.tolist()


@pytest.mark.parametrize("is_sorted", [False, True])
@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Berlin", "2025-10-25 22:00"),
        ("America/Santiago", "2025-04-05 23:00"),
        ("Africa/Cairo", "2024-10-31 18:00"),
    ],
)
def test_both_copies_of_the_autumn_hour_are_kept(zone, start, is_sorted):
    true = pd.date_range(start, periods=28, freq="15min", tz="UTC", unit="ns")
    local = true.tz_convert(zone).tz_localize(None)
    assert local.has_duplicates
    frame = pd.DataFrame({"A": np.arange(28) + 0.5}, local.rename("time"))
    (frame.sort_index(kind="stable") if is_sorted else frame).to_csv("f.csv")
    for timezone, right in [(zone, true), (None, local)]:
        options = ReadOptions(timezone=timezone)
        for parts in ([read_table("f.csv", options)], list(read_parts("f.csv", options))):
            assert np.concatenate([part.times for part in parts]).tolist() == right.asi8.tolist()
            np.testing.assert_array_equal(np.concatenate([part.values for part in parts]), frame)


def test_rows_that_all_come_twice_are_merged_in_the_autumn_too():
    times = pd.date_range("2025-10-26", periods=24, freq="15min").repeat(2)
    table = read_table(pd.DataFrame({"A": 1.5}, times), ReadOptions(timezone="Europe/Berlin"))
    assert len(table.times) == 24


def test_matlab_version_4():
    scipy.io.savemat("f.mat", {"time": np.arange(4.0), "flow": VALUES}, format="4")
    table = read_table("f.mat")
    assert (table.tags, table.values[:, 0].tolist()) == (["flow"], VALUES)
    Path("f.mat").write_bytes(Path("f.mat").read_bytes()[:-3])
    with pytest.raises(TdnError, match="cut short"):
        read_table("f.mat")
