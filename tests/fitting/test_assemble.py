import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from lightning import Trainer

import tdn
from tdn.data.modules import PlantData
from tdn.data.table import TableFiles
from tdn.experiment.stock import monitor_of
from tdn.models.baselines import DAE

pytestmark = pytest.mark.filterwarnings("ignore::tdn.TdnWarning")


def plant(seconds, seed):
    """Three related tags, read every second, which take about two minutes to change."""
    rng, pole = np.random.default_rng(seed), np.exp(-1 / 120)
    shocks = pd.DataFrame(rng.normal(size=(seconds + 1000, 3)))
    slow = shocks.ewm(alpha=1 - pole, adjust=False).mean().to_numpy()[1000:]
    values = 50 + 10 * slow @ np.array([[1, 0.5, 0.2], [0, 1, 0.5], [0, 0, 1]])
    times = pd.date_range("2025-01-01", periods=seconds, freq="s", name="time")
    return pd.DataFrame(values, times, ["a", "b", "c"])


def by_stock_trainer(frame, **read):
    data = PlantData(TableFiles(train=frame, read=read), batch_size=256)
    module = DAE(data.variables)
    quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    Trainer(max_epochs=1, accelerator="cpu", enable_checkpointing=False, **quiet).fit(module, data)
    return monitor_of(module, data)


def by_fit(frame, **read):
    return tdn.fit(frame, model="hotelling", **read)


@pytest.mark.parametrize("fit", [by_fit, by_stock_trainer])
@pytest.mark.parametrize(("code", "read"), [(-9999, {}), (777, {"missing_codes": "777"})])
def test_a_missing_code_scores_as_a_missing_value(fit, code, read):
    normal = plant(30_000, 0).iloc[::30]
    monitor, coded, empty = fit(normal, **read), normal.copy(), normal.copy()
    coded.iloc[100:110, 1], empty.iloc[100:110, 1] = code, np.nan
    scores = monitor.score(coded)
    assert list(scores["score"]) == list(monitor.score(empty)["score"])
    assert not scores["alarm"].iloc[100:110].all()


@pytest.mark.parametrize("fit", [by_fit, by_stock_trainer])
def test_a_constant_tag_that_moves_alarms(fit):
    normal = plant(30_000, 0).iloc[::30].assign(valve=1.0)
    assert fit(normal).score(normal.iloc[:5].assign(valve=2.0))["alarm"].all()


@pytest.mark.parametrize("robust", [True, False])
def test_rows_that_come_faster_than_the_normal_data_alarm_as_seldom(robust):
    monitor = tdn.fit(plant(240_000, 0).iloc[::60], model="hotelling", robust=robust)
    assert monitor.score(plant(240_000, 1).iloc[::10])["alarm"].mean() < 0.015


def test_a_fit_that_tries_no_network_imports_no_torch():
    code = """if True:
        import sys, numpy, tdn
        rows = numpy.random.default_rng(0).normal(size=(500, 4))
        for model in ("hotelling", "pca", "auto"):
            tdn.fit(rows, model=model)
        print([name for name in ("torch", "lightning") if name in sys.modules])"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr
