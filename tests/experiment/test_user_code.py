import json
import os
from pathlib import Path

import pytest
from helpers.shortcuts import QUIET, tdn_command, train

from tdn import TdnError, TdnWarning
from tdn.experiment.results import result_tables
from tdn.experiment.user_code import fingerprint

SOURCE = """
import numpy as np
from own_sizes import STEP
from tdn.tables.runs import Run, Split

class Plant:
    def __init__(self, **_):
        pass

    def splits(self):
        values, faulty = np.random.default_rng(0).normal(size=(400, 3)), np.arange(200) >= 100
        test = Run("step", values[200:] + STEP * faulty[:, None], faulty)
        return [Split(list("abc"), [Run("normal", values[:200])], [test])]
"""
OWN = ("model=hotelling", "data._target_=own_plant.Plant")


@pytest.fixture
def own_code(monkeypatch):
    Path("own_plant.py").write_text(SOURCE)
    Path("own_sizes.py").write_text("STEP = 0\n")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()), prepend=os.pathsep)


def test_imports_are_followed_through_packages(monkeypatch):
    files = {
        "lab/__init__.py": "",
        "lab/nets/model.py": "import pandas\nfrom ..parts import layer\nfrom . import loss\n",
        "lab/nets/loss.py": "def f():\n    import lab.late\n",
        "lab/parts/__init__.py": "from .layers import layer\n",
        "lab/parts/layers.py": "layer = 1\n",
        "lab/late.py": "",
        "lab/unused.py": "",
    }
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.syspath_prepend(Path.cwd())
    config = {"model": [{"_target_": "lab.nets.model.Net"}, {"_target_": "torch.nn.Linear"}]}
    before = fingerprint(config)
    inside = ("", ".late", ".nets.loss", ".nets.model", ".parts", ".parts.layers")
    assert list(before) == [f"lab{name}" for name in inside]
    Path("lab/parts/layers.py").write_text("layer = 1  # A comment.\n")
    assert fingerprint(config) == before
    Path("lab/parts/layers.py").write_text("layer = 2\n")
    assert fingerprint(config) != before


def test_a_run_refuses_edited_code_and_a_sweep_runs_it_again(own_code):
    overrides = (*OWN, *QUIET, "hydra.sweep.subdir=job", "hydra/launcher=basic", "name=s")
    folder = Path("outputs/sweeps/s/job")
    before = train(folder, *OWN)
    assert train(folder, *OWN)["amdr"] == before["amdr"]
    Path("own_sizes.py").write_text("STEP = 0 * 1\n")  # The data stay the same.
    with pytest.raises(TdnError, match="other code in own_sizes"):
        train(folder, *OWN)

    Path("own_sizes.py").write_text("STEP = 50.0\n")
    result = tdn_command("train", "-m", *overrides)
    assert result.returncode == 0 and "run again" in result.stderr, result.stderr
    for place, missed in [("", 0), ("superseded/1", before["amdr"])]:
        (table,) = result_tables(folder.parent / place, metrics=["amdr"])
        assert table.rows[()][0].mean == missed
    assert before["amdr"] > 50


def test_a_record_without_code_is_kept_and_doubted(own_code):
    before = train("run", *OWN)
    record = json.loads(Path("run/run.json").read_text())
    del record["code"], record["details"]
    Path("run/run.json").write_text(json.dumps(record))
    for _ in range(2):
        with pytest.warns(TdnWarning, match="no record of your code"):
            assert train("run", *OWN)["amdr"] == before["amdr"]
