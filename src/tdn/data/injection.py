"""Shuffling and random faults for an ordinary DataLoader. Both depend on seed and epoch alone."""

from collections.abc import Iterator

import torch
from torch import Tensor
from torch.utils.data import Dataset, Sampler

from tdn.arrays import Array
from tdn.data.faults import RandomFaults
from tdn.seeding import random_stream


class Rows(Dataset[tuple[Tensor, ...]]):
    """Each item is `(normal,)`, or `(normal, faulty)` if there are faults.

    An index, or a pair of epoch and index, picks an item. A bare index always has the same faults.
    """

    def __init__(self, z: Array, faults: RandomFaults | None, seed: int, name: str) -> None:
        self.z, self.faults, self.seed, self.name = z, faults, seed, name
        self._epoch = 0
        self._parts = self._draw(0)

    def _draw(self, epoch: int) -> list[Tensor]:
        parts = [self.z]
        if self.faults is not None:
            rng = random_stream(self.seed, "faults", self.name, epoch)
            parts.append(self.z + self.faults.draw(self.z.shape, rng))
        return [torch.tensor(part, dtype=torch.get_default_dtype()) for part in parts]

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, key: int | tuple[int, int]) -> tuple[Tensor, ...]:
        epoch, row = key if isinstance(key, tuple) else (0, key)
        if epoch != self._epoch:
            self._epoch, self._parts = epoch, self._draw(epoch)
        return tuple(part[row] for part in self._parts)


class EpochSampler(Sampler[tuple[int, int]]):
    """Pairs of epoch and row, shuffled. Lightning sets the epoch; without it, each pass is one."""

    def __init__(self, rows: int, seed: int) -> None:
        self.rows, self.seed, self.epoch = rows, seed, 0

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def __len__(self) -> int:
        return self.rows

    def __iter__(self) -> Iterator[tuple[int, int]]:
        epoch = self.epoch
        self.epoch += 1
        for row in random_stream(self.seed, "order", epoch).permutation(self.rows).tolist():
            yield epoch, row
