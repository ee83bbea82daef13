import io
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import ROOT, correlated, tdn_command

import tdn

TAGS = ["=cmd()", "flow; main", "PI-3"]


def frame(rows, seed):
    index = pd.date_range("2025-01-20", periods=rows, freq="min", name="time")
    return pd.DataFrame(correlated(rows, 3, seed), index, TAGS)


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant") / "unit #2 [a=b] (x)"
    folder.mkdir()
    frame(2000, 0).to_csv(folder / "far=1 ${x}.csv")
    week = frame(300, 1)
    week.iloc[200:260, 0] += 30
    week.to_csv(folder / "week.csv")
    result = tdn_command("fit", folder / "far=1 ${x}.csv", "-o", folder / "m.tdn", "far=0.01")
    assert result.returncode == 0, result.stderr
    return folder / "m.tdn", folder / "week.csv"


def test_a_file_a_feed_and_python_agree(plant):
    monitor, week = plant
    result = tdn_command("score", *plant, "--events", "events.csv")
    scores, expected = pd.read_csv(io.StringIO(result.stdout)), tdn.load(monitor).score(week)
    assert list(scores) == list(expected) and scores.time[0] == "2025-01-20T00:00:00"
    pd.testing.assert_frame_equal(
        scores.drop(columns="trend").select_dtypes("number"),
        expected.select_dtypes("number"),
        rtol=1e-9,
        check_dtype=False,
    )
    assert set(scores.top_variable[200:260]) == {"'=cmd()"} and tdn.load(monitor).far == 0.01
    assert "'=cmd()" in pd.read_csv("events.csv").tag_1.tolist()
    fed = tdn_command("score", monitor, "-", input=week.read_text())
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(fed.stdout)), scores)


def test_a_feed_answers_each_line_survives_bad_ones_and_resumes(plant):
    monitor, week = plant
    header, *lines = week.read_text().splitlines(keepends=True)
    command = [sys.executable, "-m", "tdn", "score", monitor, "-", "--state", "state"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    bad = ['junk,"\n', "2025-01-20 09:00:00,1,2,3,4,5\n", "never,1,2,3\n", "x" * 2_000_000 + "\n"]
    with subprocess.Popen(command, text=True, **pipes) as process:
        process.stdin.write("A title\n" + header)
        answers = []
        for number, line in enumerate(lines[:220]):
            process.stdin.write("".join(bad) * (number == 5) + line)
            process.stdin.flush()
            answers += [process.stdout.readline() for _ in range(1 + (number == 0))]
        process.send_signal(signal.SIGTERM)
        assert process.stderr.read().count("was skipped") == len(bad)
    rest = tdn_command(
        "score", monitor, "-", "--state", "state", input=header + "".join(lines[220:])
    )
    scores = pd.read_csv(io.StringIO("".join(answers) + rest.stdout.partition("\n")[2]))
    np.testing.assert_allclose(scores.score, tdn.load(monitor).score(week).score, rtol=1e-8)


def test_a_long_feed_gives_the_rows_of_the_wide_file(plant):
    monitor, week = plant
    long = pd.read_csv(week).melt("time", var_name="tag").sort_values("time", kind="stable")
    fed = pd.read_csv(
        io.StringIO(tdn_command("score", monitor, "-", input=long.to_csv(index=False)).stdout)
    )
    np.testing.assert_allclose(fed.score, tdn.load(monitor).score(week).score, rtol=1e-8)


def test_inspect_writes_the_clean_file_and_keeps_names_as_text(plant):
    exports = ROOT / "tests/readers/exports"
    result = tdn_command("inspect", exports / "status_words.csv", "--to", "clean.csv")
    assert Path("clean.csv").read_text() == (exports / "clean_with_holes.csv").read_text()
    assert "12 rows, 3 tags" in result.stdout and "Calc Failed" in result.stdout
    tdn_command("inspect", plant[1], "--to", "week.csv")
    assert Path("week.csv").read_text().startswith('time,\'=cmd(),"flow; main",PI-3\n')
    assert tdn.load(plant[0]).score("week.csv").equals(tdn.load(plant[0]).score(plant[1]))


@pytest.mark.parametrize("command", ["score", "report", "fit", "inspect"])
def test_a_failure_leaves_the_old_output_and_the_input(plant, command):
    Path("bad.csv").write_text(plant[1].read_text() + "2025-02-01,1,2,3,4\n")
    Path("old").write_text("old")
    first = [plant[0]] * (command in ("score", "report"))
    flag = "--to" if command == "inspect" else "-o"
    for output, message in [("old", "line 302"), ("bad.csv", "would replace")]:
        result = tdn_command(command, *first, "bad.csv", flag, output)
        assert (
            result.returncode == 1 and message in result.stderr and "Traceback" not in result.stderr
        )
    assert Path("old").read_text() == "old" and len(list(Path().iterdir())) == 2


def test_scoring_a_csv_imports_no_slow_library(plant):
    result = tdn_command("score", *plant, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "numpy" in imported and not imported & {"pandas", "scipy", "torch", "hydra", "pyarrow"}
