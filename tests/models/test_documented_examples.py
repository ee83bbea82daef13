"""The examples of docs/lightning.md and docs/extending.md, taken from the pages and run."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import tdn

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_stock_trainer_script_runs():
    (script,) = blocks("lightning.md", "python")
    names = {}
    exec(script, names)
    faulty = names["data"].split.test[0].values
    unsaved = names["monitor_of"](names["model"], names["data"]).score(faulty)
    np.testing.assert_array_equal(names["scores"]["score"], unsaved["score"])
    assert np.mean(names["scores"]["alarm"][:200]) < np.mean(names["scores"]["alarm"][200:])
    assert list(Path("lightning_logs").rglob("events.*"))


def test_the_new_plant_and_the_new_model_train():
    shutil.copy(ROOT / "train.py", ".")
    for block in blocks("extending.md", "(?:python|yaml)"):
        path = Path(re.search(r"^# (\S+)$", block, re.MULTILINE)[1])
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(block)
    overrides = ["data=mixer", "model=denoiser", "epochs=1", "figures=false"]
    subprocess.run([sys.executable, "train.py", "--config-dir=conf", *overrides], check=True)
    assert list(Path("outputs").rglob("metrics.json"))
    sweep = ["-m", "model=tcn,hotelling", "window=5", "hydra.launcher.n_jobs=1", "name=mine"]
    command = [sys.executable, "train.py", "--config-dir=conf", *sweep, "data=mixer"]
    subprocess.run([*command, *overrides[2:]], check=True)
    monitors = [tdn.load(path) for path in Path("outputs/sweeps/mine").rglob("monitor.tdn")]
    assert {getattr(monitor.model, "window", None) for monitor in monitors} == {5, None}
