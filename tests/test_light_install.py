"""The install without torch, made for real in a new environment from a copy of the source."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
from helpers.service_rig import Service, need, wait_for

from tdn import fit, load
from tdn.installs import TRAINING

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests/fixtures"
ROWS = FIXTURES / "v2/plant_rows.csv"
WASTE = shutil.ignore_patterns(".venv", "__pycache__")


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    clone = tmp_path_factory.mktemp("clone")
    for name in ("src", "conf", "light", "scripts"):
        shutil.copytree(ROOT / name, clone / name, ignore=WASTE)
    for name in ("pyproject.toml", "constraints.txt", "LICENSE"):
        shutil.copy(ROOT / name, clone)
    with (clone / "constraints.txt").open("a") as constraints:
        constraints.write("torch<0\n")  # If anything asks for it, pip fails and fetches nothing.
    environment = os.environ | {"PYTHON": sys.executable, "PIP_COMPILE": "false"}
    done = run(clone / "scripts/setup", "light", env=environment)
    is_offline = "No matching distribution found for hatchling" in done.stderr
    need(not is_offline, "pip reaches no package index")
    assert done.returncode == 0, done.stderr
    shutil.rmtree(clone / "src")  # The install must stand without it.
    yield clone / "light/.venv"
    shutil.rmtree(clone)


@pytest.fixture(autouse=True)
def _only_what_is_installed(monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=900, **options)


def output(*command):
    done = run(*command)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_it_is_whole_and_has_nothing_that_trains(venv):
    python = venv / "bin/python"
    output(python, "-m", "pip", "check")
    found = f"import importlib.util as u; print([x for x in {TRAINING} if u.find_spec(x)])"
    assert output(python, "-c", found) == "[]\n"
    assert not re.search("torch|lightning|tensorboard", output(python, "-m", "pip", "freeze"))


def test_it_has_every_file_of_the_package_and_the_compiled_loops(venv):
    (installed,) = venv.glob("lib/*/site-packages/tdn")
    source = ROOT / "src/tdn"
    files = [x for x in source.rglob("*") if x.is_file() and "__pycache__" not in x.parts]
    assert {"kinds.safetensors", "report.html", "boiler.tdn"} <= {x.name for x in files}
    assert [x for x in files if x.parent.name == "static"]
    assert [x for x in files if not (installed / x.relative_to(source)).exists()] == []
    if shutil.which("cc"):
        output(venv / "bin/python", "-c", "import _tdn_loops")


@pytest.mark.parametrize("name", ["tdn_d2", "tdn_plus"])
def test_a_trained_network_scores_as_it_did_with_torch(venv, name):
    folder = FIXTURES / "v1"
    output(venv / "bin/tdn", "score", folder / f"{name}.tdn", folder / "rows.csv", "-o", "out.csv")
    ours, stored = pd.read_csv("out.csv"), pd.read_csv(folder / f"{name}.csv")
    assert list(ours["score"]) == pytest.approx(list(stored["score"]), rel=1e-5, nan_ok=True)
    assert list(ours["alarm"]) == list(stored["alarm"])


def test_the_commands_that_do_not_train(venv):
    simulate = """if True:
        import itertools, shutil, pandas as pd
        from tdn.service.demo import machines, plant
        rows = pd.DataFrame(itertools.islice(machines.COOLER.rows(-1650, 1), 1920))
        rows.index = pd.date_range("2025-01-01", periods=1920, freq="s", name="time")
        rows.to_csv("rows.csv")
        shutil.copy(plant.MONITORS / "cooler.tdn", "old.tdn")"""
    output(venv / "bin/python", "-c", simulate)
    tdn, given = venv / "bin/tdn", ["old.tdn", "rows.csv"]
    change = ["--period", "2025-01-01T00:30:00", "2025-01-01T00:32:00"]
    assert "TI-304" in output(tdn, "inspect", "rows.csv")
    assert "TI-304" in output(tdn, "evaluate", *given)
    output(tdn, "report", *given, "-o", "report.html")
    assert "TI-304" in Path("report.html").read_text()
    output(tdn, "teach", *given, *change, "--name", "new sensor", "-o", "taught.tdn")
    output(tdn, "accept", "taught.tdn", "rows.csv", *change, "-o", "new.tdn")
    described = output(tdn, "inspect", "new.tdn")
    assert "new sensor" in described
    assert "Accepted as normal: 120 rows" in described


@pytest.mark.parametrize(
    "arguments",
    [
        ["-m", "tdn", "fit", ROWS, "model=tdn_plus", "progress=false", "-o", "new.tdn"],
        ["-m", "tdn", "train"],
        [ROOT / "train.py"],
    ],
)
def test_what_trains_gives_one_line_with_the_mend(venv, arguments):
    done = run(venv / "bin/python", *arguments)
    assert done.returncode == 1
    error = r"(warning: .*\n)*error: This needs the full install.*scripts/setup.*\n"
    assert re.fullmatch(error, done.stderr)


def test_fitting_a_network_in_python_raises_the_usual_error(venv):
    code = f"""import tdn
try: tdn.fit({str(ROWS)!r}, model="dae")
except tdn.TdnError as error: print(error)"""
    assert "needs the full install" in output(venv / "bin/python", "-c", code)


@pytest.mark.filterwarnings("ignore::tdn.TdnWarning")
@pytest.mark.parametrize("model", ["hotelling", "pca", "auto"])
def test_a_linear_fit_scores_as_that_of_the_full_install(venv, model):
    said = output(venv / "bin/tdn", "fit", ROWS, f"model={model}", "-o", "new.tdn")
    assert ("tried no network" in said) == (model == "auto")
    full = fit(ROWS, model=model.replace("auto", "hotelling")).score(ROWS)["score"]
    light = load("new.tdn").score(ROWS)["score"]
    assert list(light) == pytest.approx(list(full), nan_ok=True)


def test_a_fleet_is_fitted(venv):
    rows = pd.read_csv(ROWS)
    pd.concat([rows.assign(asset=name) for name in "AB"]).to_csv("fleet.csv", index=False)
    said = output(venv / "bin/tdn", "fit", "fleet.csv", "--by", "asset", "-o", "fleet")
    assert "monitors for 2 of 2 assets" in said


def test_the_demo_runs(venv):
    demo = Service("--demo", "--listen", "127.0.0.1:0", env=os.environ | {"TMPDIR": "."})
    with mock.patch("sys.executable", str(venv / "bin/python")), demo:
        wait_for(lambda: [x for x in demo.get("/api/events") if x["kind"] == "process"])
        assert demo.stop() == 0
