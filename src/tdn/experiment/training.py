"""Training the phases of a model with Lightning."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch
from filelock import FileLock
from lightning.pytorch import LightningDataModule, Trainer
from lightning.pytorch.loggers import Logger
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException

from tdn.arrays import Array
from tdn.data.batches import BLOCK_STEPS, Drawn, InBlocks, SingleSteps, TrainingData
from tdn.errors import TdnError
from tdn.experiment.cache import cache_entry
from tdn.experiment.callbacks import log_terms
from tdn.experiment.cpu import tuned_cpu
from tdn.experiment.notices import without_needless_notices
from tdn.experiment.stepping import (
    Stepping,
    step_watchers,
    steps_itself,
    use_blocks,
    why_single_steps,
)
from tdn.experiment.torch_seeds import seeded_torch
from tdn.experiment.trainers import is_watched, make_trainer, misconfigured
from tdn.experiment.validation import ValidationBatches, can_validate, decides_anything, divide
from tdn.files import write_atomically
from tdn.models.blocks import BlockSteps
from tdn.models.phase import Phase

STEPS_WORTH_COMPILING = 1500


@dataclass
class Training:
    config: dict[str, Any]
    checkpoints: Path | None = None
    logger: Logger | None = None
    _said_not_compiled: bool = field(default=False, init=False)

    def fit(self, module: Phase, z: Array, unseen: Array | None = None) -> None:
        """Train one phase on scaled rows, carrying on from its checkpoint if there is one.

        `unseen` holds scaled normal rows to validate on, if the source has any to spare.
        """
        checkpoint = self.checkpoints and self.checkpoints / f"{module.phase}.ckpt"
        require_readable(checkpoint)
        shared = checkpoint and not is_watched(self.config)  # A callback must see the training.
        entry = cache_entry(module, z, self.config, unseen) if shared else None
        if not (checkpoint and entry):
            self._fit(module, z, unseen, checkpoint)
            return
        with FileLock(entry.with_suffix(".lock")):  # Other jobs that need it wait for this one.
            cached = _readable(entry)
            if borrowed := cached and not checkpoint.exists():
                write_atomically(checkpoint, entry.read_bytes())
            stepping = self._fit(module, z, unseen, checkpoint)
            if not cached:
                write_atomically(entry, checkpoint.read_bytes())
        if borrowed and self.logger is not None:
            log_terms(self.logger, module.phase, module.history)
            for step, figures in stepping.curves:
                self.logger.log_metrics({k: x for k, x in figures.items() if k != "val/loss"}, step)

    def _fit(
        self, module: Phase, z: Array, unseen: Array | None, checkpoint: Path | None
    ) -> Stepping:
        resume = checkpoint if checkpoint and checkpoint.exists() else None
        module.block_steps, module.program, module.compiled_batch_size = BlockSteps(), None, None
        module.said_not_compiled = self._said_not_compiled
        module.owns_logger = False
        automatic = module.automatic_optimization
        try:
            with running_lightning(self.config), seeded_torch(module.seeds[0], module.phase):
                trainer = make_trainer(self.config, checkpoint, self.logger, module)
                own = module.data(z)
                if own is None:
                    loaders = self._loaders(module, trainer, z, unseen)
                else:
                    loaders = self._own_loaders(module, trainer, own)
                stepping = Stepping(self.config, judges_itself=not can_validate(module, own))
                trainer.callbacks.insert(0, stepping)  # type: ignore[attr-defined]
                trainer.fit(module, **loaders, ckpt_path=resume, weights_only=True)
        finally:
            module.automatic_optimization = automatic  # Another Trainer may come after this one.
        self._said_not_compiled = module.said_not_compiled
        return stepping

    def _loaders(
        self, module: Phase, trainer: Trainer, z: Array, unseen: Array | None
    ) -> dict[str, Any]:
        """Shuffled rows with random faults, in blocks or in single steps, and rows to validate."""
        config, validation = self.config, None
        asked, decides = config.get("validation_rows"), decides_anything(trainer, config)
        seen = self.checkpoints or trainer.logger or is_watched(config)
        offered = asked is not None or unseen is not None
        wanted = trainer.limit_val_batches != 0 and (seen or decides or offered)
        if wanted and can_validate(module, None):
            z, rows = divide(z, unseen, asked, decides)
            validation = ValidationBatches(rows)
        else:
            trainer.limit_val_batches = 0
        if "num_sanity_val_steps" not in config["trainer"]:
            trainer.num_sanity_val_steps = 0
        # A phase that expects blocks gets blocks of one step, if anything counts the steps.
        counted = steps_itself(module) and any(step_watchers(trainer, config))
        data = TrainingData(
            z,
            module.seeds,
            module.phase,
            config["batch_size"],
            module.faults,
            config["epoch_rows"],
            block_steps=1 if counted else BLOCK_STEPS,
        )
        if counted and trainer.accumulate_grad_batches != 1:
            raise TdnError(
                f"trainer.accumulate_grad_batches is refused: {type(module).__name__} takes its "
                "own steps."
            )
        batches = self._batches(module, trainer, data)
        return {"train_dataloaders": batches, "val_dataloaders": validation}

    def _batches(self, module: Phase, trainer: Trainer, data: TrainingData) -> Any:
        reason = why_single_steps(module, trainer, self.config)
        if self._wants_native(data):
            if reason is None:
                module.compiled_batch_size = data.batch_size
            else:
                module.say_not_compiled(reason)
        if reason is None or steps_itself(module):
            use_blocks(module, trainer)
            data.trainer = trainer
            return data.train_dataloader()
        steps = SingleSteps(data, module)
        _require_reachable_validation(trainer, len(steps))
        return steps

    def _own_loaders(
        self, module: Phase, trainer: Trainer, data: LightningDataModule
    ) -> dict[str, Any]:
        if isinstance(data, InBlocks) or steps_itself(module):
            use_blocks(module, trainer, one_an_epoch=isinstance(data, Drawn))
        if not can_validate(module, data):
            trainer.limit_val_batches = 0
        return {"datamodule": data}

    def _wants_native(self, data: TrainingData) -> bool:
        config = self.config
        if config["compile"] != "auto":
            return bool(config["compile"])
        steps = config["epochs"] * (data.epoch_rows // data.batch_size)
        return bool(config["trainer"]["accelerator"] == "cpu" and steps >= STEPS_WORTH_COMPILING)


@contextmanager
def running_lightning(config: dict[str, Any]) -> Iterator[None]:
    """Tune the process for training, and turn Lightning's refusals into one line."""
    try:
        with tuned_cpu(config["threads"]), without_needless_notices():
            yield
    except MisconfigurationException as error:
        raise misconfigured(error) from error
    except RuntimeError as error:
        if not str(error).startswith("Early stopping conditioned on"):
            raise
        raise misconfigured(error) from error  # It has no class of its own.
    except SIGTERMException:
        raise SystemExit(143) from None  # Lightning's own exit status would be zero.


def require_readable(checkpoint: Path | None) -> None:
    if checkpoint and checkpoint.exists() and not _readable(checkpoint):
        raise TdnError(f"{checkpoint} is damaged. Delete it to train that phase again.")


def _require_reachable_validation(trainer: Trainer, batches: int) -> None:
    interval, limit = trainer.val_check_interval, trainer.limit_train_batches
    batches = min(limit, batches) if isinstance(limit, int) else int(limit * batches)
    if isinstance(interval, int) and interval > batches and trainer.check_val_every_n_epoch:
        raise TdnError(f"trainer.val_check_interval is over an epoch's {batches} steps. Lower it.")


def _readable(checkpoint: Path) -> bool:
    try:
        with zipfile.ZipFile(checkpoint) as archive:  # torch.load skips the checksums.
            if archive.testzip() is not None:
                return False
        torch.load(checkpoint, map_location="cpu", weights_only=True)
    except Exception:  # A damaged archive fails in many ways.
        return False
    return True
