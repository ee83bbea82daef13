"""`tdn serve --demo`, and the other options of `tdn serve`."""

import dataclasses
import itertools
import os
import shutil
import socket
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers.service_rig import START, Service, wait_for

import tdn
from tdn.cli.main import main
from tdn.installs import SERVING
from tdn.service.demo import plant
from tdn.service.demo.machines import BOILER, COMPRESSOR, COOLER, FAN, FEED_PUMP, MACHINES
from tdn.service.demo.source import SEED

DEPLOY = Path(__file__).parents[2] / "deploy"
each_machine = pytest.mark.parametrize("machine", MACHINES, ids=lambda machine: machine.name)


def at(second):
    return START + pd.Timedelta(seconds=second)


def rows_of(machine, seconds, seed=SEED):
    """What the demo sends, if it starts at START."""
    times = [at(x) for x in range(-machine.history, seconds, machine.period)]
    frame = pd.DataFrame(itertools.islice(machine.rows(-machine.history, seed), len(times)))
    frame.insert(0, "time", times)
    return frame


def monitor_of(machine):
    return tdn.load(plant.MONITORS / f"{machine.name}.tdn")


def lasting(events):
    return events[events["alarms"] >= 10]


def error_of(capsys, *arguments):
    with pytest.raises(SystemExit, match="1"):
        main(["serve", *arguments])
    (line,) = capsys.readouterr().err.splitlines()
    return line


@each_machine
def test_a_shipped_monitor_fits_its_machine(machine):
    monitor = monitor_of(machine)
    assert monitor.units == {tag.name: tag.unit for tag in machine.tags}
    assert monitor.trend_model is not None
    assert {tag: x.high for tag, x in (monitor.tuning or {}).items()} == machine.high_limits
    healthy = rows_of(dataclasses.replace(machine, faults=[]), 10_000, seed=7)
    assert monitor.score(healthy)["alarm"].mean() < 0.002, "Run scripts/make_demo_monitors.py"


@pytest.mark.parametrize(
    ("machine", "faults"),
    [
        (COMPRESSOR, [(12, "drift", "TI-102"), (420, "drift", "PI-104")]),
        (FEED_PUMP, [(start, "process", "") for start in (-150, 90, 330, 570)]),
        (COOLER, [(150, "bias", "TI-304")]),
        (BOILER, [(240, "oscillation", "PI-403"), (600, "noise", "AI-406")]),
    ],
)
def test_every_fault_is_found_and_nothing_else_lasts(machine, faults):
    events = lasting(monitor_of(machine).events(rows_of(machine, 720)))
    for event, (start, kind, tag) in zip(events.itertuples(), faults, strict=True):
        assert at(start) <= event.start <= at(start + 30)
        assert event.kind == kind
        assert event.tag_1.startswith(tag)


def test_the_compressor_escalates_and_recovers_in_each_quarter_of_an_hour():
    told = monitor_of(COMPRESSOR).messages(rows_of(COMPRESSOR, 1200))
    told = told[told["tag"] == "TI-102 discharge"]
    told = told[(told["reason"] != "worse") | (told["severity"] == "critical")]
    story = [["opened", "warning"], ["worse", "critical"], ["ended", "critical"]]
    assert told[["reason", "severity"]].to_numpy().tolist() == story * 2
    assert at(45) < told["time"].iloc[1] <= at(120)


def test_the_boiler_loses_a_sensor_and_gets_it_back():
    lost, back = monitor_of(BOILER).messages(rows_of(BOILER, 230)).itertuples()
    assert (lost.reason, back.reason) == ("lost", "ended")
    assert lost.tag == back.tag == "TI-405 stack"
    assert lost.time <= at(40)


@pytest.mark.parametrize("seconds", [0, 900, 6 * 3600])
def test_the_fan_wears_and_has_a_date_for_its_limit(seconds):
    (trend,) = monitor_of(FAN).trends(rows_of(FAN, seconds)).itertuples()
    assert trend.tag == "VI-506 bearing"
    assert pd.isna(trend.end)
    assert trend.rate_per_day == pytest.approx(FAN.faults[0].sizes[trend.tag], rel=0.25)
    assert at(86_400) < trend.reaches < at(10 * 86_400)


def test_accepting_a_minute_of_the_lasting_change_ends_its_alarms():
    rows, old = rows_of(COOLER, 1200), monitor_of(COOLER)
    new = old.accept(rows, periods=[(at(150), at(210))])
    later = rows[rows["time"] > at(210)]
    assert old.score(later)["alarm"].mean() > 0.95
    assert new.score(later)["alarm"].mean() < 0.01


def test_the_fault_in_the_history_can_be_taught_and_is_known_when_it_recurs():
    rows = rows_of(FEED_PUMP, 720)
    taught = monitor_of(FEED_PUMP).teach("strainer", rows, periods=[(at(-150), at(-100))])
    assert list(lasting(taught.events(rows))["looks_like"]) == ["strainer"] * 4


def test_the_demo_runs_finds_a_fault_and_leaves_nothing():
    scratch = Path("scratch").resolve()
    scratch.mkdir()
    environment = os.environ | {"TMPDIR": str(scratch)}
    with Service("--demo", "--listen", "127.0.0.1:0", env=environment) as demo:
        (event,) = wait_for(
            lambda: [x for x in demo.get("/api/events") if x["tag_1"] == "TI-102 discharge"]
        )
        scores = demo.get("/api/assets/compressor/scores")
        (trend,) = demo.get("/api/trends")
        assert (trend["asset"], trend["limit"]) == ("fan", 4.0)
        assert pd.Timestamp(trend["reaches"]) > pd.Timestamp.now("UTC")
        assert "limit" in [x["reason"] for x in demo.get("/api/messages?asset=fan")]
        assert len(demo.get("/api/assets")) == len(MACHINES)
        assert list(scratch.glob("*/demo.db"))
        assert demo.stop() == 0
    assert not list(scratch.iterdir())
    assert len(demo.log.splitlines()) == 1, demo.log
    times = pd.to_datetime([row["time"] for row in scores])
    assert set(times.diff()[1:]) == {pd.Timedelta(seconds=1)}
    assert times[-1] <= pd.Timestamp.now("UTC")
    assert pd.Timestamp(event["start"]) == times[COMPRESSOR.history + 12]
    from_file = monitor_of(COMPRESSOR).score(rows_of(COMPRESSOR, len(scores) - COMPRESSOR.history))
    assert [row["score"] for row in scores] == pytest.approx(list(from_file["score"]))


def test_the_demo_takes_its_usual_port_unless_that_is_taken(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        monkeypatch.setattr(plant, "USUAL_PORT", port)
        with plant.demo_plant(None) as demo:
            assert (demo.web.host, demo.web.port) == ("127.0.0.1", 0)
    with plant.demo_plant(None) as demo:
        assert (demo.web.host, demo.web.port) == ("127.0.0.1", port)


@pytest.mark.parametrize("address", ["0.0.0.0:0", "127.0.0.1:99999", "nonsense", ""])
def test_the_demo_refuses_a_bad_or_open_address(address):
    with pytest.raises(tdn.TdnError, match=r"^--listen is"), plant.demo_plant(address):
        pass


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "Give a plant.yaml, or --demo"),
        (["--check"], "Give a plant.yaml, or --demo"),
        (["plant.yaml", "--demo"], "not both"),
        (["--demo", "--check"], "--check is for a plant.yaml"),
        (["plant.yaml", "--listen", "127.0.0.1:0"], "Set the key listen in plant.yaml"),
        (["absent.yaml", "--check"], "Cannot read absent.yaml"),
    ],
)
def test_options_that_do_not_go_together(capsys, arguments, words):
    assert words in error_of(capsys, *arguments)


@pytest.mark.parametrize("module", SERVING)
def test_without_the_extra_there_is_one_line_with_the_mend(capsys, monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    assert "scripts/setup serve" in error_of(capsys, "absent.yaml")


def test_checking_the_shipped_example_starts_nothing(capsys, monkeypatch):
    text = (DEPLOY / "plant.yaml").read_text()
    Path("plant.yaml").write_text(text.replace("/var/lib/tdn/", ""))
    shutil.copy(plant.MONITORS / "cooler.tdn", "c1.tdn")
    monkeypatch.delenv("BROKER_PASSWORD", raising=False)
    assert "BROKER_PASSWORD is not set" in error_of(capsys, "plant.yaml", "--check")
    monkeypatch.setenv("BROKER_PASSWORD", "a long password")
    main(["serve", "plant.yaml", "--check"])
    assert "in order, with 1 asset." in capsys.readouterr().out
    assert sorted(path.name for path in Path().iterdir()) == ["c1.tdn", "plant.yaml"]
