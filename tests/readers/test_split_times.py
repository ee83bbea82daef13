"""A time over several columns is the same time in every container."""

import numpy as np
import pandas as pd
import pytest

from tdn.readers.options import ReadOptions
from tdn.readers.reading import read_table

TIMES = pd.date_range("2025-03-13 22:00", periods=12, freq="30min", unit="ns")
VALUES = {"a": np.arange(12) % 5 + 0.5, "b": np.arange(12) % 3 + 7.25}
HHMM, DAY_NUMBER = 100 * TIMES.hour + TIMES.minute, 45729 + TIMES.day - 13
FORMS = {
    "short names": {"YY": 2025, "MM": 3, "DD": TIMES.day, "hh": TIMES.hour, "mn": TIMES.minute},
    "date and hour": {"Date": TIMES.normalize(), "Hour": TIMES.hour, "Minute": TIMES.minute},
    "date and clock": {"Date": TIMES.date, "Time": TIMES.time},
    "packed": {"Date": 20250300 + TIMES.day, "Time": HHMM},
    "day of the year": {"Year": 2025, "DOY": TIMES.day_of_year, "HHMM": HHMM},
    "dotted": {"Date": TIMES.strftime("%d.%m.%Y"), "Time": TIMES.strftime("%H.%M.%S")},
    "day number and clock": {"Date": DAY_NUMBER, "Time": TIMES.strftime("%H:%M")},
    "day number and fraction": {"Date": DAY_NUMBER, "Time": (TIMES.hour + TIMES.minute / 60) / 24},
    "ticks": {"time": TIMES.asi8 // 100 + 621_355_968_000_000_000},
    "file times": {"time": TIMES.asi8 // 100 + 116_444_736_000_000_000},
}


def saved(frame):
    frame.to_csv("f.csv", index=False)
    frame.to_json("f.json", orient="records", date_format="iso", double_precision=15)
    frame.to_parquet("f.parquet")
    return [frame, "f.csv", "f.json", "f.parquet"]


def assert_is_the_table(table):
    assert table.tags == list(VALUES)
    np.testing.assert_array_equal(table.times, TIMES.asi8)
    np.testing.assert_array_equal(table.values.T, list(VALUES.values()))


@pytest.mark.parametrize("form", FORMS)
def test_forms(form):
    for source in saved(pd.DataFrame(FORMS[form] | VALUES)):
        assert_is_the_table(read_table(source))


def test_a_duration_after_a_date_is_its_clock():
    dates = TIMES.normalize()
    assert_is_the_table(read_table(pd.DataFrame({"Date": dates, "Time": TIMES - dates} | VALUES)))


def test_a_level_of_the_index_names_the_series():
    assert_is_the_table(read_table(pd.DataFrame(VALUES, TIMES).stack().to_frame("value")))


def test_a_monitors_tags_are_no_part_of_a_time_and_no_quality():
    frame = pd.DataFrame(FORMS["date and hour"] | VALUES | {"a confidence": 100, "b_Q": 192})
    tags = list(frame.columns[1:])
    for source in saved(frame):
        assert read_table(source, ReadOptions(known_tags=tags)).tags == tags
