"""Where an event began, and loops that oscillate."""

import numpy as np
import pandas as pd
import pytest

import tdn
from tdn.cli.log_files import LogFile
from tdn.cli.logs import Events
from tdn.cli.main import main
from tdn.errors import TdnError
from tdn.monitoring.explain.origins.loops import find_loops, loops_of
from tdn.monitoring.explain.origins.onsets import Onsets
from tdn.monitoring.explain.origins.swings import Swings
from tdn.monitoring.messages.events import EventLog
from tdn.readers.lists.tag_settings import read_tag_settings
from tdn.readers.options import ReadOptions
from tdn.simulators.loops import INPUTS, simulate_loops

ONSET = 100


@pytest.fixture(scope="module")
def monitor():
    return tdn.fit(simulate_loops(1, 7200), inputs=INPUTS)


def faulty(seed, fault, loop, size=3.0, rows=800):
    return simulate_loops(seed, rows, fault, loop, size, span=(ONSET, np.inf))


def longest(events):
    return events.loc[events.alarms.idxmax()]


@pytest.mark.parametrize(
    ("tags", "name"),
    [
        (("FC1.PV", "FC1.SP", "FC1.OP"), "FC1"),
        (("FIC101", "FIC101_OP"), "FIC101"),
        (("TIC-5/PV", "tic-5/mv", "TIC-5/SV"), "TIC-5"),
        (("LIC 2 PV", "LIC 2 CO"), "LIC 2"),
        (("FIC1/PID1/PV.CV", "FIC1/PID1/OUT.CV"), "FIC1/PID1"),
        (("pump1", "pump1_out"), None),
        (("FC1.PV", "FC2.OP"), None),
        (("ST", "STOP"), None),
    ],
)
def test_loops_are_found_by_their_names(tags, name):
    loops = find_loops(tags, (None,) * len(tags))
    assert [x.name for x in loops.values()] == ([name] * len(tags) if name else [])


def test_a_loop_is_declared_in_a_table_and_stored(monitor, tmp_path):
    (tmp_path / "tags.csv").write_text("Tag,Loop\nF_out,LC2\nT_col,Top\nP_col,Top\n")
    table = read_tag_settings(str(tmp_path / "tags.csv"), monitor.tags, {}, ReadOptions())
    monitor.tune(table).save(tmp_path / "tuned.tdn")
    loops = loops_of(tdn.load(tmp_path / "tuned.tdn"))
    names = {x.name: {monitor.tags[j] for j in x.tags} for x in loops.values()}
    assert names["LC2"] == {"LC2.PV", "LC2.OP", "F_out"}
    assert names["Top"] == {"T_col", "P_col"}
    with pytest.raises(TdnError, match="loop's name"):
        monitor.tune({"F_out": {"loop": " "}})


def test_a_marginal_alarm_just_before_a_fault_is_not_its_beginning():
    onsets = Onsets(np.zeros(3), [])
    onsets.add(np.array([0, 2, 1]), np.array([1.1, 9, 20]), np.zeros((3, 3)))
    assert onsets.tags() == [2, 1]


def swung(signal):
    swings = Swings()
    for value in signal:
        swings.add(float(value), 1.0)
    return swings


@pytest.mark.parametrize("period", [14, 40, 200])
def test_a_sine_gives_its_period_and_size(period):
    swings = swung(2 * np.sin(2 * np.pi * np.arange(8 * period) / period))
    assert swings.period == period
    assert swings.size == pytest.approx(4, rel=0.1)


def test_noise_spikes_and_steps_do_not_oscillate():
    rows = np.arange(600)
    noise = np.random.default_rng(0).standard_normal(600)
    for signal in noise, 5 * noise, 9.0 * (rows % 30 == 7), rows // 50 * 3.0:
        assert not swung(signal).period


@pytest.mark.parametrize("seed", [3, 4, 5])
def test_a_bias_in_a_loop_began_there_and_not_at_its_victim(monitor, seed):
    event = longest(monitor.events(faulty(seed, "bias", "TC3")))
    followers = event.followed_by.split(" > ")
    assert event.began_at.startswith("TC3")
    assert event.kind != "oscillation"
    assert followers.index("T_col") < followers.index("quality")
    assert "TC3" not in event.followed_by


@pytest.mark.parametrize(("loop", "size"), [("FC1", 3), ("TC3", 1.5), ("TC3", 6)])
def test_a_sticking_valve_is_one_oscillation(monitor, loop, size):
    rows = faulty(7, "stiction", loop, size)
    events, sent = monitor.events(rows), monitor.messages(rows)
    event = longest(events)
    assert (event.kind, event.began_at) == ("oscillation", f"{loop}.PV")
    assert event.alarms > 0.9 * events.alarms.sum()
    assert sent.text.str.contains("oscillates").sum() == 1
    assert "oscillates" in sent.text.iloc[-1]


def test_a_large_fault_is_told_during_an_oscillation(monitor):
    rows = faulty(7, "stiction", "TC3")
    rows.loc[rows.index[700] :, "P_col"] += 1
    assert "P_col" in set(monitor.messages(rows).query("time >= @rows.index[700]").tag)


def test_a_feed_that_is_stopped_and_resumed_says_what_a_file_does(monitor, tmp_path):
    rows = faulty(7, "stiction", "FC1", rows=500)
    monitor.save(tmp_path / "m.tdn")
    sent = []
    for start in range(0, 500, 70):
        rows[start : start + 70].to_csv(tmp_path / "part.csv")
        names = "m.tdn", "part.csv", "scores.csv", "state", f"sent{start}.csv"
        model, part, scores, state, messages = (str(tmp_path / x) for x in names)
        main(["score", model, part, "-o", scores, "--state", state, "--messages", messages])
        sent += pd.read_csv(messages).text.tolist()
    assert sent == monitor.messages(rows).text.tolist()


def test_events_are_the_same_a_row_at_a_time(monitor, monkeypatch):
    rows, add = faulty(7, "stiction", "FC1", rows=500), EventLog.add
    whole = monitor.events(rows)

    def row_by_row(log, table, scores):
        for row in range(len(table.times)):
            one = slice(row, row + 1)
            add(log, table.take(one), scores.take(one))
            closed = log.closed
            log.__init__(log.monitor, log.memory)
            log.closed = closed

    monkeypatch.setattr(EventLog, "add", row_by_row)
    pd.testing.assert_frame_equal(monitor.events(rows), whole)


def test_an_event_file_without_the_origins_is_resumed(tmp_path):
    path, older = tmp_path / "events.csv", Events.columns[:-2]
    path.write_text(f"{','.join(older)}\n5{',' * (len(older) - 1)}warning\n")
    LogFile(Events, str(path), resume=True)
    assert pd.read_csv(path, keep_default_na=False).iloc[0, -3:].tolist() == ["warning", "", ""]
