"""What every trained network shares: one phase of training for all repeats at once."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Protocol

import torch
from lightning.pytorch import LightningDataModule, LightningModule
from torch import Tensor

from tdn.arrays import Array
from tdn.data.batches import Block
from tdn.data.faults import RandomFaults
from tdn.errors import warn
from tdn.monitoring.stages import Model
from tdn.networks.layers import generators
from tdn.networks.native.program import Program
from tdn.networks.native.tracing import NotCompilable

Optimizer = Callable[..., torch.optim.Optimizer]
Terms = dict[str, Tensor]  # Each is (repeats,). "loss" is minimised; all are logged.


class Method(Protocol):
    """What a `model` config must build, once it is given `variables` and `seeds`."""

    def phases(self) -> Sequence["Phase"]:
        """The modules to train, in order."""

    def export(self, repeat: int, z: Array) -> Model:
        """One trained repeat without torch. `z` holds the scaled training rows."""


class Phase(LightningModule):
    """A subclass gives `objective`, and `noise_shape` if that needs standard normal draws."""

    phase: ClassVar[str]
    takes_holes: ClassVar[bool] = False  # Otherwise missing values are filled in for it.
    faults: RandomFaults | None = None

    def __init__(self, seeds: Sequence[int], optimizer: Optimizer | None) -> None:
        super().__init__()
        self.seeds, self.make_optimizer = list(seeds), optimizer
        self.automatic_optimization = False
        self.compiled_batch_size: int | None = None  # Batches of this size run as native code.
        self.program: Program | None = None
        self.steps = 0
        self.history: list[tuple[int, Terms]] = []  # The step count and mean terms of each block.

    def objective(self, normal: Tensor, faulty: Tensor, noise: Tensor) -> Terms:
        """The loss terms of one batch of (repeats, rows, variables)."""
        raise NotImplementedError

    def noise_shape(self, rows: int) -> tuple[int, ...]:
        """The noise that one repeat needs for one batch."""
        return (0,)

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

    def training_step(self, block: Block, _: int) -> None:
        batches = (block.normal, block.faulty, self._noise(block))
        program = self._program(batches)
        means = program.run(batches) if program else self._steps_in_torch(batches)
        self.steps += len(block.normal)
        self.history.append((self.steps, means))

    def _steps_in_torch(self, batches: Sequence[Tensor]) -> Terms:
        optimizer = self.trainer.optimizers[0]
        weights = optimizer.param_groups[0]["params"]
        logged: list[Tensor] = []
        for batch in zip(*batches, strict=True):
            terms = self.objective(*batch)
            # Repeats share no weights, so each one gets the gradient of its own loss alone.
            gradients = torch.autograd.grad(terms["loss"].sum(), weights)
            for weight, gradient in zip(weights, gradients, strict=True):
                weight.grad = gradient.contiguous()
            optimizer.step()
            logged.extend(term.detach() for term in terms.values())
        means = torch.stack(logged).unflatten(0, (-1, len(terms))).mean(0).cpu()
        return dict(zip(terms, means, strict=True))

    def _program(self, batches: Sequence[Tensor]) -> Program | None:
        """The compiled step. An epoch's one short batch is not worth a program of its own."""
        if batches[0].shape[2] != self.compiled_batch_size:
            return None
        if self.program is None:
            try:
                self.program = Program(self, self.trainer.optimizers[0], [x[0] for x in batches])
            except NotCompilable as reason:
                self.compiled_batch_size = None
                message = f"The {self.phase} phase trains more slowly, in plain PyTorch: {reason}."
                warn(message)
        return self.program

    def _noise(self, block: Block) -> Tensor:
        steps, repeats, rows, _ = block.normal.shape
        noise = torch.empty(repeats, steps, *self.noise_shape(rows))
        for draws, stream in zip(
            noise, generators(self.seeds, self.phase, self.steps), strict=True
        ):
            draws.normal_(generator=stream)
        return noise.to(block.normal).transpose(0, 1)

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
