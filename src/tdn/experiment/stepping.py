"""How steps are taken: by Lightning one at a time, or in blocks where nothing can tell."""

import sys
from collections.abc import Iterator
from typing import Any, cast

from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.utilities.types import LRSchedulerConfig
from torch.optim.lr_scheduler import ReduceLROnPlateau

from tdn.data.batches import Block
from tdn.errors import TdnError
from tdn.experiment.callbacks import EndOfEpoch
from tdn.experiment.config import build
from tdn.experiment.known_code import foreign_code, is_foreign
from tdn.models.phase import Phase
from tdn.networks.native.torch_private import note_step

# Options of the Trainer that count or change single steps, with the values at which they do not.
STEP_OPTIONS: dict[str, tuple[Any, ...]] = {
    "max_steps": (-1,),
    "min_steps": (),
    "limit_train_batches": (1.0,),
    "val_check_interval": (1.0,),
    "overfit_batches": (0, 0.0),
    "fast_dev_run": (False,),
    "gradient_clip_val": (0, 0.0),
    "accumulate_grad_batches": (1,),
    "precision": ("32-true", "64-true", "32", "64", 32, 64),
    "log_every_n_steps": (),
    "detect_anomaly": (False,),
    "profiler": (),
    "plugins": (),
}
OWN_STEP_METHODS = ("training_step", "_steps_in_torch", "_noise", "_program")
NEVER = sys.maxsize  # As a scheduler's frequency: Lightning saves it, and leaves its steps to us.


def steps_itself(module: Phase) -> bool:
    """Whether the phase has its own way of taking steps, which expects blocks."""
    methods = [(getattr(type(module), name), getattr(Phase, name)) for name in OWN_STEP_METHODS]
    return module.steps_itself and any(own is not base or is_foreign(own) for own, base in methods)


def why_single_steps(module: Phase, trainer: Trainer, config: dict[str, Any]) -> str | None:
    """What could tell a block from its steps, in words."""
    return next(step_watchers(trainer, config), None) or foreign_code(module)


def step_watchers(trainer: Trainer, config: dict[str, Any]) -> Iterator[str]:
    for option, neutral in STEP_OPTIONS.items():
        value = config["trainer"].get(option)
        # To Lightning, 1 is one batch and 1.0 is all of them.
        if value is not None and not any(type(value) is type(x) and value == x for x in neutral):
            yield f"trainer.{option} is set"
    if config.get("scheduler") and config.get("scheduler_interval") == "step":
        yield "the scheduler follows each step"
    for callback in trainer.callbacks:  # type: ignore[attr-defined]
        if not _per_epoch(callback):
            yield f"the callback {type(callback).__name__} may follow each step"


def _per_epoch(callback: Callback) -> bool:
    """The promise is not inherited: a subclass may add a hook on batches."""
    return any(vars(owner).get("per_epoch") for owner in (callback, type(callback)))


def use_blocks(module: Phase, trainer: Trainer, one_an_epoch: bool = False) -> None:
    """The phase takes the steps, and so the options that Lightning cannot apply in a block."""
    module.automatic_optimization = False
    steps = module.block_steps
    steps.clip, trainer.gradient_clip_val = trainer.gradient_clip_val, None
    steps.clip_algorithm = trainer.gradient_clip_algorithm or "norm"
    steps.accumulate, trainer.accumulate_grad_batches = trainer.accumulate_grad_batches, 1
    if trainer.max_steps != -1:
        steps.most_steps = trainer.max_steps
    if one_an_epoch:
        steps.most_batches, trainer.limit_train_batches = trainer.limit_train_batches, 1.0
        trainer.val_check_interval = 1.0


class Stepping(Callback):
    """Makes schedulers, `global_step` and resuming work alike, however the steps are taken.

    It must be the first callback, so that a checkpoint holds what it did in that epoch.
    """

    per_epoch = True

    def __init__(self, config: dict[str, Any], judges_itself: bool) -> None:
        self.config = config
        self.judges_itself = judges_itself  # With no validation rows, its last loss stands in.
        self.epoch_scheduler: Any = None
        self.fresh_loss: float | None = None  # Of a validation since the scheduler last looked.
        self.curves: list[tuple[int, dict[str, float]]] = []  # The figures of each validation.

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if not (self.config.get("scheduler") and _has_gradients(pl_module)):
            return
        scheduler = build(self.config["scheduler"], trainer.optimizers[0])
        entry = LRSchedulerConfig(scheduler, interval="step")
        if self.config.get("scheduler_interval") != "step":
            # Lightning would step on a plateau only after the epoch's checkpoint is saved.
            self.epoch_scheduler = scheduler
            entry = LRSchedulerConfig(scheduler, frequency=NEVER)
        elif isinstance(scheduler, ReduceLROnPlateau):
            raise TdnError("A plateau scheduler follows val/loss. Give scheduler_interval=epoch.")
        else:
            cast(Phase, pl_module).block_steps.scheduler = scheduler
        trainer.lr_scheduler_configs.append(entry)
        # Blocks of native code move the weights without the optimizer, of which torch would warn.
        note_step(trainer.optimizers[0])

    def on_train_batch_start(
        self, trainer: Trainer, pl_module: LightningModule, batch: Any, *_: Any
    ) -> None:
        module = cast(Phase, pl_module)
        if module.automatic_optimization and isinstance(batch, Block):  # From its own `data`.
            use_blocks(module, trainer)
        self.step_before, self.batches_before = trainer.global_step, module.steps
        module.block_steps.taken = trainer.global_step

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, *_: Any
    ) -> None:
        module = cast(Phase, pl_module)
        if module.automatic_optimization:
            return
        step = max(module.block_steps.taken, trainer.global_step)
        if module.block_steps.taken == self.step_before and _has_gradients(module):
            _require_sound_own_step(module, returned=bool(outputs) and step == self.step_before)
        if step == self.step_before:
            step += module.steps - self.batches_before
        # Lightning has no public way to be told of steps that it did not take.
        loop = trainer.fit_loop.epoch_loop
        loop.manual_optimization.optim_step_progress.total.completed = step
        loop.automatic_optimization.optim_progress.optimizer.step.total.completed = step
        loop._batches_that_stepped = step - 1  # It adds one when the batch is over.

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if not trainer.sanity_checking:
            figures = {k: float(x) for k, x in trainer.callback_metrics.items() if "val" in k}
            self.curves.append((trainer.global_step - 1, figures))
            self.fresh_loss = figures.get("val/loss")

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        module = cast(Phase, pl_module)
        if self.judges_itself and module.history:
            self.fresh_loss = float(module.history[-1][1]["loss"].nanmean())
            module.log("val/loss", self.fresh_loss, logger=False)
        if module.automatic_optimization:
            _log_terms_once(trainer, module)
        self._step_scheduler()

    def _step_scheduler(self) -> None:
        if isinstance(self.epoch_scheduler, ReduceLROnPlateau):
            if self.fresh_loss is not None:
                self.epoch_scheduler.step(self.fresh_loss)
        elif self.epoch_scheduler is not None:
            self.epoch_scheduler.step()
        self.fresh_loss = None

    def on_save_checkpoint(self, trainer: Trainer, _: Any, checkpoint: dict[str, Any]) -> None:
        checkpoint["stepping"] = {"curves": self.curves}

    def on_load_checkpoint(
        self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        step = cast(Phase, pl_module).steps  # Without our entry, `global_step` counted blocks.
        if (saved := checkpoint.get("stepping")) is not None:
            step, self.curves = checkpoint["global_step"], list(saved["curves"])
        start_next_epoch(checkpoint["loops"]["fit_loop"], step)


def _has_gradients(module: LightningModule) -> bool:
    return any(weight.requires_grad for weight in module.parameters())


def _log_terms_once(trainer: Trainer, module: Phase) -> None:
    """The means of blocks are left out of the log if Lightning has put single steps there."""
    if trainer.num_training_batches >= trainer.log_every_n_steps:  # type: ignore[attr-defined]
        for callback in trainer.callbacks:  # type: ignore[attr-defined]
            if isinstance(callback, EndOfEpoch):
                callback.logged = len(module.history)


def _require_sound_own_step(module: Phase, returned: bool) -> None:
    name, steps = type(module).__name__, module.block_steps
    if returned:
        raise TdnError(
            f"{name}.training_step returns a loss. Set steps_itself = False on the class, so "
            "that Lightning takes the step."
        )
    if steps.clip or steps.accumulate != 1 or steps.scheduler is not None:
        raise TdnError(
            f"{name} steps its optimizer itself, so it cannot have clipping, accumulation or a "
            "scheduler that follows each step. Leave those options out."
        )


def start_next_epoch(loop: dict[str, Any], step: int) -> None:
    """Make a checkpoint from an epoch's end go on at the next one's start, in either mode."""
    automatic = loop["epoch_loop.automatic_optimization.optim_progress"]
    automatic["optimizer"]["step"]["total"].update(ready=step, completed=step)
    manual = loop["epoch_loop.manual_optimization.optim_step_progress"]
    manual["total"].update(ready=step, completed=step)
    loop["epoch_loop.state_dict"]["_batches_that_stepped"] = step
    batches = loop["epoch_loop.batch_progress"]
    batches["current"] = dict.fromkeys(batches["current"], 0)
    batches["is_last_batch"] = False
    for epochs in loop["epoch_progress"].values():
        epochs["completed"] = epochs["processed"]
