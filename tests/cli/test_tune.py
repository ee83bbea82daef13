"""`tdn tune`, on tables as engineers keep them."""

import signal
from pathlib import Path

import pandas as pd
import pytest
from helpers.shortcuts import correlated

import tdn
from tdn.cli.main import main

ROWS = pd.DataFrame(correlated(600, 3), columns=["TI-201", "FI 7", "level"])
WANTED = {"TI-201": {"high": 95.5, "deadband": 2}, "FI 7": {"low": -1.5, "priority": "high"}}


@pytest.fixture(scope="module")
def monitor():
    return tdn.fit(ROWS)


@pytest.fixture
def tune(monitor):
    monitor.save("m.tdn")
    usual = signal.getsignal(signal.SIGTERM)

    def run(text, source="m.tdn", encoding="utf-8"):
        Path("tags.csv").write_text(text, encoding)
        main(["tune", source, "tags.csv", "-o", f"tuned-{source}"])
        return tdn.load(f"tuned-{source}")

    yield run
    signal.signal(signal.SIGTERM, usual)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "tag,high,low,deadband,priority\nTI-201,95.5,,2,\nFI 7,,-1.5,,high\n",
        "Limits, unit 3\n\nTag;Description;Unit;Hi;Lo;HiHi;Dead band;Prio\n"
        "ti-201;Bearing, high side;°C;95,5;-;110;2;Medium\nFI7;Flow;;;-1,5;;;HIGH\nlevel\n",
        "Name\tTag name\tHigh limit (°C)\tLow_Limit\tDB\tPriority\nPumps\n"
        "Bearing\tTI-201\t95.5 °C\nBearing\tTI-201\t95.5\t\t2\nFlow\tFI 7\t\t-1.5\t\thi\n",
    ],
)
def test_each_form_gives_the_same_tuning(monitor, tune, text, encoding):
    assert tune(text, encoding=encoding).tuning == monitor.tune(WANTED).tuning


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("tag,high\nTI-210,5\n", "Line 2: There is no tag 'TI-210'. The nearest are: TI-201"),
        ("tag,low,hihg\nlevel,1,5\n", "no key 'hihg'. The nearest are: high"),
        ("tag,low,priorty\nlevel,1,high\n", "The nearest are: priority"),
        ("tag,low,threshold\nlevel,1,5\n", "no key 'threshold'"),
        ("tag,high\nlevel,5\nLevel,6\n", "earlier line gives level another high"),
        ("tag,hi,high\nlevel,5,6\n", "Both 'hi' and 'high'"),
        ("tag,high\nlevel,95,5\n", "no header above it"),
        ("tag;high\nlevel;1,250\n", "--decimal"),
        ("tag,deadband %\nlevel,2\n", "in percent"),
        ("tag,high\nlevel,TRUE\n", "Give a number"),
        ("tag,priority\nlevel,1\n", "low, normal, high"),
        ("tag,high,low\nlevel,1,2\n", "Make low lower"),
        ("level,5\n", "no column of tags"),
        ("tag,high\n", "sets nothing"),
    ],
)
def test_what_is_in_doubt_is_refused(tune, capsys, text, words):
    with pytest.raises(SystemExit):
        tune(text)
    assert words in capsys.readouterr().err
    assert not Path("tuned-m.tdn").exists()


def test_a_blank_keeps_a_value_and_default_takes_it_away(tune, capsys):
    tune("tag,high,low\nlevel,50,1\n")
    tune("tag,high,low,direction\nlevel,,default,up\n", "tuned-m.tdn")
    capsys.readouterr()
    main(["inspect", "tuned-tuned-m.tdn"])
    assert "Tuned: level: high 50, direction up\n" in capsys.readouterr().out


def test_accepting_and_teaching_keep_the_tuning(monitor):
    tuned, rows = monitor.tune(WANTED), ROWS.assign(level=ROWS.level + 30)
    assert tuned.accept(rows).tuning == tuned.teach("offset", rows).tuning == tuned.tuning
