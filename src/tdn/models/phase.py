"""What every trained network shares: one phase of training for all repeats at once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Protocol

import numpy as np
import torch
from lightning.pytorch import LightningDataModule, LightningModule
from torch import Tensor
from torchmetrics import MeanSquaredError

from tdn.arrays import Array
from tdn.data.batches import BLOCK_STEPS, Batch, Block
from tdn.data.faults import RandomFaults
from tdn.errors import TdnError, warn
from tdn.models.blocks import BlockSteps, clip_by_repeat, weights_of
from tdn.models.blocks import Terms as Terms
from tdn.monitoring.stages import Model
from tdn.networks.fcnn import FCNN
from tdn.networks.idn import IDN
from tdn.networks.layers import generators
from tdn.networks.native.program import Program
from tdn.networks.native.tracing import NotCompilable
from tdn.seeding import random_stream

Optimizer = Callable[..., torch.optim.Optimizer]


class Method(Protocol):
    """What a `model` config must build, once it is given `variables` and `seeds`."""

    def phases(self) -> Sequence["Phase"]:
        """The modules to train, in order."""

    def export(self, repeat: int, z: Array) -> Model:
        """One trained repeat without torch. `z` holds the scaled training rows."""


class Phase(LightningModule):
    """A subclass gives `objective`, and `noise_shape` if that needs standard normal draws.

    A batch is a tensor of (rows, variables), a 1-tuple of it, or a pair (normal, faulty).
    """

    owns_logger = True  # If phases share one, val/loss would mix them, and only callbacks see it.
    phase: ClassVar[str]
    takes_holes: ClassVar[bool] = False  # Otherwise missing values are filled in for it.
    # A promise that `objective` reads only its arguments, the weights and values that never change.
    # It holds for the class that makes it, and is not inherited.
    compilable: ClassVar[bool] = False
    # Whether an overriding `training_step` steps the optimizer itself, or returns a loss.
    steps_itself: ClassVar[bool] = True
    faults: RandomFaults | None = None

    def __init__(self, seeds: Sequence[int], optimizer: Optimizer | None) -> None:
        super().__init__()
        self.seeds, self.make_optimizer = list(seeds), optimizer
        self.block_steps = BlockSteps()
        self.compiled_batch_size: int | None = None  # Batches of this size run as native code.
        self.program: Program | None = None
        self.said_not_compiled = False
        self.steps = 0  # The batches trained on.
        self.history: list[tuple[int, Terms]] = []  # The step count and mean terms of each block.
        self._open_block = (0, 0)  # The batches in the last entry of `history`, and their rows.
        self._fault_errors: dict[str, MeanSquaredError] = {}  # By stage.

    def objective(self, normal: Tensor, faulty: Tensor, noise: Tensor) -> Terms:
        """The loss terms of one batch of (repeats, rows, variables)."""
        raise NotImplementedError

    def noise_shape(self, rows: int) -> tuple[int, ...]:
        """The noise that one repeat needs for one batch."""
        return (0,)

    def estimate_faults(self, z: Tensor) -> Tensor | None:
        """The faults in rows of (repeats, rows, variables), if this phase estimates them."""
        corrector = getattr(self, "corrector", None)
        return -corrector(z) if isinstance(corrector, IDN | FCNN) else None

    def identity(self) -> Any:
        """The settings that decide what this phase learns, if runs may share the result."""
        return None

    def phases(self) -> Sequence["Phase"]:
        return [self]

    def data(self, z: Array) -> LightningDataModule | None:
        """Its own batches, if shuffled rows with random faults will not do."""
        return None

    def configure_optimizers(self) -> torch.optim.Optimizer | None:
        weights = [p for p in self.parameters() if p.requires_grad]
        return None if self.make_optimizer is None else self.make_optimizer(weights)

    def forward(self, normal: Tensor, faulty: Tensor, noise: Tensor) -> Terms:
        return self.objective(normal, faulty, noise)

    def training_step(self, batch: Any, batch_idx: int) -> Tensor | None:
        if isinstance(batch, Block):
            if self.automatic_optimization:
                raise TdnError("Blocks of steps need automatic_optimization = False. Set it.")
            self._train_on_block((batch.normal, batch.faulty, self._noise(batch)))
            return None
        batch = self._completed(batch, self.steps)
        if not self.automatic_optimization:
            self._train_on_block([part[None] for part in batch])
            return None
        terms = self.objective(*batch)
        self._record(terms, batch_idx, rows=batch.normal.shape[1])
        for name, term in terms.items():
            self.log(f"{self.phase}/{name}", _sound_mean(term), prog_bar=name == "loss")
        # Repeats share no weights, so each one gets the gradient of its own loss alone.
        return terms["loss"].sum()

    def configure_gradient_clipping(
        self,
        optimizer: torch.optim.Optimizer,
        gradient_clip_val: float | None = None,
        gradient_clip_algorithm: str | None = None,
    ) -> None:
        if gradient_clip_val:
            algorithm = gradient_clip_algorithm or "norm"
            clip_by_repeat(weights_of(optimizer), len(self.seeds), gradient_clip_val, algorithm)

    def validation_step(self, batch: Any, batch_idx: int, dataloader_idx: int = 0) -> None:
        self._evaluate("val", batch, batch_idx)

    def test_step(self, batch: Any, batch_idx: int, dataloader_idx: int = 0) -> None:
        self._evaluate("test", batch, batch_idx)

    def predict_step(self, *args: Any, **kwargs: Any) -> Any:
        if type(self).forward is Phase.forward:
            raise TdnError(
                "A module has no limits to score by. Use monitor_of(module, data).score."
            )
        return super().predict_step(*args, **kwargs)

    def on_validation_epoch_end(self) -> None:
        self._log_fault_error("val")

    def on_test_epoch_end(self) -> None:
        self._log_fault_error("test")

    def _evaluate(self, stage: str, given: Any, index: int) -> None:
        """Faults and noise are the same in every epoch, and training's draws are left alone."""
        may_differentiate = not type(self).__module__.startswith("tdn.")  # Inside its objective.
        with torch.random.fork_rng(devices=[]), torch.set_grad_enabled(may_differentiate):
            batch = self._completed(given, stage, index)
            terms = self.objective(*batch)
            estimate = self.estimate_faults(batch.faulty)
        rows = batch.normal.shape[1]
        loss = _sound_mean(terms["loss"])
        self.log(f"{stage}/loss", loss, batch_size=rows, prog_bar=True, logger=self.owns_logger)
        for name, term in terms.items():
            self.log(f"{self.phase}/{stage}_{name}", _sound_mean(term), batch_size=rows)
        if estimate is not None:
            fault, sound = batch.faulty - batch.normal, terms["loss"].isfinite()
            error = self._fault_errors.setdefault(stage, MeanSquaredError(squared=False))
            error.to(self.device).update(estimate.detach()[sound].flatten(), fault[sound].flatten())

    def _log_fault_error(self, stage: str) -> None:
        if (error := self._fault_errors.pop(stage, None)) is not None:
            self.log(f"{self.phase}/{stage}_fault_rmse", error.compute())

    def _completed(self, batch: Any, *key: int | str) -> Batch:
        """A loader's batch, for every repeat, with the faults and noise that `key` decides."""
        if isinstance(batch, Batch):
            return batch
        dtype, repeats = next(self.parameters()).dtype, len(self.seeds)
        normal, *given = (part.to(dtype).expand(repeats, -1, -1) for part in batch_parts(batch))
        faulty = given[0] if given else normal
        if self.faults is not None and not given:
            streams = (random_stream(seed, "faults", self.phase, *key) for seed in self.seeds)
            faults = np.stack([self.faults.draw(tuple(normal.shape[1:]), rng) for rng in streams])
            faulty = normal + torch.from_numpy(faults).to(normal)
        noise = self.draw_noise(1, normal.shape[1], *key)[0]
        return Batch(normal, faulty, noise.to(normal))

    def _record(self, terms: Terms, index: int, rows: int) -> None:
        """Keep `history` as blocks would: the running mean of up to 64 batches of one size."""
        means = {name: term.detach().cpu() for name, term in terms.items()}
        count, open_rows = self._open_block
        if index % BLOCK_STEPS == 0 or rows != open_rows:
            count = 0
        if count:
            _, earlier = self.history.pop()
            means = {name: (count * earlier[name] + x) / (count + 1) for name, x in means.items()}
        self._open_block = (count + 1, rows)
        self.steps += 1
        self.history.append((self.steps, means))

    def _train_on_block(self, batches: Sequence[Tensor]) -> None:
        try:
            program = self._program(batches)
            means = None if program is None else program.run(batches)
        except NotCompilable as reason:  # It is raised before any weight has changed.
            self.compiled_batch_size, self.program, means = None, None, None
            self.say_not_compiled(str(reason))
        if means is None:
            means = self._steps_in_torch(batches)
        else:
            self.block_steps.taken += len(batches[0])
        self.steps += len(batches[0])
        self.history.append((self.steps, means))

    def _steps_in_torch(self, batches: Sequence[Tensor]) -> Terms:
        return self.block_steps.run(self.objective, self.trainer.optimizers[0], batches)

    def _program(self, batches: Sequence[Tensor]) -> Program | None:
        """The compiled step. An epoch's one short batch is not worth a program of its own."""
        if batches[0].shape[2] != self.compiled_batch_size:
            return None
        if self.program is None:
            self.program = Program(self, self.trainer.optimizers[0], [x[0] for x in batches])
        return self.program

    def say_not_compiled(self, reason: str) -> None:
        if not self.said_not_compiled:
            warn(f"The {self.phase} phase trains more slowly, in plain PyTorch: {reason}.")
        self.said_not_compiled = True

    def _noise(self, block: Block) -> Tensor:
        steps, _, rows, _ = block.normal.shape
        return self.draw_noise(steps, rows, self.steps).to(block.normal)

    def draw_noise(self, steps: int, rows: int, *key: int | str) -> Tensor:
        """Standard normal draws of (steps, repeats, ...), which the seeds and `key` decide."""
        dtype = torch.promote_types(next(self.parameters()).dtype, torch.float32)
        noise = torch.empty(len(self.seeds), steps, *self.noise_shape(rows), dtype=dtype)
        for draws, stream in zip(noise, generators(self.seeds, self.phase, *key), strict=True):
            draws.normal_(generator=stream)
        return noise.transpose(0, 1)

    def diverged(self) -> list[bool]:
        """By repeat: whether the weights or the loss are no longer finite, or the loss blew up."""
        first, last = self.history[0][1]["loss"], self.history[-1][1]["loss"]
        sound = last.isfinite() & (last <= 1e4 * first.abs().clamp(1, 1e5))
        for weight in self.parameters():
            sound &= weight.isfinite().flatten(1).all(1).cpu()
        return [not flag for flag in sound.tolist()]

    def get_extra_state(self) -> Any:
        return self.history

    def set_extra_state(self, state: Any) -> None:
        self.history = list(state)
        self.steps = self.history[-1][0] if self.history else 0


def batch_parts(batch: Any) -> list[Tensor]:
    """The normal rows of a batch, then the faulty ones if it has them."""
    if isinstance(batch, Mapping):
        values, fault = batch["values"], batch.get("fault")
        known = fault is not None and bool(fault.isfinite().all())
        return [values - fault, values] if known else [values]
    parts = [batch] if isinstance(batch, Tensor) else list(batch)
    tensors = all(isinstance(part, Tensor) and part.ndim in (2, 3) for part in parts)
    if not (tensors and len(parts) in (1, 2) and parts[0].shape == parts[-1].shape):
        raise TdnError("A batch must be a tensor of (rows, variables), or a pair (normal, faulty).")
    return parts


def _sound_mean(term: Tensor) -> Tensor:
    """The mean over the repeats that have not diverged."""
    return term.detach()[term.isfinite()].mean()
