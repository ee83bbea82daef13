"""Which torch `scripts/setup` asks for. pip is a fake that only writes down its calls."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers.shortcuts import ROOT

CPU = "https://download.pytorch.org/whl/cpu"
FAKES = {
    ".venv/bin/python": """
        echo "$*" >> calls
        case "$*" in
            *"pip list"*) echo "$INSTALLED" ;;
            *"pip index"*) echo "Available versions: $OFFERED" ;;
            *--index-url*) [ -z "$OFFLINE" ] ;;
        esac""",
    "bin/nvidia-smi": '[ -n "$GPU" ] && echo "GPU 0: a card"',
    "bin/uname": 'echo "${SYSTEM:-Linux}"',
}


@pytest.mark.parametrize(
    ("machine", "indexes"),
    [
        ({}, [CPU]),
        ({"OFFLINE": "1"}, [CPU, None]),
        ({"OFFERED": "9.8.7+cpu, 9.8.7"}, [None]),
        ({"OFFERED": "9.8.7, 9.8.6+cpu"}, [CPU]),
        ({"INSTALLED": "torch==9.8.7+cu130"}, [None]),
        ({"INSTALLED": "torch==9.8.6+cpu"}, [CPU]),
        ({"GPU": "1"}, [None]),
        ({"SYSTEM": "Darwin"}, [None]),
        ({"TDN_TORCH_INDEX": "default"}, [None]),
        ({"TDN_TORCH_INDEX": "file:///wheels", "GPU": "1"}, ["file:///wheels"]),
    ],
)
def test_the_index_that_torch_comes_from(machine, indexes):
    files = {"constraints.txt": "torch==9.8.7\n", "pyproject.toml": ""}
    files |= {"src/loops/a.c": "", "src/loops/b/c.h": "", "scripts/setup": ""}
    files |= {name: f"#!/bin/sh\n{body}\n" for name, body in FAKES.items()}
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
        Path(name).chmod(0o755)
    shutil.copy(ROOT / "scripts/setup", "scripts/setup")
    path = f"{Path('bin').resolve()}:{os.environ['PATH']}"
    subprocess.run(["scripts/setup"], env={"PATH": path, **machine}, check=True)
    calls = [line.split() for line in Path("calls").read_text().splitlines()]
    installs = [call for call in calls if call[-1] == "torch==9.8.7"]
    assert [call[-2] if "--index-url" in call else None for call in installs] == indexes
    assert calls[-1][-2:] == ["-e", "."]


@pytest.mark.parametrize("extras", ["light,dev", "serve,light"])
def test_the_light_install_takes_no_extras(extras):
    Path("scripts").mkdir()
    shutil.copy(ROOT / "scripts/setup", "scripts/setup")
    done = subprocess.run(["scripts/setup", extras], capture_output=True, text=True)
    assert done.returncode == 1
    assert "Run: scripts/setup light" in done.stderr
