"""Seeding torch's own generator, which stock layers use for their weights and for dropout."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from lightning.pytorch import Callback, LightningModule, Trainer

from tdn.seeding import derive_seed


@contextmanager
def seeded_torch(*key: int | str) -> Iterator[None]:
    """The caller's generator on the CPU is put back afterwards."""
    with torch.random.fork_rng(devices=[]):
        _seed(*key)
        yield


class SeededEpochs(Callback):
    """Seeds each epoch anew, so that a resumed run draws what an unbroken one would."""

    per_epoch = True

    def __init__(self, *key: int | str) -> None:
        self.key = key

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        _seed(*self.key, trainer.current_epoch)


def _seed(*key: int | str) -> None:
    seed = derive_seed("torch", *key)
    torch.default_generator.manual_seed(seed)
    if torch.cuda.is_initialized():
        torch.cuda.manual_seed_all(seed)
