"""The LightningDataModule that feeds one phase of training."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from lightning.pytorch import LightningDataModule, LightningModule
from torch import Tensor

from tdn.arrays import Array
from tdn.data.faults import RandomFaults
from tdn.data.windows import Windows
from tdn.errors import TdnError
from tdn.seeding import random_stream

BLOCK_STEPS = 64


class Batch(NamedTuple):
    """The arguments of one call of a phase's `objective`."""

    normal: Tensor  # (repeats, rows, variables)
    faulty: Tensor
    noise: Tensor


class Block(NamedTuple):
    """Consecutive batches. Lightning's hooks cost more than a step, so they run once a block."""

    normal: Tensor  # (steps, repeats, rows, variables)
    faulty: Tensor  # The same rows with random faults added, in a phase that has faults.


class InBlocks(LightningDataModule):
    """Serves many steps' data at once, so the phase steps its optimizer, and Lightning does not."""

    def setup(self, stage: str) -> None:
        trainer = self.trainer
        if trainer is None or stage != "fit":
            return
        if trainer.gradient_clip_val or trainer.accumulate_grad_batches != 1:
            raise TdnError(
                f"{type(self).__name__} serves blocks of steps, in which Lightning cannot clip or "
                "accumulate gradients. Give a DataLoader."
            )
        self._was_automatic = trainer.lightning_module.automatic_optimization
        trainer.lightning_module.automatic_optimization = False

    def teardown(self, stage: str) -> None:
        if self.trainer is not None and stage == "fit" and hasattr(self, "_was_automatic"):
            self.trainer.lightning_module.automatic_optimization = self._was_automatic


class TrainingData(InBlocks):
    """Scaled normal rows. Every repeat has its own order and its own faults, new each epoch."""

    def __init__(
        self,
        rows: Array,
        seeds: Sequence[int],
        phase: str,
        batch_size: int,
        faults: RandomFaults | None = None,
        epoch_rows: int | None = None,
        block_steps: int = BLOCK_STEPS,
    ) -> None:
        super().__init__()
        self.rows, self.seeds, self.phase, self.faults = rows, seeds, phase, faults
        self.epoch_rows = min(epoch_rows or len(rows), len(rows))
        whole = self.epoch_rows - self.epoch_rows % batch_size
        self.batch_size = batch_size
        # The last batch may be short, so it is a block of its own.
        self.edges = sorted({*range(0, whole, batch_size * block_steps), whole, self.epoch_rows})

    def blocks(self, epoch: int, dtype: torch.dtype = torch.float32) -> Iterator[Block]:
        streams = [random_stream(seed, "batches", self.phase, epoch) for seed in self.seeds]
        orders = np.stack([rng.permutation(len(self.rows))[: self.epoch_rows] for rng in streams])
        for start, stop in zip(self.edges, self.edges[1:], strict=False):
            normal = faulty = self.rows[orders[:, start:stop]]
            if self.faults is not None:
                faulty = normal + [self.faults.draw(normal.shape[1:], rng) for rng in streams]
            size = min(self.batch_size, stop - start)
            yield Block(*(_by_step(rows, size, dtype) for rows in (normal, faulty)))

    def train_dataloader(self) -> "Epochs":
        return Epochs(self)


class Epochs:
    """Serves the trainer's current epoch. No DataLoader: its work per row would dominate."""

    def __init__(self, data: TrainingData) -> None:
        self.data = data

    def __len__(self) -> int:
        return len(self.data.edges) - 1

    def __iter__(self) -> Iterator[Block]:
        trainer = self.data.trainer
        assert trainer is not None
        dtype = next(trainer.lightning_module.parameters()).dtype
        yield from self.data.blocks(trainer.current_epoch, dtype)


class SingleSteps:
    """The batches of `data` one at a time, with the noise that its blocks would have had."""

    def __init__(self, data: TrainingData, module: Any) -> None:
        self.data, self.module = data, module
        self.first_step = module.steps  # Not zero if an earlier fit has trained it.

    def __len__(self) -> int:
        return -(-self.data.epoch_rows // self.data.batch_size)

    def __iter__(self) -> Iterator[Batch]:
        epoch = self.module.current_epoch
        step = self.first_step + epoch * len(self)
        for block in self.data.blocks(epoch, next(self.module.parameters()).dtype):
            steps, _, rows, _ = block.normal.shape
            noise = self.module.draw_noise(steps, rows, step).to(block.normal)
            yield from map(Batch, block.normal, block.faulty, noise)
            step += steps


class Drawn(InBlocks):
    """For a phase that makes its own data: `draw(epoch)` gives all of an epoch's at once."""

    def __init__(self, draw: Callable[[int], Any]) -> None:
        super().__init__()
        self.draw = draw

    def train_dataloader(self) -> "Drawn":
        return self

    def __len__(self) -> int:
        return 1

    def __iter__(self) -> Iterator[Any]:
        assert self.trainer is not None
        yield self.draw(self.trainer.current_epoch)


class WindowBatches:
    """Batches for a plain LightningModule. With a `seed` they are shuffled anew in each epoch."""

    def __init__(
        self,
        windows: Windows,
        module: LightningModule,
        batch_size: int,
        seed: int | None = None,
        epoch_rows: int | None = None,
    ) -> None:
        self.windows, self.module, self.batch_size, self.seed = windows, module, batch_size, seed
        self.count = min(epoch_rows or len(windows), len(windows))

    def __len__(self) -> int:
        return -(-self.count // self.batch_size)

    def __iter__(self) -> Iterator[Tensor]:
        order = np.arange(len(self.windows))
        if self.seed is not None:
            random_stream(self.seed, "windows", self.module.current_epoch).shuffle(order)
        for first in range(0, self.count, self.batch_size):
            picks = order[first : min(first + self.batch_size, self.count)]
            yield torch.from_numpy(self.windows[picks]).to(self.module.dtype)


def _by_step(rows: Array, batch_size: int, dtype: torch.dtype) -> Tensor:
    return torch.from_numpy(rows).to(dtype).unflatten(1, (-1, batch_size)).transpose(0, 1)
