"""Tables that are converted and joined a part at a time."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from tdn.readers.formats.frames import ROWS_AT_ONCE
from tdn.readers.reading import read_table

ROWS = 2 * ROWS_AT_ONCE + 7
TIMES = pd.date_range("2025-01-01", periods=ROWS, freq="s", unit="ns")


def plant(width=3):
    values = np.random.default_rng(0).normal(size=(ROWS, width)).round(3)
    values[::97, 1] = np.nan
    return pd.DataFrame(values).add_prefix("TI.")


FRAMES = {
    "no time": plant(),
    "no names": plant().set_axis(range(3), axis=1),
    "time index": plant().set_index(TIMES.tz_localize("Europe/Oslo")),
    "range as time": plant().set_index(pd.RangeIndex(5, 5 + 2 * ROWS, 2, name="time")),
    "numeric time": plant().assign(time=np.arange(ROWS) / 2),
    "lost times": plant().assign(time=TIMES.where(np.arange(ROWS) % 1000 != 3)),
    "other types": plant().assign(
        count=pd.array([None, *range(1, ROWS)], "Int64"), half=np.float32(0.5), on=True
    ),
    "status text": plant().assign(time=TIMES, flow=["Bad", *["1.5"] * (ROWS - 1)]),
    "infinite": plant().replace(np.nan, np.inf),
    "two levels": plant().set_axis(pd.MultiIndex.from_product([["a"], list("xyz")]), axis=1),
}


@pytest.mark.parametrize("name", FRAMES)
def test_parquet_is_read_as_its_frame(name, tmp_path):
    frame = FRAMES[name]
    before = frame.copy()
    frame.to_parquet(tmp_path / "plant.parquet", row_group_size=5000)
    ours, theirs = read_table(tmp_path / "plant.parquet"), read_table(frame)
    assert (ours.tags, ours.clock, ours.notes) == (theirs.tags, theirs.clock, theirs.notes)
    np.testing.assert_array_equal(ours.times, theirs.times)
    np.testing.assert_array_equal(ours.values, theirs.values)
    kept = frame["time"].notna() if name == "lost times" else slice(None)
    np.testing.assert_array_equal(ours.values[:, :3], plant()[kept])
    pd.testing.assert_frame_equal(frame, before)


def test_parquet_of_numbers_alone_from_another_tool(tmp_path):
    parquet.write_table(pa.table({"a": [1, None, 3], "a.b": [0.5, 1.5, None]}), tmp_path / "p")
    table = read_table(tmp_path / "p")
    assert table.tags == ["a", "a.b"]
    np.testing.assert_array_equal(table.values, [[1, 0.5], [np.nan, 1.5], [3, np.nan]])


def test_text_in_several_pieces_is_joined_whole(tmp_path):
    frame = plant(30)
    frame.set_index(TIMES.rename("time")).to_csv(tmp_path / "plant.csv")
    table = read_table(tmp_path / "plant.csv")
    np.testing.assert_array_equal(table.values, frame)
    np.testing.assert_array_equal(table.times, TIMES.asi8)
    assert table.values.flags.writeable
