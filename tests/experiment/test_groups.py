"""The groups for optimizers, schedulers, callbacks and loggers, in whole runs."""

import csv
from pathlib import Path

import numpy as np
import pytest
import torch
from helpers.shortcuts import SMALL, config, fitted, train
from scipy.stats import chi2, ncx2
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import tdn
from tdn.errors import TdnError, TdnWarning
from tdn.experiment.callbacks import EndOfEpoch
from tdn.experiment.config import compose_config
from tdn.experiment.injection import SIZES, injected_error
from tdn.tables.runs import Run, Split

NEVER_BETTER = ("callbacks.early_stopping.min_delta=1e9", "callbacks.early_stopping.patience=1")


def stored(folder, phase):
    return torch.load(Path(folder, "checkpoints", f"{phase}.ckpt"), weights_only=True)


@pytest.mark.parametrize("model", ["tdn_d2", "tdn_plus"])
def test_the_chosen_optimizer_reaches_every_model(model):
    chosen = config(f"model={model}", "optimizer=sgd", "lr=0.5")["model"]["optimizer"]
    assert (chosen["_target_"], chosen["lr"]) == ("torch.optim.SGD", 0.5)


@pytest.mark.parametrize(
    "overrides",
    [
        ["model=pca", "optimizer=adam"],
        ["model=hotelling", "+trainer.max_steps=3"],
        ["model=tdn_plus", "optimizer.alpha=0.5"],
        ["model=vae", "scheduler_interval=step"],
        ["model=vae", "+ckpt_path=last.ckpt"],
        ["model=vae", "+max_epochs=3"],
    ],
)
def test_an_option_without_effect_is_named(overrides):
    key = overrides[1].lstrip("+").partition("=")[0]
    with pytest.warns(TdnWarning, match=f"{key} has no effect"):
        compose_config(overrides)


@pytest.mark.filterwarnings("error::tdn.TdnWarning")
def test_an_added_key_that_is_read_gets_no_warning():
    overrides = ["+rate=0.5", "lr=${rate}", "+trainer.max_steps=3", "++epochs=2"]
    assert compose_config(overrides)["lr"] == 0.5


def test_early_stopping_on_an_unknown_figure_names_the_known_ones():
    overrides = ["model=vae", "callbacks=early_stopping", "callbacks.early_stopping.monitor=nope"]
    with pytest.raises(tdn.TdnError, match=r"`nope`.*val/loss"):
        tdn.fit(np.random.default_rng(0).normal(size=(200, 3)), overrides=overrides)


def test_each_phase_stops_early_for_good_and_keeps_its_own_checkpoints():
    overrides = (*SMALL, "epochs=9", "callbacks=[early_stopping,checkpoints]", *NEVER_BETTER)
    first = train("run", *overrides)
    Path("run/metrics.json").unlink()
    assert train("run", *overrides) == first
    for phase in ("vae", "transfer"):
        assert stored("run", phase)["epoch"] == 1
        assert len(list(Path("run/checkpoints", phase).glob("epoch=*.ckpt"))) == 1


@pytest.mark.parametrize(
    "scheduler",
    [
        ["scheduler=cosine"],
        [
            "scheduler=plateau",
            "scheduler.patience=0",
            "+scheduler.threshold=1e9",
            "+scheduler.threshold_mode=abs",
        ],
    ],
)
def test_a_resumed_run_keeps_its_schedule(scheduler, monkeypatch):
    overrides = (*SMALL, "model=vae", "epochs=5", "cache=false", *scheduler)
    whole, end = train("whole", *overrides), EndOfEpoch.on_train_epoch_end

    def interrupt(self, trainer, module):
        end(self, trainer, module)
        if trainer.current_epoch == 2:
            raise InterruptedError

    with monkeypatch.context() as patch, pytest.raises(InterruptedError):
        patch.setattr(EndOfEpoch, "on_train_epoch_end", interrupt)
        train("broken", *overrides)
    assert train("broken", *overrides) == whole
    assert stored("whole", "vae")["optimizer_states"][0]["param_groups"][0]["lr"] < 0.0005


@pytest.mark.parametrize("other", ["scheduler=step", "callbacks=early_stopping"])
def test_a_folder_is_refused_to_a_run_that_trains_differently(other):
    train("run", *SMALL, "model=vae")
    with pytest.raises(TdnError, match="other settings"):
        train("run", *SMALL, "model=vae", other)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["optimizer=sgd", "optimizer.momentum=-1"], "momentum"),
        (["callbacks=early_stopping", "callbacks.early_stopping.monitor=x"], "val/loss"),
    ],
)
def test_a_wrong_setting_in_a_group_is_named(overrides, message):
    with pytest.raises(TdnError, match=message):
        train("run", *SMALL, "model=vae", *overrides)


def tensorboard_scalars():
    events = EventAccumulator("run/tensorboard").Reload()
    return {tag: [e.value for e in events.Scalars(tag)] for tag in events.Tags()["scalars"]}


def csv_scalars():
    with Path("run/csv/version_0/metrics.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {tag: [float(row[tag]) for row in rows if row[tag]] for tag in rows[0]}


@pytest.mark.parametrize(
    ("logger", "read"), [("tensorboard", tensorboard_scalars), ("csv", csv_scalars)]
)
def test_validation_losses_and_final_figures_are_logged(logger, read):
    metrics = train("run", *SMALL, f"logger={logger}")
    scalars = read()
    for phase in ("vae", "transfer"):
        assert len(scalars[f"{phase}/val_loss"]) == 2
    for name in ("afar", "amdr", "armse", "injected_error"):
        assert scalars[f"final/{name}"] == [pytest.approx(metrics[name])]


def test_the_injected_error_of_hotelling_is_that_of_the_noncentral_chi_square():
    rng = np.random.default_rng(0)
    monitor = fitted(rng.normal(size=(20000, 3)), "far=0.05")
    split = Split(monitor.tags, [Run("normal", rng.normal(size=(4000, 3)))])
    missed = ncx2.cdf(chi2.ppf(0.95, 3), 3, np.geomspace(*SIZES, 500) ** 2).mean()
    assert injected_error(monitor, split) == pytest.approx(50 * (0.05 + missed), abs=2.5)
