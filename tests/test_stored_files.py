"""What any release has stored must still open, and give what it gave then."""

import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers.shortcuts import ROOT, tdn_command, train

import tdn
from tdn.experiment.folder import METRICS_VERSION
from tdn.experiment.results import result_tables
from tdn.monitoring.storage.file import FORMAT_VERSION
from tdn.monitoring.storage.parts import Part

FIXTURES = ROOT / "tests/fixtures"


def each(pattern):
    return pytest.mark.parametrize(
        "path", sorted(FIXTURES.glob(pattern)), ids=lambda p: str(p.relative_to(FIXTURES))
    )


def assert_same(scores, stored):
    stored = stored.astype({x: object for x in ("trend",) if x in stored})
    stored = stored.fillna({"top_variable": "", "trend": ""})
    if stored.time.dtype.kind not in "if":
        stored = stored.assign(time=pd.to_datetime(stored.time))
    pd.testing.assert_frame_equal(scores[stored.columns], stored, check_dtype=False, atol=1e-6)


def test_the_fixtures_cover_todays_formats():
    assert (FIXTURES / f"v{max(FORMAT_VERSION, METRICS_VERSION)}").is_dir()
    stored = b"".join(path.read_bytes() for path in FIXTURES.glob("*/*.*"))
    ours = [kind for kind, part in Part.kinds.items() if part.__module__.startswith("tdn.")]
    assert not [kind for kind in ours if f'\\"{kind}\\'.encode() not in stored]


def assert_feed_carries_on(monitor):
    """Its state holds open events, stories and trends, so the feed goes on with all of its logs."""
    shutil.copy(monitor.with_suffix(".state"), "state")
    logs = [f"--{log}={log}.csv" for log in ("events", "messages", "trends")]
    rows = monitor.with_suffix(".rows.csv").read_text()
    done = tdn_command("score", monitor, "-", "--state=state", "--intervals", *logs, input=rows)
    scores, stored = pd.read_csv(io.StringIO(done.stdout)), pd.read_csv(monitor.with_suffix(".csv"))
    scores, stored = (x.assign(time=pd.to_datetime(x.time)) for x in (scores, stored))
    pd.testing.assert_frame_equal(scores[stored.columns], stored, check_dtype=False, atol=1e-6)
    assert pd.to_datetime(pd.read_csv("events.csv").start).min() < stored.time[0]
    assert "opened" not in set(pd.read_csv("messages.csv").reason)


@each("*/*.tdn")
def test_a_monitor_scores_as_it_did(path):
    if path.stem.endswith(".feed"):
        return assert_feed_carries_on(path)
    rows = "plant_rows.csv" if path.name.startswith("plant") else "rows.csv"
    scores = tdn.load(path).score(path.parent / rows, intervals=True)
    assert_same(scores, pd.read_csv(path.with_suffix(".csv")))


@each("*/after_21_rows.state")
def test_a_stream_carries_on(path):
    stream = tdn.load(path.parent / "tdn_plus.tdn").stream(path)
    scores = stream.score(pd.read_csv(path.parent / "rows.csv")[21:], intervals=True)
    assert_same(scores, pd.read_csv(path.parent / "tdn_plus.csv")[21:].reset_index(drop=True))


@each("*/plant*.state")
def test_a_stream_of_a_plant_carries_on(path):
    stream = tdn.load(path.with_suffix(".tdn")).stream(path)
    scores = stream.score(pd.read_csv(path.parent / "plant_rows.csv")[21:], intervals=True)
    assert_same(scores, pd.read_csv(path.with_suffix(".csv"))[21:].reset_index(drop=True))


@each("*/lanes.state")
def test_a_stream_of_faster_rows_carries_on(path):
    stream = tdn.load(path.parent / "plant_declared.tdn").stream(path)
    with pytest.warns(tdn.TdnWarning, match="a row every"):
        scores = stream.score(path.parent / "lanes_rows.csv")
    assert_same(scores, pd.read_csv(path.with_suffix(".csv")))


@each("*/runs/*")
def test_metrics_open_and_checkpoints_resume(path):
    shutil.copytree(path.parents[1], ".", dirs_exist_ok=True)
    folder, stored = Path("runs", path.name), json.loads((path / "metrics.json").read_text())
    (table,) = result_tables(folder, by_overrides=True)
    assert table.rows[()][table.columns.index("AMDR %")].mean == stored["amdr"]
    (folder / "metrics.json").unlink()
    resumed = train(folder, *json.loads((path / "run.json").read_text())["overrides"])
    assert resumed["faults"].keys() == stored["faults"].keys()
    for name, measures in stored["faults"].items():  # Today's tdn measures more.
        assert resumed["faults"][name].items() >= measures.items()
    for checkpoint in path.glob("checkpoints/*.ckpt"):  # Nothing was trained again.
        assert (folder / "checkpoints" / checkpoint.name).read_bytes() == checkpoint.read_bytes()
