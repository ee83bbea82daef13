"""The text of modes, by every way in."""

import dataclasses
import io
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tdn.readers.layouts.missing import MissingCodes
from tdn.readers.live import read_live
from tdn.readers.multifile.assets import read_assets
from tdn.readers.multifile.joining import Join
from tdn.readers.options import ReadOptions
from tdn.readers.reading import read_parts, read_table
from tdn.readers.samples import SampleReader
from tdn.tables.labels import code_of
from tdn.tables.mode_hints import likely_modes

GRADES = [name for name in ("PP 20", "Off", "Bad", "5 kg", "7", "PP 20") for _ in range(4)]
OPTIONS = ReadOptions(mode_tags=["grade"])
TAGS = ["a", "b", "grade"]


def wide(name="grade"):
    times = pd.date_range("2025-03-01", periods=len(GRADES), freq="min")
    steps = np.arange(len(GRADES))
    return pd.DataFrame({"time": times, "a": steps + 0.25, "b": 0.75 - steps, name: GRADES})


def long(on_change=False):
    rows = wide().melt("time", var_name="tag").sort_values("time", kind="stable")
    is_mode = rows["tag"] == "grade"
    repeats = rows["value"][is_mode].eq(rows["value"][is_mode].shift())
    return rows.drop(repeats.index[repeats]) if on_change else rows


def sparse():
    return wide().assign(grade=lambda frame: frame["grade"].where(frame.index % 4 == 0))


def beside():
    return wide().melt(["time", "grade"], var_name="tag").sort_values("time", kind="stable")


def joined(parts):
    *rows, last = parts
    return dataclasses.replace(last, values=np.vstack([part.values for part in rows]))


def assert_read(table, name="grade"):
    assert sorted(table.tags) == sorted(["a", "b", name])
    columns = dict(zip(table.tags, table.values.T.tolist(), strict=True))
    assert [table.labels[name].get(code, f"{code:g}") for code in columns[name]] == GRADES
    assert columns["a"] == wide()["a"].tolist()
    assert not table.notes


@given(st.text())
def test_a_code_forgives_outer_spaces_and_is_no_missing_code(text):
    code = code_of(f"x{text}x")
    assert code == code_of(f" X{text}X\t") == int(code) < 2**53
    assert not MissingCodes(None).found(np.array([code])).any()


def test_codes_never_change_and_numbers_are_themselves():
    assert code_of("Off") == 504524969895451
    assert [code_of(text) for text in ("3", " 3.0", "-2,5", "1e2", "True")] == [3, 3, -2.5, 100, 1]
    assert math.isnan(code_of(" "))
    assert len({code_of(f"grade {n}") for n in range(5000)}) == 5000


@pytest.mark.parametrize("name", ["status", "unit", "tag", "a quality", "asset", "value", "id"])
def test_a_mode_has_no_other_role_whatever_its_name(name):
    assert_read(read_table(wide(name), ReadOptions(mode_tags=[name.upper()])), name)


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "json": lambda frame, path: frame.to_json(path, orient="records", date_format="iso"),
    "parquet": lambda frame, path: frame.astype({frame.columns[-1]: "string"}).to_parquet(
        path, index=False
    ),
}


@pytest.mark.parametrize("ending", WRITERS)
@pytest.mark.parametrize("frame", [wide(), sparse(), long(), long(on_change=True), beside()])
def test_each_format_and_layout(frame, ending, tmp_path):
    WRITERS[ending](frame, path := tmp_path / f"x.{ending}")
    assert_read(read_table(path, OPTIONS))
    assert_read(joined(read_parts(path, dataclasses.replace(OPTIONS, known_tags=TAGS))))


def test_categories_an_index_and_a_pattern(tmp_path):
    frame = wide().astype({"grade": "category"})
    frame.to_parquet(tmp_path / "x.parquet")
    for data in (frame, frame.set_index(["time", "grade"]), tmp_path / "x.parquet"):
        assert_read(read_table(data, ReadOptions(mode_tags=["gr*"])))


def test_an_empty_cell_and_the_sites_own_codes_are_missing():
    frame = wide()[:5].assign(grade=["None", "None", "", "No data", "-9999"])
    table = read_table(frame, ReadOptions(mode_tags=["grade"], missing_codes=["No data"]))
    np.testing.assert_array_equal(table.values[:, 2], [code_of("None")] * 2 + [np.nan] * 3)


@pytest.mark.parametrize("frame", [wide(), sparse(), long(on_change=True), beside()])
def test_several_files_and_a_fleet(frame):
    early = frame["time"] < "2025-03-01 00:10"
    assert_read(read_table([frame[early], frame[~early]], OPTIONS))
    fleet = pd.concat([frame.assign(line=name) for name in ("north", "south")])
    with read_assets(fleet, dataclasses.replace(OPTIONS, by="line")) as assets:
        assert list(assets) == ["north", "south"]
        for blocks in assets.values():
            assert_read(Join(blocks, []).whole())


def test_a_log_of_changes_in_a_file_of_its_own_holds():
    changes = wide()[::4][["time", "grade"]]
    changes["time"] -= pd.Timedelta("20s")
    assert_read(read_table([wide().drop(columns="grade"), changes], OPTIONS))


@pytest.mark.parametrize("frame", [wide(), sparse(), long(), long(on_change=True), beside()])
def test_a_feed(frame):
    lines = io.BytesIO(frame.to_csv(index=False).encode())
    options = dataclasses.replace(OPTIONS, known_tags=TAGS)
    assert_read(joined(read_live(lines.readline, TAGS, options)))


def test_single_samples():
    reader = SampleReader(["pump", "grade"], None, ["grade"])
    assert reader.read({"grade": "OFF", "pump": "OFF"})[0].tolist() == [[0, code_of("off")]]
    assert reader.read(["on", 3])[0].tolist() == [[1, 3]]
    assert np.isnan(reader.read({"pump": "on", "grade": None})[0][0, 1])


@pytest.mark.parametrize("seed", range(5))
def test_only_a_tag_that_stays_and_sets_a_level_looks_like_a_mode(seed):
    random = np.random.default_rng(seed)
    grade, shift = random.integers(3, size=(2, 30)).repeat(100, axis=1)
    flicker, noise = random.integers(3, size=3000), random.normal(size=(3, 3000))
    columns = [shift, grade, flicker, 3 * grade + noise[0], flicker + noise[1], noise[2].cumsum()]
    assert likely_modes(np.array(columns, float).T) == [1]
