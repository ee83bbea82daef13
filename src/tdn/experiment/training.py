"""Training the phases of a model with Lightning."""

import logging
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException

from tdn.arrays import Array
from tdn.data.batches import TrainingData
from tdn.errors import TdnError
from tdn.experiment.callbacks import EndOfEpoch, ShowProgress
from tdn.experiment.config import build
from tdn.experiment.cpu import tuned_cpu
from tdn.models.phase import Phase


@dataclass
class Training:
    config: dict[str, Any]
    checkpoints: Path | None = None
    logger: Logger | None = None

    def fit(self, module: Phase, z: Array) -> None:
        """Train one phase on scaled rows, carrying on from its checkpoint if there is one."""
        config = self.config
        data = TrainingData(
            z, module.seeds, module.phase, config["batch_size"], module.faults, config["epoch_rows"]
        )
        checkpoint = self.checkpoints and self.checkpoints / f"{module.phase}.ckpt"
        resume = checkpoint if checkpoint and checkpoint.exists() else None
        if resume:
            _check_readable(resume)
        for name in ("lightning.pytorch", "lightning.fabric"):
            logging.getLogger(name).setLevel(logging.ERROR)
        try:
            with tuned_cpu(config["threads"]), warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="lightning")
                self._trainer(checkpoint).fit(module, data, ckpt_path=resume, weights_only=True)
        except SIGTERMException:
            raise SystemExit(143) from None  # Lightning's own exit status would be zero.

    def _trainer(self, checkpoint: Path | None) -> Trainer:
        callbacks: list[Callback] = [EndOfEpoch(checkpoint)]
        if self.config["progress"]:
            callbacks.append(ShowProgress())
        try:
            trainer: Trainer = build(
                self.config["trainer"],
                callbacks=callbacks,
                logger=self.logger or False,
                # A job is one process. Lightning must not take a Slurm allocation for its own.
                plugins=[LightningEnvironment()],
            )
        except MisconfigurationException as error:
            raise TdnError(f"The trainer cannot run here: {error} Try trainer=cpu.") from error
        return trainer


def _check_readable(checkpoint: Path) -> None:
    try:
        torch.load(checkpoint, map_location="cpu", weights_only=True)
    except Exception as error:  # A damaged archive fails in many ways.
        raise TdnError(f"{checkpoint} is damaged. Delete it to train that phase again.") from error
