"""A LightningModule that knows nothing of tdn trains, and scores without torch."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from helpers.plain_modules import Recorder
from helpers.shortcuts import SMALL, config, correlated, fitted, train
from lightning import Trainer

import tdn
from tdn.data.windows import Windows
from tdn.errors import TdnError
from tdn.experiment.fitting import fit_monitors
from tdn.experiment.stock import monitor_of, plant_data
from tdn.experiment.training import Training
from tdn.models.lstm_ae import LSTMAutoencoder
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.tables.runs import Run, Split

pytestmark = pytest.mark.filterwarnings("ignore")
ROWS = correlated(200)


def using(name):
    return f"model._target_=helpers.plain_modules.{name}", "epochs=1"


def timed(values):
    index = pd.date_range("2025-01-01", periods=len(values), freq="min")
    return pd.DataFrame(values, index, [f"t{j}" for j in range(values.shape[1])])


@pytest.fixture(scope="module", params=["paper", "dynamic"])
def monitor(request):
    overrides = ["epochs=1", "batch_size=128", f"monitor={request.param}"]
    return tdn.fit(timed(correlated(600)), model="lstm_ae", overrides=overrides)


@pytest.fixture
def rows():
    """Two runs, with a hole and an empty row."""
    frame = timed(correlated(140, seed=1))
    frame.iloc[20, 2] = frame.iloc[25] = np.nan
    return frame.drop(frame.index[40:100])


def test_a_batch_chunks_and_single_rows_agree(monitor, rows):
    whole, chunks, state = monitor.score(rows).score, [], None
    for first in range(0, len(rows), 7):
        stream, state = monitor.stream(state), "saved.state"
        chunks += stream.score(rows[first : first + 7]).score.tolist()
        stream.save(state)
    stream = pickle.loads(pickle.dumps(monitor)).stream()
    singly = [stream.update(dict(row), time).score for time, row in rows.iterrows()]
    assert np.flatnonzero(~np.isfinite(whole)).tolist() == [25]
    np.testing.assert_allclose(chunks, whole, rtol=1e-4)
    np.testing.assert_allclose(np.array(singly, float), whole, rtol=1e-4)
    np.testing.assert_allclose(monitor.score(rows[40:]).score, whole[40:], rtol=1e-4)


def test_an_absurd_reading_alarms(monitor, rows):
    rows.iloc[10, 0] = 1e25
    assert monitor.score(rows).alarm.iloc[10]


def test_a_saved_monitor_needs_neither_torch_nor_its_class(rows):
    monitor = fitted(ROWS, *using("Bottleneck"), "window=3")
    monitor.save("m.tdn")
    np.save("rows.npy", rows.to_numpy())
    script = (
        "import sys; sys.modules['torch'] = None; import numpy as np, tdn;"
        "np.save('scores.npy', tdn.load('m.tdn').score(np.load('rows.npy')).score)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    np.testing.assert_allclose(np.load("scores.npy"), monitor.score(rows.to_numpy()).score)


def test_under_a_stock_trainer_the_residual_is_that_of_the_last_row():
    data = plant_data("numerical", SMALL[:3], window=4)
    module = LSTMAutoencoder(data.variables, hidden=8)
    Trainer(max_epochs=1, logger=False, enable_checkpointing=False).fit(module, data)
    z = data.scaled(data.values)[:30]
    padded = torch.tensor(np.vstack([z[:1]] * 3 + [z]), dtype=torch.float32)
    expected = module(padded.unfold(0, 4, 1).mT)[:, -1].detach().numpy()
    residuals = monitor_of(module, data).model(z).residuals
    np.testing.assert_allclose(residuals, z - expected, atol=1e-5)
    assert module.training


def test_training_sees_each_window_within_a_run_once():
    runs = [Run("a", ROWS[:120]), Run("b", ROWS[120:])]
    Recorder.batches.clear()
    training = Training(config("model=hotelling", *using("Recorder"), "window=5"))
    z = fit_monitors(Split(list("abcdef"), runs), training)[0].scaling.scale(ROWS)
    seen = torch.cat(Recorder.batches).numpy()
    numbers = np.abs(seen[:, :, None] - z).sum(-1).argmin(-1)
    assert (np.diff(numbers) == 1).all()
    assert sorted(numbers[:, 0]) == [*range(116), *range(120, 196)]


@pytest.mark.parametrize("seed", range(10))
def test_no_window_holds_an_empty_row_or_crosses_a_start(seed):
    rng = np.random.default_rng(seed)
    z, starts, empty, size = ROWS.copy(), rng.random(200) < 0.05, rng.random(200) < 0.05, seed + 1
    z[empty] = np.nan
    expected = [
        end
        for end in range(size - 1, 200)
        if not (empty[end - size + 1 : end + 1].any() or starts[end - size + 2 : end + 1].any())
    ]
    assert Windows.of(z, starts, size, Gaussian.fit(ROWS)).ends.tolist() == expected


@pytest.mark.parametrize("name", ["Bottleneck", "StockLayerPhase"])
def test_a_seed_gives_one_result(name):
    first = fitted(ROWS, *using(name)).threshold
    torch.rand(1)
    state = torch.get_rng_state()
    assert fitted(ROWS, *using(name)).threshold == first
    assert torch.equal(torch.get_rng_state(), state)


def test_a_resumed_repeat_and_one_on_its_own_are_those_of_an_unbroken_run(tmp_path):
    def thresholds(folder, *overrides):
        training = Training(config("model=hotelling", *using("Bottleneck"), *overrides), folder)
        monitors = fit_monitors(Split(list("abcdef"), [Run("a", ROWS)]), training)
        return [each.threshold for each in monitors.values()]

    unbroken = thresholds(None, "epochs=2", "repeats=2")
    assert len({*unbroken, *thresholds(tmp_path, "seed=1")}) == 3
    assert thresholds(tmp_path, "seed=1", "epochs=2") == unbroken[1:]


def test_a_run_has_repeats_callbacks_and_a_log(tmp_path):
    options = ["repeats=2", "callbacks=early_stopping", "logger=csv", "trainer.precision=64-true"]
    metrics = train(tmp_path, "model=lstm_ae", *SMALL, "batch_size=64", *options)
    assert [each["diverged"] for each in metrics["repeats"]] == [False, False]
    assert "seed1-val/loss" in next(tmp_path.rglob("metrics.csv")).read_text()
    assert len(list(tmp_path.rglob("seed?.ckpt"))) == 2


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (using("GivesPair"), "forward gives a tuple"),
        (using("Samples"), "two answers"),
        (using("MixesBatch"), "mixes the items"),
        (using("Branches"), "differs from its forward"),
        (using("WantsLabels"), r"plain_modules.py, line \d+, in training_step\): ValueError"),
        (using("ReturnsNothing"), "returns no loss"),
        (using("NoOptimizer"), "has no configure_optimizers"),
        ((*using("Bottleneck"), "window=500"), "Lower window"),
        ((*using("Bottleneck"), "trainer.precision=16-true"), "16-true is refused"),
        (("model=tdn_d2", "trainer.precision=16-true"), "16-true is refused"),
        (("~model._target_",), "has no _target_"),
        (("window=10",), "model=hotelling sees one row"),
        (("model=tdn_d2", "window=10"), "model=tdn_d2 sees one row"),
    ],
)
def test_a_broken_contract_gets_one_line(overrides, words):
    with pytest.raises(TdnError, match=words) as caught:
        fitted(ROWS, *overrides)
    assert "\n" not in str(caught.value)
