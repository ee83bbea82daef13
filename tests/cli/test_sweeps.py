import csv
import io
import json
import shutil
import statistics
from pathlib import Path

import pytest
from helpers.shortcuts import QUIET, SMALL, tdn_command

from tdn.experiment.sweep import folder_name

SWEEP = ("train", "-m", "model=tdn_d1,tl_fcnn_d2,pca", "repeats=2", *QUIET, *SMALL, "name=s")


def metrics(folder):
    paths = Path(folder, "outputs/sweeps/s").glob("*/metrics.json")
    return {path.parent.name: json.loads(path.read_text()) for path in paths}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("joblib")
    result = tdn_command(*SWEEP, "hydra.launcher.n_jobs=2", cwd=folder)
    assert result.returncode == 0 and len(metrics(folder)) == 3, result.stderr
    assert len(list(folder.glob("outputs/cache/*.ckpt"))) == 1
    return folder


@pytest.mark.parametrize("launcher", ["ray", "submitit_local"])
def test_other_launchers_give_the_same_metrics(swept, launcher, monkeypatch):
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    result = tdn_command(*SWEEP, f"hydra/launcher={launcher}")
    assert result.returncode == 0 and metrics(".") == metrics(swept), result.stderr


def test_a_second_start_skips_finished_jobs_and_lists_failed_ones(swept):
    shutil.copytree(swept / "outputs", "outputs")
    next(Path("outputs/sweeps/s").glob("*tdn_d1*/metrics.json")).unlink()
    assert "is not finished" in tdn_command("tables", "outputs").stderr
    result = tdn_command(*SWEEP, "hydra.launcher.n_jobs=1")
    assert result.stderr.count("already finished") == 2 and metrics(".") == metrics(swept)

    result = tdn_command("train", "-m", "model=pca", "far=7,0.1,0.01", *SMALL, *QUIET, "name=f")
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert "2 jobs finished" in result.stderr and "1 failed" in result.stderr
    table = tdn_command("tables", "outputs/sweeps/f").stdout.splitlines()
    assert [line.split()[1] for line in table[4:]] == ["far", "---", "0.01", "0.1"]


def test_tables_hold_the_repeats_beside_the_paper(swept):
    text = tdn_command("tables", swept, "--format", "csv").stdout
    cells = {(row["measure"], row["column"]): row for row in csv.DictReader(io.StringIO(text))}
    run = next(each for name, each in metrics(swept).items() if "tdn_d1" in name)
    values, cell = [repeat["armse"] for repeat in run["repeats"]], cells["ARMSE", "tdn_d1"]
    assert float(cell["mean"]) == pytest.approx(statistics.mean(values), rel=1e-5)
    assert float(cell["std"]) == pytest.approx(statistics.stdev(values), rel=1e-5)
    assert (cell["paper"], cells["ARMSE", "tl_fcnn_d2"]["paper"]) == ("0.993", "56.02")
    assert cells["AMDR %", "tdn_d1"]["paper"] == "7.56" and not cells["AMDR %", "pca"]["paper"]
    latex = tdn_command("tables", swept, "--format", "latex").stdout
    assert latex.count(r"\begin{tabular}") == 3 and r"tl\_fcnn\_d2" in latex and "±" not in latex


def test_folder_names_tell_settings_apart_and_ignore_the_rest():
    assert folder_name(["-m", "experiment=paper", "hydra.launcher.n_jobs=2"]) == "paper"
    assert folder_name(["a=1", "b=../x"]) == folder_name(["b=../x", "progress=false", "a=1"])
    assert folder_name(["a=1", "b=2"]) != folder_name(["a=1", "c=2"])
    assert "/" not in folder_name(["b=../x"])
