"""Several files read as the one clean table that they were cut from."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.two_cause_plant import TAGS, plant
from hypothesis import given
from hypothesis import strategies as st

import tdn
from tdn.cli.main import main
from tdn.data.table import TableFiles
from tdn.errors import TdnError
from tdn.readers.options import ReadOptions
from tdn.readers.reading import read_parts, read_table

pytestmark = pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")


def frame(rows=300, seed=0, start="2025-03-11", step="1min"):
    times = pd.date_range(start, periods=rows, freq=step, name="time")
    return pd.DataFrame(plant(rows, seed).round(4), times, TAGS)


def write(rows, path, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    rows.to_csv(path, **options)


def assert_reads_as(data, expected):
    table, parts = read_table(data), list(read_parts(data))
    assert sorted(table.tags) == sorted(expected.columns)
    np.testing.assert_array_equal(table.times, expected.index.as_unit("ns").asi8)
    np.testing.assert_array_equal(table.values, expected[table.tags])
    np.testing.assert_array_equal(np.vstack([part.values for part in parts]), table.values)
    assert parts[-1].notes == table.notes
    return " ".join(table.notes)


@pytest.mark.parametrize("name", ["log_%Y-%m-%d.csv", "%Y%m%d.csv", "%Y/%m/%d.csv"])
def test_clocks_alone_take_the_day_from_the_name(name):
    whole = frame(40, start="2025-03-11 22:00", step="1h")
    for day, rows in whole.groupby(whole.index.date):
        write(rows, f"days/{day:{name}}", date_format="%H:%M:%S")
    assert "file's name" in assert_reads_as("days", whole)


def test_numbered_parts_of_a_tag_are_one_tag():
    whole = frame(20)[TAGS[:2]]
    for tag in whole:
        write(whole[tag][:10].rename("value"), f"parts/{tag}_part1.csv")
        write(whole[tag][10:].rename("value"), f"parts/{tag}_part2.csv")
    assert_reads_as("parts", whole)


def test_files_in_different_units_are_named():
    Path("1.csv").write_text("time,p\n2025-03-11 00:00,1 bar\n")
    Path("2.csv").write_text("time,p\n2025-03-12 00:00,100 kPa\n")
    assert "2.csv: p is in bar and also in kPa" in read_table(["1.csv", "2.csv"]).notes[0]


def test_one_file_per_day():
    normal, later = frame(3 * 288, step="5min"), frame(2 * 288, 1, "2025-04-12", "5min")
    for name, whole in [("normal", normal), ("later", later)]:
        for day, rows in whole.groupby(whole.index.day):
            write(rows, f"{name}/{99 - day}.csv", date_format="%d/%m/%Y %H:%M")
    scores = tdn.fit(sorted(Path("normal").iterdir()), model="hotelling").score("later/*.csv")
    pd.testing.assert_frame_equal(scores, tdn.fit(normal, model="hotelling").score(later))
    with pytest.raises(TdnError, match="--day-first"):
        read_table(["normal/88.csv", "normal/87.csv"])


def test_one_file_per_tag():
    normal, later = frame(1000), frame(300, 1)
    scores = tdn.fit([normal[[tag]] for tag in TAGS], model="hotelling").score(
        [later[[tag]] for tag in TAGS]
    )
    pd.testing.assert_frame_equal(scores, tdn.fit(normal, model="hotelling").score(later))


@pytest.mark.parametrize("name", ["d/{tag}_{day}.csv", "d/{tag}/{day}.csv", "d/{day}/{tag}.csv"])
def test_a_file_for_each_tag_and_day_takes_its_tag_from_its_name(name):
    whole = frame(72, step="1h")
    for day, rows in whole.groupby(whole.index.date):
        for tag in TAGS:
            write(rows[tag].rename("Value"), name.format(tag=tag, day=day))
    assert_reads_as("d", whole)


def test_days_of_one_tag_keep_its_name():
    whole = frame()[["flow"]].rename(columns={"flow": "value"})
    write(whole[:101], "d/monday.csv")
    write(whole[100:], "d/tuesday.csv")
    assert_reads_as("d", whole)


@given(st.lists(st.tuples(st.integers(0, 38), st.integers(2, 40), st.integers(1, 31)), max_size=5))
def test_any_overlapping_cuts_give_the_cells_that_they_hold(cuts):
    whole, pieces = frame(40), []
    expected = whole * np.nan
    for start, length, bits in [(0, 2, 31), (38, 2, 31), *cuts]:
        rows, columns = slice(start, start + length), [j for j in range(5) if bits >> j & 1]
        pieces.append(whole.iloc[rows, columns])
        expected.iloc[rows, columns] = whole.iloc[rows, columns]
    assert "disagree" not in assert_reads_as(pieces, expected.dropna(how="all"))


def test_files_that_disagree_are_named_with_tag_and_time():
    whole = frame()
    write(whole[:120], "b.csv")
    whole.loc["2025-03-11 01:50", "flow"] = 7.0
    write(whole[100:], "a.csv")
    notes = assert_reads_as(["a.csv", "b.csv"], whole)
    assert "b.csv and a.csv disagree on 1 value, first on flow at 2025-03-11T01:50:00" in notes
    assert "20 rows are in more than one file" in notes


def test_tags_on_their_own_clocks_and_long_days_are_aligned_as_one_long_table():
    whole = frame(100, step="1h")
    series = [whole[tag].shift(7 * j, "s") for j, tag in enumerate(TAGS)]
    long = pd.concat([x.rename("value").to_frame().assign(tag=x.name) for x in series])
    expected = read_table(long)
    days = [rows for _, rows in long.groupby(long.index.date)]
    for data in ([x.to_frame() for x in series], days):
        np.testing.assert_array_equal(read_table(data).times, expected.times)
        np.testing.assert_array_equal(read_table(data).values, expected.values)


def test_the_hour_that_comes_twice_keeps_both_passes():
    whole = frame(100, start="2025-10-25 20:00", step="10min").tz_localize("UTC")
    local = whole.tz_convert("Europe/Berlin").tz_localize(None)
    assert_reads_as([local[50:], local[:60]], local)
    table = read_table([local[50:], local[:60]], ReadOptions(timezone="Europe/Berlin"))
    np.testing.assert_array_equal(table.times, whole.index.as_unit("ns").asi8)


def test_what_cannot_be_joined_is_refused():
    whole = frame()
    bare = whole.reset_index(drop=True)
    for data, message in [
        ([whole[:100], whole[100:].tz_localize("UTC")], "--timezone"),
        ([whole, bare], "no times"),
        ([bare[["flow"]], bare[["power"]]], "no times to join"),
        ("nothing/*.csv", "No table is there"),
    ]:
        with pytest.raises(TdnError, match=message):
            read_table(data)


def test_simulations_are_still_separate_runs():
    dated = [frame(200, seed) for seed in range(3)]
    counted = [x.set_axis(pd.Index(np.arange(200.0), name="time")) for x in dated]
    for runs in (dated, counted, [x.to_numpy() for x in dated]):
        (split,) = TableFiles(train=runs).splits()
        np.testing.assert_array_equal([run.values for run in split.train], dated)


def test_a_folder_gives_only_its_tables_and_no_output_replaces_one(capsys):
    whole = frame(600)
    write(whole[:300], "d/1.csv")
    write(whole[300:], "d/2.csv")
    write(whole[:0], "d/3.csv")
    for name in (".hidden.csv", "README.md", "shift log.txt"):
        Path("d", name).write_text("The pump was changed.\n")
    main(["fit", "d", "model=hotelling", "-o", "d/m.tdn"])
    for _ in range(2):
        main(["score", "d/m.tdn", "d", "-o", "d/scores.csv", "--events", "d/events.csv"])
    notes = assert_reads_as("d", whole)
    assert all(name in notes for name in ("3.csv", "shift log.txt", "scores.csv", "events.csv"))
    main(["report", "d/m.tdn", "d/1.csv", "d/2.csv", "-o", "d/report.html"])
    main(["accept", "d/m.tdn", "d/*.csv", "-o", "d/new.tdn"])
    for data in ("d", "d/*.csv"):
        with pytest.raises(SystemExit):
            main(["score", "d/m.tdn", data, "-o", "d/2.csv"])
        assert "would replace" in capsys.readouterr().err


def test_more_days_need_no_more_memory():
    whole = frame(30 * 1440)
    for day, rows in whole.groupby(whole.index.date):
        rows.to_parquet(f"{day}.parquet")
    read_table("*.parquet")  # Imports take memory too.
    tracemalloc.start()
    rows = sum(len(part.times) for part in read_parts("*.parquet"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rows == len(whole) and peak < whole.to_numpy().nbytes / 2


def test_the_turbine_in_gzipped_months_scores_as_in_single_files(public_data):
    turbine = public_data / "history" / "turbine"
    for name in ("normal", "later"):
        whole = pd.read_parquet(turbine / f"{name}.parquet")
        for month, rows in whole.groupby(whole.time.dt.strftime("%b-%Y")):
            write(rows, f"{name}/{month}.csv.gz", index=False)
    for name, normal, later in [
        ("months", "normal", "later"),
        ("single", turbine / "normal.parquet", turbine / "later.parquet"),
    ]:
        main(["fit", str(normal), "model=hotelling", "-o", f"{name}.tdn"])
        main(["score", f"{name}.tdn", str(later), "-o", f"{name}.csv"])
    assert len(pd.read_csv("months.csv")) == len(whole)
    assert Path("months.csv").read_bytes() == Path("single.csv").read_bytes()
