"""Training the phases of a model with Lightning."""

import logging
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from filelock import FileLock
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException

from tdn.arrays import Array
from tdn.data.batches import TrainingData
from tdn.errors import TdnError
from tdn.experiment.cache import cache_entry
from tdn.experiment.callbacks import EndOfEpoch, ShowProgress, log_terms
from tdn.experiment.config import build
from tdn.experiment.cpu import tuned_cpu
from tdn.files import write_atomically
from tdn.models.phase import Phase

STEPS_WORTH_COMPILING = 1500


@dataclass
class Training:
    config: dict[str, Any]
    checkpoints: Path | None = None
    logger: Logger | None = None

    def fit(self, module: Phase, z: Array) -> None:
        """Train one phase on scaled rows, carrying on from its checkpoint if there is one."""
        checkpoint = self.checkpoints and self.checkpoints / f"{module.phase}.ckpt"
        if checkpoint and checkpoint.exists() and not _readable(checkpoint):
            raise TdnError(f"{checkpoint} is damaged. Delete it to train that phase again.")
        entry = checkpoint and cache_entry(module, z, self.config)
        if not (checkpoint and entry):
            return self._fit(module, z, checkpoint)
        with FileLock(entry.with_suffix(".lock")):  # Other jobs that need it wait for this one.
            cached = _readable(entry)
            if borrowed := cached and not checkpoint.exists():
                write_atomically(checkpoint, entry.read_bytes())
            self._fit(module, z, checkpoint)
            if not cached:
                write_atomically(entry, checkpoint.read_bytes())
        if borrowed and self.logger is not None:
            log_terms(self.logger, module.phase, module.history)

    def _fit(self, module: Phase, z: Array, checkpoint: Path | None) -> None:
        config, size = self.config, self.config["batch_size"]
        rows = TrainingData(
            z, module.seeds, module.phase, size, module.faults, config["epoch_rows"]
        )
        native = config["compile"]
        if native == "auto":
            steps = config["epochs"] * (rows.epoch_rows // size)
            native = config["trainer"]["accelerator"] == "cpu" and steps >= STEPS_WORTH_COMPILING
        module.compiled_batch_size = size if native else None
        resume = checkpoint if checkpoint and checkpoint.exists() else None
        for name in ("lightning.pytorch", "lightning.fabric"):
            logging.getLogger(name).setLevel(logging.ERROR)
        try:
            with tuned_cpu(config["threads"]), warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="lightning")
                data = rows if (own := module.data(z)) is None else own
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


def _readable(checkpoint: Path) -> bool:
    try:
        with zipfile.ZipFile(checkpoint) as archive:  # torch.load skips the checksums.
            if archive.testzip() is not None:
                return False
        torch.load(checkpoint, map_location="cpu", weights_only=True)
    except Exception:  # A damaged archive fails in many ways.
        return False
    return True
