"""What happens around training: progress, logging, checkpoints and the check for divergence."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.loggers import Logger
from rich.console import Console
from rich.progress import Progress

from tdn.errors import TdnError
from tdn.files import replacing
from tdn.models.phase import Phase, Terms


def log_terms(logger: Logger, phase: str, history: Sequence[tuple[int, Terms]]) -> None:
    for step, terms in history:
        means = {
            f"{phase}/{name}": float(term[term.isfinite()].mean()) for name, term in terms.items()
        }
        logger.log_metrics(means, step)


class EndOfEpoch(Callback):
    """Stops if every repeat has diverged; otherwise logs the epoch and saves a checkpoint."""

    def __init__(self, checkpoint: Path | None) -> None:
        self.checkpoint = checkpoint

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        module = cast(Phase, pl_module)
        if all(module.diverged()):
            raise TdnError(
                f"The {module.phase} loss diverged in epoch {trainer.current_epoch + 1}. "
                "Lower lr, or check the data for gross outliers."
            )
        if trainer.logger is not None:
            epoch = module.history[-int(trainer.num_training_batches) :]
            log_terms(trainer.logger, module.phase, epoch)
        if self.checkpoint is not None:
            with replacing(self.checkpoint) as scratch:
                trainer.save_checkpoint(scratch, weights_only=False)


class ShowProgress(Callback):
    """A bar on a terminal, and a line for each epoch anywhere else. Both go to stderr."""

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self.bar = Progress(console=Console(stderr=True), disable=not sys.stderr.isatty())
        total = trainer.num_training_batches * (trainer.max_epochs or 0)
        self.task = self.bar.add_task("", total=total)
        self.bar.start()

    def on_train_batch_end(self, trainer: Trainer, pl_module: LightningModule, *_: Any) -> None:
        done = len(cast(Phase, pl_module).history)
        self.bar.update(self.task, completed=done, description=_status(trainer))

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if self.bar.disable:
            print(_status(trainer), file=sys.stderr)

    def on_train_end(self, *_: Any) -> None:
        if hasattr(self, "bar") and not self.bar.disable:
            self.bar.stop()

    def on_exception(self, *_: Any) -> None:
        self.on_train_end()


def _status(trainer: Trainer) -> str:
    module = cast(Phase, trainer.lightning_module)
    recent = module.history[-int(trainer.num_training_batches) :]
    loss = sum(float(terms["loss"].nanmean()) for _, terms in recent) / len(recent)
    return (
        f"{module.phase}: epoch {trainer.current_epoch + 1}/{trainer.max_epochs}, loss {loss:.3f}"
    )
