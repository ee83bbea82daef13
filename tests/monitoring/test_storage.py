import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import ROOT, correlated, fitted
from hypothesis import given
from hypothesis import strategies as st

import tdn
from tdn.files import replacing
from tdn.monitoring import compiled
from tdn.monitoring.checks.per_tag.settings import TagSettings
from tdn.monitoring.storage import file as storage

V2 = ROOT / "tests/fixtures/v2"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("monitor") / "plant.tdn"
    fitted(correlated(200)).save(path)
    return path


@given(st.floats(0, 0.999), st.integers(1, 255), st.booleans())
def test_a_cut_or_altered_file_is_refused(saved, where, change, cut):
    data = bytearray(saved.read_bytes())
    at = int(where * len(data))
    data[at] ^= change
    Path("bad.tdn").write_bytes(data[:at] if cut else data)
    with pytest.raises(tdn.TdnError, match=r"bad\.tdn"):
        tdn.load("bad.tdn")


def test_a_newer_file_asks_for_an_upgrade(saved, monkeypatch):
    monitor = tdn.load(saved)
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", storage.FORMAT_VERSION + 1)
        monitor.save("new.tdn")
    with pytest.raises(tdn.TdnError, match="Upgrade"):
        tdn.load("new.tdn")


def test_an_oversized_file_is_refused_unread():
    with Path("huge.tdn").open("wb") as file:
        file.truncate(storage.MAX_BYTES + 1)
    with pytest.raises(tdn.TdnError, match="limit"):
        tdn.load("huge.tdn")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    Path("out").write_text("old")
    with pytest.raises(RuntimeError), replacing("out") as scratch:
        scratch.write_text("half")
        raise RuntimeError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_scoring_imports_no_torch(saved):
    pd.DataFrame(correlated(5), columns=tdn.load(saved).tags).to_csv("rows.csv", index=False)
    program = (
        f"import sys, pandas, tdn; print(len(tdn.load({str(saved)!r}).score("
        "pandas.read_csv('rows.csv'))), {'torch', 'hydra', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "5 set()\n"


@pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")
@pytest.mark.parametrize("loops", [compiled.loops, None], ids=["as built", "in NumPy"])
@pytest.mark.parametrize("stored_by", ["today's format", "format 2"])
def test_new_defaults_leave_a_stored_monitors_scores_alone(stored_by, loops, monkeypatch):
    monkeypatch.setattr(compiled, "loops", loops)
    if stored_by == "format 2":
        path, rows = V2 / "plant_declared.tdn", V2 / "plant_rows.csv"
    else:
        path, rows = "fitted.tdn", correlated(300, seed=1)
        rows[100:200, 2] += 4
        fitted(correlated(2000), "monitor=dynamic").save(path)
    before = tdn.load(path).score(rows)

    halved = tuple(x / 2 for x in TagSettings.__init__.__defaults__)
    monkeypatch.setattr(TagSettings.__init__, "__defaults__", halved)
    monitor = tdn.load(path)
    assert monitor.score(rows).equals(before)

    # The new defaults would have changed the scores, had they been taken.
    per_tag = replace(monitor.detector.tags, settings=TagSettings())
    retuned = replace(monitor, detector=replace(monitor.detector, tags=per_tag))
    assert not np.allclose(retuned.score(rows).score, before.score, equal_nan=True)
