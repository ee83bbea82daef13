"""Each argument of Lightning's Trainer is honoured or refused."""

import inspect
from operator import attrgetter
from pathlib import Path

import pytest
import torch
from helpers.shortcuts import config, method
from lightning.pytorch import Trainer

from tdn.errors import TdnError
from tdn.experiment.trainers import make_trainer

LIGHTNING = "lightning.pytorch"


def kinds(trainer):
    return " ".join(type(callback).__name__ for callback in trainer.callbacks)


# Values that are not the default, and that the Trainer keeps under the same name.
KEPT = {
    "fast_dev_run": 2,
    "max_epochs": 3,
    "min_epochs": 2,
    "max_steps": 7,
    "min_steps": 5,
    "limit_train_batches": 3,
    "limit_val_batches": 3,
    "val_check_interval": 0.5,
    "check_val_every_n_epoch": 2,
    "num_sanity_val_steps": 5,
    "log_every_n_steps": 7,
    "accumulate_grad_batches": 2,
    "gradient_clip_val": 0.5,
    "gradient_clip_algorithm": "value",
    "reload_dataloaders_every_n_epochs": 2,
    "enable_autolog_hparams": True,
    "precision": "64-true",
}
# A value, and how it shows.
SHOWN = {
    "logger": ({"_target_": f"{LIGHTNING}.loggers.CSVLogger", "name": "x"}, lambda t: t.logger),
    "callbacks": (
        [{"_target_": f"{LIGHTNING}.callbacks.LearningRateMonitor"}],
        lambda t: "LearningRateMonitor" in kinds(t),
    ),
    "plugins": (
        [{"_target_": f"{LIGHTNING}.plugins.DoublePrecision"}],
        lambda t: t.precision == "64-true",
    ),
    "max_time": ("00:00:01:00", lambda t: "Timer" in kinds(t)),
    "enable_checkpointing": (True, lambda t: "ModelCheckpoint" in kinds(t)),
    "enable_progress_bar": (True, lambda t: "ProgressBar" in kinds(t)),
    "enable_model_summary": (True, lambda t: "ModelSummary" in kinds(t)),
    "deterministic": (True, lambda t: torch.are_deterministic_algorithms_enabled()),
    "benchmark": (True, lambda t: torch.backends.cudnn.benchmark),
    "inference_mode": (False, lambda t: not t.validate_loop.inference_mode),
    "profiler": ("simple", lambda t: type(t.profiler).__name__ == "SimpleProfiler"),
    "detect_anomaly": (True, attrgetter("_detect_anomaly")),
    "default_root_dir": ("elsewhere", lambda t: Path(t.default_root_dir).match("elsewhere/vae")),
}
REFUSED = {
    "accelerator": "tpu",
    "strategy": "ddp",
    "devices": 2,
    "num_nodes": 2,
    "sync_batchnorm": True,
    "use_distributed_sampler": False,
    "limit_test_batches": 1,
    "limit_predict_batches": 1,
    "overfit_batches": 1,
    "barebones": True,
    "model_registry": "name",
}


def trainer_with(*overrides, **options):
    settings = config(*overrides)
    del settings["trainer"]["precision"]  # Lightning takes this or a plugin for it, not both.
    settings["trainer"] |= options
    return make_trainer(settings, None, None, method("model=vae"))


@pytest.fixture(autouse=True)
def _restore_torch():
    yield
    torch.use_deterministic_algorithms(False)
    torch.backends.cudnn.benchmark = False


@pytest.mark.parametrize("name", list(inspect.signature(Trainer).parameters))
def test_every_argument_is_honoured_or_refused(name):
    if name in KEPT:
        assert getattr(trainer_with(), name) != KEPT[name]
        assert getattr(trainer_with(**{name: KEPT[name]}), name) == KEPT[name]
    elif name in SHOWN:
        value, shows = SHOWN[name]
        assert not shows(trainer_with())
        assert shows(trainer_with(**{name: value}))
    else:
        with pytest.raises(TdnError, match=r"^.*refuse.*$"):
            trainer_with(**{name: REFUSED[name]})


@pytest.mark.parametrize(
    ("overrides", "options", "message"),
    [
        (["callbacks=checkpoints"], {"enable_checkpointing": False}, "ModelCheckpoint is given"),
        ([], {"callbacks": ["early_stopping"]}, "_target_"),
        ([], {"logger": True}, "logger=none"),
        ([], {"gradient_clip_algorithm": "x"}, "Lightning refuses"),
        ([], {"max_steps": 0}, "nothing would be trained"),
        ([], {"nonsense": 1}, "nonsense"),
    ],
)
def test_contradictions_and_mistakes_are_named(overrides, options, message):
    with pytest.raises(TdnError, match=message):
        trainer_with(*overrides, **options)


def test_only_callbacks_that_need_no_single_steps_are_marked():
    every = trainer_with("callbacks=[early_stopping,checkpoints,progress_bar]").callbacks
    assert len(every) == 5 and all(callback.per_epoch for callback in every)
    by_step = trainer_with("callbacks=checkpoints", "+callbacks.checkpoints.every_n_train_steps=3")
    assert not hasattr(by_step.checkpoint_callback, "per_epoch")
