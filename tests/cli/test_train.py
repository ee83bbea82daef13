import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from helpers.shortcuts import QUIET, ROOT, SMALL, tdn_command


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["model=nonsense"], "tdn_d1"),
        (["far=2"], "fraction"),
        (["data=table"], "data.train"),
        (["data=table", "data.train=absent.csv"], "absent.csv"),
        (["resume=nowhere"], "not a run folder"),
    ],
)
def test_mistakes_end_with_a_message_and_a_failure(overrides, message):
    result = tdn_command("train", *overrides)
    assert result.returncode != 0 and message in result.stderr and "Traceback" not in result.stderr


def test_a_terminated_run_fails_and_is_resumed_by_its_folder():
    command = [sys.executable, ROOT / "train.py", *QUIET, *SMALL, "epochs=30", "progress=true"]
    with subprocess.Popen([*command, "hydra.run.dir=run"], stderr=subprocess.PIPE) as process:
        next(line for line in process.stderr if b"transfer: epoch 2/" in line)
        process.send_signal(signal.SIGTERM)
        assert process.wait() != 0 and not Path("run/metrics.json").exists()
    result = tdn_command("train", "resume=run")
    assert "epoch 30/30" in result.stderr and "epoch 1/" not in result.stderr
    assert f"{json.loads(Path('run/metrics.json').read_text())['amdr']:.2f}" in result.stdout


@pytest.mark.parametrize("source", ["wheel", "git", "wheel without a compiler"])
def test_installed_outside_the_checkout(source, tmp_path):
    copy = tmp_path / "copy"
    for name in ("src", "conf"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    if source == "git":
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            subprocess.run([*git, *step], cwd=copy, check=True)
        requirement = f"git+{copy.as_uri()}"
    else:
        env = os.environ | ({} if source == "wheel" else {"CC": "absent"})
        subprocess.run([sys.executable, "-m", "build", "-o", "dist", copy], check=True, env=env)
        requirement = next(Path("dist").glob("*.whl"))
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", "env"], check=True)
    pip = [sys.executable, "-m", "pip", "--python", "env/bin/python"]
    subprocess.run([*pip, "install", "--no-deps", requirement], check=True)
    shutil.rmtree(copy)
    # Borrow the dependencies. A path named this way does not bring the editable tdn with it.
    packages = next(Path("env/lib").glob("*/site-packages"))
    assert any(packages.glob("_tdn_loops.*")) == ("without" not in source)
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    result = subprocess.run(["env/bin/tdn", "train", *QUIET, *SMALL], capture_output=True)
    assert result.returncode == 0 and b"fault10" in result.stdout, result.stderr
