"""`tdn score` on a feed that stops and starts."""

import io
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import correlated, fitted

from tdn.cli import feed_files
from tdn.cli.main import main

COMMAND = ["score", "m.tdn", "-", "-o", "live.csv", "--events", "events.csv"]
STATE = ["--state", "m.state"]
FRAME = pd.DataFrame(
    correlated(150, seed=1), pd.date_range("2025-01-01", periods=150, freq="1min", name="time")
).add_prefix("t")
FRAME.iloc[np.r_[5:15, 60:110], 2] += 20
HEADER, *LINES = FRAME.to_csv().splitlines(keepends=True)


@pytest.fixture(scope="module")
def monitor():
    monitor = fitted(correlated(2000))
    monitor.period = 60.0
    return monitor


@pytest.fixture
def feed(monitor, monkeypatch):
    monitor.save("m.tdn")
    usual = signal.getsignal(signal.SIGTERM)

    def run(lines, flags=STATE, header=HEADER):
        buffer = io.BytesIO("".join([header, *lines]).encode())
        monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=buffer))
        main([*COMMAND, *flags])

    yield run
    signal.signal(signal.SIGTERM, usual)


def assert_as_from_one_file(monitor):
    scores, events = pd.read_csv("live.csv", parse_dates=["time"]), pd.read_csv("events.csv")
    assert scores.time.tolist() == FRAME.index.tolist()
    np.testing.assert_allclose(scores.score, monitor.score(FRAME).score, rtol=1e-8)
    assert events.alarms.tolist() == monitor.events(FRAME).alarms.tolist()
    assert events.alarms.max() >= 50


@pytest.mark.parametrize(("stop", "resume_at"), [(signal.SIGTERM, 80), (signal.SIGKILL, 3)])
def test_a_signal_loses_no_row_and_no_event(monitor, feed, stop, resume_at):
    feed(LINES[:40])
    command = [sys.executable, "-m", "tdn", *COMMAND, *STATE]
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as process:
        process.stdin.write("".join([HEADER, *LINES[40:80]]))
        process.stdin.flush()
        deadline = time.monotonic() + 60
        while "T01:19:00" not in Path("events.csv").read_text():  # The open event, as it runs.
            assert time.monotonic() < deadline
            time.sleep(0.05)
        process.send_signal(stop)
        process.wait()
    feed(LINES[resume_at:])
    assert_as_from_one_file(monitor)


@pytest.mark.parametrize("written", [0, 1, 500])
@pytest.mark.parametrize("resume_at", [0, 80])
def test_a_write_that_was_cut_short_is_finished(monitor, feed, monkeypatch, written, resume_at):
    append = feed_files.ScoreFile.append

    def die(file, content):
        append(file, content[:written])
        if content:
            raise OSError("No space left on device")

    feed(LINES[:10])
    with monkeypatch.context() as patch:
        patch.setattr(feed_files.ScoreFile, "append", die)
        with pytest.raises(SystemExit):
            feed(LINES[10:80])
    feed(LINES[resume_at:])
    assert_as_from_one_file(monitor)


@pytest.mark.parametrize("state_is_lost", [False, True])
def test_output_ahead_of_the_state_is_not_written_twice(monitor, feed, state_is_lost):
    feed(LINES[:10])
    old = Path("m.state").read_bytes()
    feed(LINES[10:80])
    Path("m.state").write_bytes(old)
    if state_is_lost:
        Path("m.state").unlink()
    Path("live.csv").write_bytes(Path("live.csv").read_bytes()[:-9])
    feed(LINES[:30])
    feed(LINES)
    assert_as_from_one_file(monitor)


def test_the_feeds_columns_may_change_order(monitor, feed):
    feed(LINES[:80])
    header, *lines = FRAME.iloc[:, ::-1].to_csv().splitlines(keepends=True)
    feed(lines, header=header)
    assert_as_from_one_file(monitor)


@pytest.mark.parametrize("flags", [[], [*STATE, "--intervals"]])
def test_a_file_that_is_not_carried_on_is_kept(feed, flags, capsys):
    feed(LINES[:20])
    old = Path("live.csv").read_text()
    feed(LINES[20:50], flags)
    assert Path("live.1.csv").read_text() == old and len(pd.read_csv("live.csv")) == 30
    assert "kept as live.1.csv" in capsys.readouterr().err


def test_repeated_late_and_empty_rows(feed, capsys):
    empty = [line.partition(",")[0] + ",,,,,,\n" for line in LINES[70:85]]
    dead = [line.partition(",")[0] + ",I/O Timeout" * 6 + "\n" for line in LINES[85:100]]
    feed([*LINES[60:65], LINES[64], LINES[66], LINES[65], *LINES[67:70], *empty, *dead, LINES[100]])
    states = pd.read_csv("live.csv").state.tolist()
    assert states == ["alarm"] * 9 + ["no_data"] * 30 + ["alarm"]
    assert pd.read_csv("events.csv").alarms.tolist() == [10]
    assert "1 repeated and 1 late" in capsys.readouterr().err


def test_a_late_value_does_not_cut_a_long_feeds_row(monitor, feed):
    long = FRAME.reset_index().melt("time", var_name="tag").sort_values("time", kind="stable")
    header, *lines = long.to_csv(index=False).splitlines(keepends=True)
    feed([*lines[:63], lines[50], *lines[63:]], header=header)
    assert_as_from_one_file(monitor)
