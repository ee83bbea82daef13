from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tdn import TdnError
from tdn.readers.options import ReadOptions
from tdn.readers.reading import read_table
from tdn.readers.times.clock import Clock
from tdn.tables.table import time_texts

FILES = Path(__file__).parent / "headers"
EVENING = ["2025-03-14T23:00:00", "2025-03-15T00:00:00"]


def read(text, **options):
    Path("f.csv").write_text(text, encoding="utf-8")
    return read_table("f.csv", ReadOptions(**options))


def times(table):
    return time_texts(table.times, table.clock)


def two_rows(header, first, second, **options):
    table = read(f"{header};A;B\n{first};1.5;2\n{second};2.5;3\n", **options)
    assert (table.tags, table.values.tolist()) == (["A", "B"], [[1.5, 2], [2.5, 3]])
    return table


@pytest.mark.parametrize(
    "name", sorted(p.name for p in FILES.glob("[a-z]*") if len(p.suffixes) == 1)
)
def test_exports(name):
    right = pd.read_csv((FILES / name).with_suffix(".expected.csv"), index_col=0)
    table = read_table(FILES / name)
    assert (table.tags, times(table)) == (list(right), list(right.index.astype(str)))
    np.testing.assert_array_equal(table.values, right)
    units = {"lab": "degC", "log": "Deg C", "inv": "kWh"}
    assert table.units.get(table.tags[0]) == units.get(name[:3])


@pytest.mark.parametrize(
    "form",
    [
        ("Time", "14.3.2025 23.00", "15.3.2025 0.00"),
        ("Time", "14.3.2025 klo 23.00.00", "15.3.2025 klo 0.00.00"),
        ("Time", "14-MAR-25 11.00.00.000000 PM", "15-MAR-25 12.00.00.000000 AM"),
        ("Time", "2025-03-14-23.00.00.000000", "2025-03-15-00.00.00.000000"),
        ("Time", "2025-03-14T23", "2025-03-14T24"),
        ("Time", "3/14/2025 11 PM", "3/15/2025 12 AM"),
        ("Time", "14/03/2025 23h", "15/03/2025 0h"),
        ("Time", "2025031423", "2025031500"),
        ("Time", "2025/3/14 下午 11:00:00", "2025/3/15 上午 12:00:00"),
        ("Time", "2025. 3. 14. 오후 11:00:00", "2025. 3. 15. 오전 12:00:00"),
        ("Time", "2025年3月14日 23時00分", "2025年3月15日 0時00分"),
        ("Time", "14/3/2025 11:00:00 μ.μ.", "15/3/2025 12:00:00 π.μ."),
        ("Time", "14/03/2025 11:00:00 CH", "15/03/2025 12:00:00 SA"),
        ("Time", "14 марта 2025 23:00", "15 марта 2025 00:00"),
        ("Time", "Fr, 14.03.2025 23:00 Uhr", "Sa, 15.03.2025 00:00 Uhr"),
        ("Date;Time", "14.03.2025;23.00", "15.03.2025;00.00"),
        ("Date;Time", "20250314;2300", "20250315;0"),
        ("Date;Time", "2025-03-14;23:00-24:00", "2025-03-15;00:00-01:00"),
        ("Date;Hour Ending", "03/14/2025;23", "03/14/2025;24"),
        ("Date;Hour;Minute", "2025-03-14;23;0", "2025-03-15;0;0"),
        ("Date;Time;AM/PM", "3/14/2025;11:00:00;PM", "3/15/2025;12:00:00;AM"),
        ("Date;Time", "2025-03-14;11 PM", "2025-03-15;12 AM"),
        ("Date;Time", "2025-03-14;下午 11.00.00", "2025-03-15;上午 12.00.00"),
        ("Time", "20250314 23", "20250315 00"),
        ("MTU", "14.03.2025 23:00 - 15.03.2025 00:00", "15.03.2025 00:00 - 15.03.2025 01:00"),
        ("Jahr;Monat;Tag;Stunde", "2025;3;14;23", "2025;3;15;0"),
        ("YY;MM;DD;hh;mm", "25;03;14;23;00", "25;03;15;00;00"),
        ("Year;Month;Day;Time", "2025;3;14;23:00", "2025;3;15;00:00"),
        ("Year;DOY;HHMM", "2025;73;2300", "2025;73;2400"),
    ],
    ids=lambda form: form[1],
)
def test_clocks(form):
    assert times(two_rows(*form)) == EVENING


def test_a_clock_that_cannot_be_read_is_refused():
    with pytest.raises(TdnError, match="time of day"):
        two_rows("Date;Time", "14.03.2025;11:00 xyz.", "15.03.2025;12:00 zyx.")


def test_a_pattern_in_the_header_settles_the_order():
    table = two_rows("Time (MM/DD/YYYY)", "03/04/2025 10:00", "03/04/2025 11:00")
    assert times(table)[0] == "2025-03-04T10:00:00"


@pytest.mark.parametrize(
    ("header", "options", "first"),
    [
        ("timestamp_utc", {}, "12:00:00+00:00"),
        ("Time (UTC+05:30)", {}, "06:30:00+00:00"),
        ("Time (UTC)", {"timezone": "Asia/Tokyo"}, "12:00:00+00:00"),
        ("Date-Time (EDT)", {}, "16:00:00+00:00"),
        ("Time (CET/CEST)", {}, "10:00:00+00:00"),
        ("Date/Time [America/Chicago]", {}, "17:00:00+00:00"),
        ("Time zone: Europe/Berlin\nTime", {}, "10:00:00+00:00"),
        ("Time zone: Europe/Berlin\nTime", {"timezone": "Asia/Tokyo"}, "03:00:00+00:00"),
        ("All times are in UTC-3\nTime", {}, "15:00:00+00:00"),
        ("Time zone: (UTC+01:00) Amsterdam\nTime", {}, "12:00:00"),
        ("Exported at 09:00 UTC\nTime", {}, "12:00:00"),
        ("# UTC offset: -6\nTime", {}, "18:00:00+00:00"),
        ("Date.Time..GMT.06.00", {}, "12:00:00"),
        ("Time (IST)", {}, "12:00:00"),
    ],
)
def test_zones(header, options, first):
    table = two_rows(header, "2025-07-14 12:00:00", "2025-07-14 13:00:00", **options)
    assert times(table)[0] == f"2025-07-14T{first}"


def test_a_named_zone_keeps_both_passes_of_the_repeated_hour():
    right = pd.date_range("2025-10-25 23:00", periods=24, freq="10min", tz="UTC")
    rows = [f"{t:%F %T},{i}\n" for i, t in enumerate(right.tz_convert("Europe/Berlin"))]
    table = read("Time (Europe/Berlin),A\n" + "".join(rows))
    assert times(table) == [time.isoformat() for time in right]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(0, 4 * 10**9), min_size=1, max_size=5),
    st.sampled_from(["", "Z", "+05:30", "-06:00"]),
)
def test_regular_columns_are_read_as_pandas_and_the_general_parser_read_them(seconds, zone):
    cells = [f"{np.datetime64(second, 's')}{zone}" for second in seconds]
    right = [pd.Timestamp(cell).value for cell in cells]
    for column in (cells, [f" {cell}" for cell in cells]):
        assert Clock(ReadOptions(), "time", False).convert(column).tolist() == right


def lvm(*segments, names="A\tB"):
    text = "LabVIEW Measurement\t\nDecimal_Separator\t,\n***End_of_Header***\t\n"
    for clock, rows in segments:
        text += f"\t\nChannels\t2\t\nDate\t2025/03/14\t2025/03/14\nTime\t{clock}\t{clock}\n"
        text += "X0\t0,0E+0\t0,0E+0\nDelta_X\t0,500\t0,500\n***End_of_Header***\t\t\n"
        text += f"X_Value\t{names}\tComment\n{rows}"
    return text


@pytest.mark.parametrize(
    ("names", "first", "second"),
    [
        ("A\tB", "0,0\t1,500\t2\tstart\n0,5\t3\t4\n", "10,0\t5\t6\n"),
        ("A\tB", "0,0\t1,500\t2\n0,5\t3\t4\n", "0,0\t5\t6\n"),
        ("A\tB", "\t1,500\t2\n\t3\t4\n", "\t5\t6\n"),
        ("A\tX_Value\tB", "0,0\t1,500\t0,0\t2\n0,5\t3\t0,5\t4\n", "10,0\t5\t10,0\t6\n"),
    ],
)
def test_labview_segments(names, first, second):
    table = read(lvm(("22:00:00,25", first), ("22:00:10,25", second), names=names))
    assert (table.tags, table.values.tolist()) == (["A", "B"], [[1.5, 2], [3, 4], [5, 6]])
    assert (table.times / 1e9).tolist() == [0, 0.5, 10]


@pytest.mark.parametrize(
    "header",
    [
        ",P1,,P2,\nTime,flow,head,flow,head\n",
        ",P1,P1,P2,P2\n,flow,head,flow,head\ntime,,,,\n",
        "Device,P1,P1,P2,P2\nChannel,flow,head,flow,head\nUnit,m3/h,m,m3/h,m\n",
    ],
)
def test_stacked_names(header):
    table = read(header + "".join(f"{time},1,2,3,4\n" for time in EVENING))
    assert (table.tags, times(table)) == (["P1 flow", "P1 head", "P2 flow", "P2 head"], EVENING)


@pytest.mark.parametrize("labels", [("3", "7"), ("7", "3"), ("first", "second")])
@pytest.mark.parametrize("separator", [",", " ", "\t"])
@pytest.mark.parametrize("closed", [False, True])
def test_row_names(labels, separator, closed):
    end = separator * closed + "\n"
    rows = [[f'"{a}"', f'"{b}"', "1.5", "2"] for a, b in zip(labels, EVENING, strict=True)]
    table = read("".join(separator.join(row) + end for row in [['"date"', '"A"', '"B"'], *rows]))
    assert (table.tags, times(table)) == (["A", "B"], EVENING)
    assert table.values.tolist() == [[1.5, 2]] * 2


def test_beside_daily_dates_small_numbers_are_a_tag():
    table = read("Date,HR,A\n" + "".join(f"2025-03-1{i},{20 + i},1.5\n" for i in range(5)))
    assert (table.tags, times(table)[1][:10]) == (["HR", "A"], "2025-03-11")


def test_a_column_of_zones():
    table = two_rows("Time;tz_cd", "2025-11-02 01:30;EDT", "2025-11-02 01:30;EST")
    assert times(table) == ["2025-11-02T05:30:00+00:00", "2025-11-02T06:30:00+00:00"]


def test_a_dotted_clock_without_a_date():
    assert (two_rows("Time", "10.00.12", "10.01.12").times / 1e9).tolist() == [36012, 36072]


def test_row_numbers_before_a_count_of_seconds():
    table = read("time A\n1 0.0 1.5\n2 0.5 1.6\n3 1.0 1.7\n")
    assert (table.tags, (table.times / 1e9).tolist()) == (["A"], [0, 0.5, 1])


@pytest.mark.parametrize(
    "header",
    ['"TOACI1","Rig"\n"TMSTAMP","A"\n', '"TOA5","Rig","{}"\n"TIMESTAMP","A"\n"TS","V"\n"","Avg"\n'],
)
def test_a_logger_that_appends_to_its_file(header):
    table = read("".join(f'{header.format(i)}"{t}",{i}.5\n' for i, t in enumerate(EVENING)))
    assert (table.tags, times(table), table.values.tolist()) == (["A"], EVENING, [[0.5], [1.5]])
