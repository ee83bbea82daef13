"""What happens around training: progress, logging, checkpoints and the check for divergence."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint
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


class EndOfEpoch(Checkpoint):
    """Stops if every repeat has diverged; otherwise logs the epoch and saves a checkpoint.

    Lightning calls a `Checkpoint` after early stopping, so the file holds that verdict too.
    """

    per_epoch = True

    def __init__(self, checkpoint: Path | None) -> None:
        self.checkpoint = checkpoint
        self.logged = 0  # Entries of the module's history.
        self.stopped = False

    def state_dict(self) -> dict[str, Any]:
        return {"stopped": self.stopped}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.stopped = state_dict["stopped"]

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        # Lightning forgets that it stopped early, and would train a finished phase further.
        trainer.should_stop = self.stopped

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self.logged = len(cast(Phase, pl_module).history)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        module = cast(Phase, pl_module)
        if all(module.diverged()):
            raise TdnError(
                f"The {module.phase} loss diverged in epoch {trainer.current_epoch + 1}. "
                "Lower lr, or check the data for gross outliers."
            )
        if trainer.logger is not None:
            log_terms(trainer.logger, module.phase, module.history[self.logged :])
        self.logged = len(module.history)
        self.stopped = trainer.should_stop
        if self.checkpoint is not None:
            with replacing(self.checkpoint) as scratch:
                trainer.save_checkpoint(scratch, weights_only=False)


class ShowProgress(Callback):
    """A bar on a terminal, and a line for each epoch anywhere else. Both go to stderr."""

    per_epoch = True

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self.shown = len(cast(Phase, pl_module).history)  # Entries of earlier epochs.
        self.bar = Progress(console=Console(stderr=True), disable=not sys.stderr.isatty())
        self.task = self.bar.add_task("", total=_last_epoch(trainer))
        self.bar.start()

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, index: int
    ) -> None:
        if not self.bar.disable:
            done = trainer.current_epoch + (index + 1) / trainer.num_training_batches
            latest = cast(Phase, pl_module).history[-1:]
            self.bar.update(self.task, completed=done, description=_status(trainer, latest))

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        history = cast(Phase, pl_module).history
        if self.bar.disable:
            print(_status(trainer, history[self.shown :]), file=sys.stderr)
        self.shown = len(history)

    def on_train_end(self, *_: Any) -> None:
        if hasattr(self, "bar") and not self.bar.disable:
            self.bar.stop()

    def on_exception(self, *_: Any) -> None:
        self.on_train_end()


def _last_epoch(trainer: Trainer) -> int | None:
    return None if trainer.max_epochs == -1 else trainer.max_epochs


def _status(trainer: Trainer, recent: Sequence[tuple[int, Terms]]) -> str:
    phase = cast(Phase, trainer.lightning_module).phase
    status = f"{phase}: epoch {trainer.current_epoch + 1}/{_last_epoch(trainer) or '?'}"
    if not recent:
        return status
    loss = sum(float(terms["loss"].nanmean()) for _, terms in recent) / len(recent)
    return f"{status}, loss {loss:.3f}"
