import datetime
from pathlib import Path

import pandas as pd
import pytest

from tdn.errors import TdnError, TdnWarning
from tdn.readers.fault_lists import read_faults
from tdn.readers.options import ReadOptions

FIRST, LAST = pd.Timestamp("2025-03-14 08:00").value, pd.Timestamp("2025-03-14 17:30").value


def read(text, clock="local", encoding="utf-8", **options):
    Path("faults.csv").write_bytes(text.encode(encoding))
    return read_faults("faults.csv", clock, ReadOptions(**options))


@pytest.mark.filterwarnings("ignore:About the list of faults")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "start,end,name\n2025-03-14T08:00:00,2025-03-14T17:30:00,Kühler 2\n",
        "Störungen 2025\r\n\r\nName;Von;Bis\r\nKühler 2;14.03.2025 08:00;14.03.2025 17:30\r\n;;",
        "End Time\tStart Time\tFault\n3/14/2025 5:30 PM\t3/14/2025 8:00 AM\tKühler 2\n",
        '"Mar 14, 2025 08:00","Mar 14, 2025 17:30",Kühler 2\n',
        "id,start_date,start_time,end_date,end_time,name\n"
        "7,2025-03-14,08:00,2025-03-14,17:30,Kühler 2",
        "a|b|c\n2025-03-14 08:00|2025-03-14 17:30|Kühler 2\n",
    ],
)
def test_forms_of_one_list(text, encoding):
    assert read(text, encoding=encoding) == [("Kühler 2", FIRST, LAST)]


def test_a_workbook():
    times = [datetime.datetime(2025, 3, 14, 8), datetime.datetime(2025, 3, 14, 17, 30)]
    pd.DataFrame([times], columns=["start", "end"]).to_excel("faults.xlsx", index=False)
    assert read_faults("faults.xlsx", "local", ReadOptions()) == [("1", FIRST, LAST)]


@pytest.mark.parametrize("text", ["start,end\n", "start;end;name", "a,b\n"])
def test_a_list_may_be_empty(text):
    assert read(text) == []


def test_a_last_day_is_included_to_its_end():
    ((_, first, last),) = read("start,end\n2025-03-14,2025-03-14\n")
    assert (first, last + 1) == (pd.Timestamp("2025-03-14").value, pd.Timestamp("2025-03-15").value)


def test_times_go_on_the_clock_of_the_data():
    assert read("start,end\n10,20\n", "row") == [("1", 10, 20)]
    assert read("start;end\n0,5;20\n", "number") == [("1", 5 * 10**8, 20 * 10**9)]
    berlin = "start,end\n2025-03-14 09:00,2025-03-14 18:30\n"
    assert read(berlin, "utc", timezone="Europe/Berlin") == [("1", FIRST, LAST)]
    with pytest.warns(TdnWarning, match="read as UTC"):
        read(berlin, "utc")


@pytest.mark.parametrize(
    ("text", "clock", "message"),
    [
        ("start,end\n01/02/2025 08:00,01/02/2025 09:00\n", "local", "--day-first"),
        ("start,end\n2025-03-14 08:00,\n", "local", "Line 2 .* last time"),
        ("2025-13-44 08:00,2025-13-45 09:00\n2025-03-14,2025-03-15\n", "local", "Line 1"),
        ("", "local", "It is empty"),
        ("when\n2025-03-14 08:00\n", "local", "Line 2 .* a first and a last"),
        ("start,end\n2025-03-15,2025-03-13\n", "local", "ends before it starts"),
        ("start,end\n2025-03-14,2025-03-15\n", "row", "row numbers"),
        ("start,end\n10,20\n", "local", "The data has dates"),
        ("start,end\n2025-03-14T08:00Z,2025-03-14T09:00Z\n", "local", "--timezone"),
    ],
)
def test_what_cannot_be_read_is_refused(text, clock, message):
    with pytest.raises(TdnError, match=message):
        read(text, clock)
