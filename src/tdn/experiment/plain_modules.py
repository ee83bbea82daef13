"""Training a LightningModule that is no `Phase`: one Trainer for each repeat, one after another."""

import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from hydra.utils import get_object
from lightning.pytorch import LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.loggers import Logger
from lightning.pytorch.utilities.model_helpers import is_overridden
from torch import Tensor

from tdn.data.batches import WindowBatches
from tdn.data.windows import Windows
from tdn.errors import TdnError
from tdn.experiment.config import build
from tdn.experiment.stepping import start_next_epoch
from tdn.experiment.torch_seeds import SeededEpochs, seeded_torch
from tdn.experiment.trainers import assemble_trainer
from tdn.experiment.training import Training, require_readable, running_lightning
from tdn.experiment.validation import BATCH_ROWS, decides_anything, divide
from tdn.files import replacing
from tdn.models.exporting import explained, export_module
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.monitoring.stages import Model

NEEDED = ("forward", "training_step", "configure_optimizers")


def train_repeats(
    node: dict[str, Any],
    training: Training,
    seeds: list[int],
    normal: Gaussian,
    windows: Windows,
    unseen: Windows | None,
) -> dict[int, Model]:
    """The model of each repeat that did not diverge, by its seed."""
    with seeded_torch(seeds[0]):  # A module that cannot be saved is refused before it trains.
        export_module(_built(node, windows), windows, normal)
    models: dict[int, Model] = {}
    for seed in seeds:
        with seeded_torch(seed), _logging_as(training.logger, f"seed{seed}", len(seeds) > 1):
            module = _built(node, windows)
            if _fit(module, training, seed, windows, unseen):
                models[seed] = export_module(module, windows, normal)
    return models


def _built(node: dict[str, Any], windows: Windows) -> LightningModule:
    takes = inspect.signature(get_object(node["_target_"])).parameters
    offered = {"variables": windows.rows.shape[1], "window": windows.window}
    with explained(f"Cannot build {node['_target_']}"):
        module = build(node, **{k: x for k, x in offered.items() if k in takes and x is not None})
    name = type(module).__name__
    if not isinstance(module, LightningModule):
        raise TdnError(f"{name} is no LightningModule. Derive it from lightning.LightningModule.")
    for method in NEEDED:
        if getattr(type(module), method) is getattr(LightningModule, method):
            raise TdnError(f"{name} has no {method}. Add one, as docs/extending.md shows.")
    return module


@contextmanager
def _logging_as(logger: Logger | None, prefix: str, is_needed: bool) -> Iterator[None]:
    """Repeats log the same names at the same steps. Lightning's loggers all keep a `_prefix`."""
    if logger is None or not is_needed:
        yield
        return
    before = getattr(logger, "_prefix", "")
    vars(logger)["_prefix"] = before + prefix
    try:
        yield
    finally:
        vars(logger)["_prefix"] = before


def _fit(
    module: LightningModule, training: Training, seed: int, windows: Windows, unseen: Windows | None
) -> bool:
    """Whether the module trained without diverging."""
    config, name = training.config, f"seed{seed}"
    checkpoint = training.checkpoints and training.checkpoints / f"{name}.ckpt"
    require_readable(checkpoint)
    ending = EndOfPlainEpoch(checkpoint, name if config["progress"] else None)
    with explained(f"{type(module).__name__} fails in training"), running_lightning(config):
        own = [SeededEpochs(seed), ending]
        trainer = assemble_trainer(config, checkpoint, training.logger, name, own)
        validation = None
        if is_overridden("validation_step", module) and trainer.limit_val_batches != 0:
            windows, held = _divided(windows, unseen, config, decides_anything(trainer, config))
            validation = WindowBatches(held, module, BATCH_ROWS)
        batches = WindowBatches(windows, module, config["batch_size"], seed, config["epoch_rows"])
        resume = checkpoint if checkpoint and checkpoint.exists() else None
        trainer.fit(module, batches, validation, ckpt_path=resume, weights_only=True)
    return not ending.diverged


def _divided(
    windows: Windows, unseen: Windows | None, config: dict[str, Any], decides: bool
) -> tuple[Windows, Windows]:
    """The windows to train on and to validate on. Those held out share no row with the others."""
    spare = unseen.ends.astype(float) if unseen else None
    parts = divide(windows.ends.astype(float), spare, config["validation_rows"], decides)
    kept, held = (ends.astype(np.int64) for ends in parts)
    if len(kept) < len(windows):
        kept = kept[kept <= held[0] - (windows.window or 1)]
    return windows.ending_at(kept).required("training"), (unseen or windows).ending_at(held)


class EndOfPlainEpoch(Checkpoint):
    """Watches the loss for divergence, shows and logs its mean, and saves a checkpoint."""

    def __init__(self, checkpoint: Path | None, shown_as: str | None) -> None:
        self.checkpoint, self.shown_as = checkpoint, shown_as
        self.losses: list[float] = []
        self.stopped = self.diverged = self.is_saving = False

    def state_dict(self) -> dict[str, Any]:
        return {"stopped": self.stopped, "diverged": self.diverged}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.stopped, self.diverged = state_dict["stopped"], state_dict["diverged"]

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        trainer.should_stop = self.stopped  # Lightning forgets that it stopped early.

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, *_: Any
    ) -> None:
        loss = outputs.get("loss") if isinstance(outputs, Mapping) else outputs
        if isinstance(loss, Tensor):
            self.losses.append(float(loss.detach().mean()) * trainer.accumulate_grad_batches)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if not self.losses and pl_module.automatic_optimization:
            raise TdnError(f"{type(pl_module).__name__}.training_step returns no loss. Return it.")
        status = f"{self.shown_as}: epoch {trainer.current_epoch + 1}/{trainer.max_epochs}"
        self.diverged = not all(torch.isfinite(weight).all() for weight in pl_module.parameters())
        if self.losses:
            loss, self.losses = float(np.mean(self.losses)), []
            self.diverged |= not np.isfinite(loss)
            status += f", loss {loss:.3f}"
            if trainer.logger is not None:
                trainer.logger.log_metrics({"train/epoch_loss": loss}, trainer.global_step)
        if self.shown_as and trainer.progress_bar_callback is None:
            print(status, file=sys.stderr)
        self.stopped = trainer.should_stop = trainer.should_stop or self.diverged
        if self.checkpoint is not None:
            self.is_saving = True
            with replacing(self.checkpoint) as scratch:
                trainer.save_checkpoint(scratch, weights_only=False)
            self.is_saving = False

    def on_save_checkpoint(self, trainer: Trainer, _: Any, checkpoint: dict[str, Any]) -> None:
        """A run resumes under `weights_only`, so its own file holds only plain hyperparameters."""
        key = LightningModule.CHECKPOINT_HYPER_PARAMS_KEY
        if self.is_saving and key in checkpoint:
            checkpoint[key] = {k: x for k, x in checkpoint[key].items() if _is_plain(x)}

    def on_load_checkpoint(self, trainer: Trainer, _: Any, checkpoint: dict[str, Any]) -> None:
        start_next_epoch(checkpoint["loops"]["fit_loop"], checkpoint["global_step"])


def _is_plain(value: Any) -> bool:
    if type(value) in (list, tuple, dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return value is None or type(value) in (bool, int, float, str)
