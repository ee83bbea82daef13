import importlib.util
import json
from pathlib import Path

import pytest
from helpers.shortcuts import QUIET, SMALL, tdn_command

from tdn.cli.train import main

SEARCH = ("train", "experiment=search", *QUIET, *SMALL, "hydra.launcher.n_jobs=1", "name=s")
needs_sweeper = pytest.mark.skipif(
    importlib.util.find_spec("hydra_plugins.hydra_optuna_sweeper") is None,
    reason="the search extra is not installed",
)


@needs_sweeper
def test_a_search_reports_its_best_trial_and_survives_a_failed_one():
    result = tdn_command(*SEARCH, "hydra.sweeper.n_trials=3", "far=choice(7,0.05)")
    assert result.returncode == 0 and "Traceback" not in result.stderr, result.stderr
    folder, errors = Path("outputs/sweeps/s"), {}
    for path in folder.glob("*/metrics.json"):
        lr = json.loads(path.with_name("run.json").read_text())["settings"]["lr"]
        errors[lr] = json.loads(path.read_text())["injected_error"]
    assert len(errors) == 2 and len(list(folder.glob("*/failed.txt"))) == 1
    best = min(errors, key=errors.get)
    assert f"Best injected_error: {errors[best]:.4g}, with: lr={best} " in result.stdout


@needs_sweeper
def test_a_search_in_which_every_trial_fails_says_so():
    result = tdn_command(*SEARCH, "hydra.sweeper.n_trials=2", "far=7")
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert "Every trial failed" in result.stderr


def test_without_the_extra_the_command_says_how_to_install_it(monkeypatch, capsys):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda x: None if "optuna" in x else find(x))
    monkeypatch.setattr("sys.argv", ["train.py"])
    with pytest.raises(SystemExit):
        main(["experiment=search"])
    assert "scripts/setup search" in capsys.readouterr().err
