"""Trends from `tdn score`: of a file, a feed and a fleet."""

import io
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import correlated

import tdn
from tdn.cli.main import main
from tdn.cli.score_lines import without_trend
from tdn.fleets.folder import Fleet
from tdn.monitoring.storage.file import load_part, save_part
from tdn.monitoring.stream.state import State
from tdn.monitoring.trends.log import TIMES

TAGS = ["flow", "level", "TI-201, drive end", "speed", "a", "b"]
OUTPUTS = ["-o", "scores.csv", "--trends", "trends.csv"]


def plant(rows, seed, start):
    times = pd.date_range(start, periods=rows, freq="10min", name="time")
    return pd.DataFrame(correlated(rows, seed=seed), times, TAGS)


NORMAL, ROWS = plant(3000, 0, "2025-01-01"), plant(2400, 1, "2025-02-01")
ROWS[TAGS[2]] += NORMAL[TAGS[2]].std() * np.maximum(np.arange(2400) % 1200 - 300, 0) / 200


@pytest.fixture(scope="module")
def monitor():
    return tdn.fit(NORMAL, model="hotelling").tune({TAGS[2]: {"high": 500}})


@pytest.fixture
def score(monitor, monkeypatch):
    monitor.save("m.tdn")
    usual = signal.getsignal(signal.SIGTERM)

    def run(source, rows, *flags):
        Path("rows.csv").write_text(text := rows.to_csv())
        monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(text.encode())))
        main(["score", "m.tdn", source, *OUTPUTS, *flags])

    yield run
    signal.signal(signal.SIGTERM, usual)


@pytest.mark.parametrize("source", ["rows.csv", "-"])
@pytest.mark.parametrize("ends", [[2400], [1000, 1500, 2400]])
def test_the_trends_are_the_monitors_however_often_it_restarts(monitor, score, source, ends):
    for end in ends:
        score(source, ROWS[:end], *["--state", "m.state"] * (len(ends) > 1))
    written, wanted = pd.read_csv("trends.csv"), monitor.trends(ROWS)
    assert list(written.columns) == list(wanted.columns)
    assert written.tag.tolist() == wanted.tag.tolist()
    assert set(wanted.end.isna()) == {True, False}
    for column in TIMES:
        times = pd.to_datetime(written[column], format="ISO8601")
        assert times.isna().tolist() == wanted[column].isna().tolist()
        assert not ((times - wanted[column]).abs() > pd.Timedelta("1s")).any()
    numbers = ["size", "rate_per_day", "limit"]
    np.testing.assert_allclose(written[numbers], wanted[numbers], rtol=1e-6)
    last = pd.read_csv("scores.csv", keep_default_na=False).iloc[1500:, -1]
    assert last.tolist() == monitor.score(ROWS).trend[1500:].tolist()


def test_a_file_that_was_begun_without_the_column_goes_on(score, capsys):
    score("-", ROWS[:1000], "--state", "m.state")
    lines = [without_trend(x) for x in Path("scores.csv").read_text().splitlines(keepends=True)]
    Path("scores.csv").write_text("".join(lines))
    state = load_part("m.state", State)
    state.progress.score_offset, state.progress.score_lines = len("".join(lines)), ""
    save_part(state, "m.state")
    score("-", ROWS[:1100], "--state", "m.state")
    written = pd.read_csv("scores.csv", parse_dates=["time"])
    assert written.time.tolist() == ROWS.index[:1100].tolist()
    assert written.columns[-1] == "state" and not Path("scores.1.csv").exists()
    assert "goes on without it" in capsys.readouterr().err


def test_a_fleet_names_each_assets_own_tag():
    own = {"p1": TAGS[:2] + TAGS[3:], "p2": TAGS[1:]}
    (folder := Path("pumps")).mkdir()
    for pump, tags in own.items():
        tdn.fit(NORMAL[tags], model="hotelling").save(folder / f"{pump}.tdn")
    Fleet("pump", {pump: f"{pump}.tdn" for pump in own}, {}).save(folder)
    pd.concat([ROWS[tags].assign(pump=pump) for pump, tags in own.items()]).to_csv("rows.csv")
    main(["score", "pumps", "rows.csv", *OUTPUTS])
    trends, scores = pd.read_csv("trends.csv"), pd.read_csv("scores.csv")
    assert trends[["tag", "asset"]].iloc[-1].tolist() == [TAGS[2], "p2"]
    assert scores.iloc[-1, -2:].tolist() == ["p2", TAGS[2]]


def test_a_monitor_without_trends_says_so(score, capsys):
    tdn.fit(NORMAL, model="hotelling", robust=False).save("m.tdn")
    score("rows.csv", ROWS)
    main(["inspect", "m.tdn"])
    assert all("follows no trends" in text for text in capsys.readouterr())
    assert pd.read_csv("trends.csv").empty
