"""Messages from `tdn score` and `tdn evaluate`, and the severity of events."""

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
from tdn.cli import log_files
from tdn.cli.main import main

TAGS = ["=flow", "level", "TI-201", "speed", "a", "b"]


def plant(rows, seed, start="2025-01-01"):
    times = pd.date_range(start, periods=rows, freq="1min", name="time")
    return pd.DataFrame(correlated(rows, seed=seed), times, TAGS)


ROWS = plant(500, 1, "2025-02-01")
ROWS.iloc[50:90, 0] += 60
ROWS["TI-201.PV"] = ROWS["TI-201"].where(np.arange(500) >= 300)
ROWS["gone"] = np.where(np.arange(500) < 200, 1.0, np.nan)
ROWS.iloc[300:, 2] = np.nan
OUTPUTS = ["-o", "scores.csv", "--messages", "messages.csv", "--state", "m.state"]


@pytest.fixture(scope="module")
def monitor():
    return tdn.fit(plant(2000, 0))


@pytest.fixture
def score(monitor, monkeypatch):
    monitor.save("m.tdn")
    usual = signal.getsignal(signal.SIGTERM)

    def run(source, rows, *flags):
        text = rows.to_csv()
        Path("rows.csv").write_text(text)
        monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(text.encode())))
        main(["score", "m.tdn", source, *OUTPUTS, *flags])

    yield run
    signal.signal(signal.SIGTERM, usual)


def assert_told_once(monitor):
    written, expected = pd.read_csv("messages.csv", parse_dates=["time"]), monitor.messages(ROWS)
    assert {"opened", "ended", "lost"} <= set(written.reason)
    assert written.time.tolist() == expected.time.tolist()
    assert written.text.str.removeprefix("'").tolist() == expected.text.tolist()
    assert written.tag[0] == "'=flow"
    assert not written.text.str.startswith("=").any()
    (lost,) = written.text[written.reason == "lost"]
    assert "TI-201.PV" in lost
    assert "gone" not in lost


@pytest.mark.parametrize("source", ["rows.csv", "-"])
def test_messages_go_on_across_runs_that_overlap(monitor, score, source):
    for first, end in [(0, 51), (51, 70), (20, 310), (310, 500), (0, 500)]:
        score(source, ROWS[first:end])
    assert_told_once(monitor)


@pytest.mark.parametrize("source", ["rows.csv", "-"])
@pytest.mark.parametrize("share", [0, 0.7, 1])
def test_a_kill_while_writing_loses_and_repeats_nothing(monitor, score, monkeypatch, source, share):
    def die(path, content):
        with path.open("ab") as file:
            file.write(content[: int(share * len(content))])
        raise RuntimeError("killed")

    with monkeypatch.context() as patch, pytest.raises(RuntimeError):
        patch.setattr(log_files, "append_durably", die)
        score(source, ROWS[:250])
    score(source, ROWS)
    assert_told_once(monitor)


def test_a_file_of_messages_that_was_taken_away_is_not_written_again(score):
    score("-", ROWS[:70])
    assert len(pd.read_csv("messages.csv"))
    Path("messages.csv").unlink()
    score("-", ROWS[70:75])
    assert pd.read_csv("messages.csv").empty


def test_a_long_feed_names_the_tag_that_came_instead(monitor, score):
    score("-", ROWS.stack().dropna().rename_axis(["time", "tag"]).rename("value"))
    assert_told_once(monitor)


def test_a_fleet_has_each_assets_own_messages(score):
    plant(2000, 0).assign(pump="p1").to_csv("normal.csv")
    main(["fit", "normal.csv", "--by", "pump", "-o", "fleet"])
    ROWS.assign(pump="p1").to_csv("fleet.csv")
    main(["score", "fleet", "fleet.csv", *OUTPUTS[:4]])
    assert_told_once(tdn.load("fleet/p1.tdn"))
    assert set(pd.read_csv("messages.csv").iloc[:, -1]) == {"p1"}


def test_a_file_of_events_without_severities_goes_on(score):
    score("-", ROWS[:200], "--events", "events.csv")
    lines = Path("events.csv").read_text().splitlines()
    Path("events.csv").write_text("".join(x.rsplit(",", 3)[0] + "\n" for x in lines))
    score("-", ROWS[200:], "--events", "events.csv")
    assert pd.read_csv("events.csv").start[0] == lines[1].partition(",")[0]
    assert pd.read_csv("events.csv").columns[-3] == "severity"
    assert not Path("events.1.csv").exists()


@pytest.mark.parametrize(
    ("rows", "tuning", "severity"),
    [(1, {}, "advisory"), (1, {"high": 100}, "critical"), (5, {}, "critical")],
)
def test_one_wild_reading_is_advisory_unless_past_a_limit(monitor, rows, tuning, severity):
    data = plant(60, 2)
    data.iloc[30 : 30 + rows, 1] += 500
    events = monitor.tune({"level": tuning}).events(data)
    assert events.severity[events.peak_score.argmax()] == severity


def test_a_tag_that_is_often_away_is_lost_only_when_it_stays_away():
    def with_pauses(rows):
        return rows.assign(b=rows.b.where(np.arange(len(rows)) % 100 >= 45))

    monitor = tdn.fit(with_pauses(plant(3000, 0)))
    assert "lost" not in set(monitor.messages(with_pauses(plant(400, 3))).reason)
    assert "lost" in set(monitor.messages(plant(400, 3).assign(b=np.nan)).reason)


def test_an_evaluation_says_which_faults_were_told(monitor, score, capsys):
    ROWS[:250].to_csv("rows.csv")
    Path("faults.csv").write_text(
        "start,end,name\n2025-02-01 00:50,2025-02-01 01:30,leak\n"
        "2025-02-01 03:00,2025-02-01 03:20,unseen\n"
    )
    main(["evaluate", "m.tdn", "rows.csv", "--faults", "faults.csv"])
    text = capsys.readouterr().out
    first = monitor.messages(ROWS[:250]).iloc[0]
    assert first.text in text
    assert "Told of 1 of 2 known faults. False messages, outside them: 0." in text
    assert f"told after {(first.time - ROWS.index[50]).seconds} s, as critical" in text
    assert "unseen  not told" in text
    assert "critical  1  40 a week" in text  # A week has 10,080 minutes, and these are 250.
