"""Which rows a phase is validated on."""

import inspect
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from lightning.pytorch import LightningDataModule, Trainer
from lightning.pytorch.utilities.model_helpers import is_overridden
from torch import Tensor

from tdn.arrays import Array
from tdn.errors import require_count
from tdn.models.phase import Phase

ROWS = 256  # Unless `validation_rows` says otherwise. They cost a small share of an epoch.
BATCH_ROWS = 256  # It bounds the memory that many repeats take.
MOST_HELD_OUT = 0.2  # Of the training rows.


class Rows(NamedTuple):
    training: Array
    validation: Array


def can_validate(module: Phase, own_data: LightningDataModule | None) -> bool:
    """A phase with its own batches or steps may have no `objective` that rows would suit."""
    if own_data is not None:
        return is_overridden("val_dataloader", own_data)
    if is_overridden("validation_step", module, Phase):
        return True
    try:
        inspect.signature(module.objective).bind("normal", "faulty", "noise")
    except TypeError:
        return False
    return is_overridden("objective", module, Phase)


def decides_anything(trainer: Trainer, config: dict[str, Any]) -> bool:
    """Whether early stopping, a best checkpoint or a plateau scheduler follows the validation."""
    callbacks = trainer.callbacks  # type: ignore[attr-defined]
    watched = any("val" in str(getattr(callback, "monitor", "")) for callback in callbacks)
    scheduler = (config.get("scheduler") or {}).get("_target_", "")
    return watched or scheduler.endswith("ReduceLROnPlateau")


def divide(z: Array, unseen: Array | None, asked: int | None, decides: bool) -> Rows:
    """Training loses rows only if there are no others, and the validation matters."""
    if asked is not None:
        require_count("validation_rows", asked)
    count = asked or ROWS
    if unseen is not None:
        return Rows(z, _spread(unseen, count))
    if not (asked or decides):
        return Rows(z, _spread(z, count))
    # The last rows, because a row's neighbours in time are much like it.
    held = max(min(count, int(MOST_HELD_OUT * len(z))), 1)
    return Rows(z[:-held], z[-held:])


class ValidationBatches:
    """No DataLoader: its work per row would dominate, and it draws on torch's global generator."""

    def __init__(self, rows: Array) -> None:
        self.batches = torch.tensor(rows).split(BATCH_ROWS)

    def __len__(self) -> int:
        return len(self.batches)

    def __iter__(self) -> Iterator[Tensor]:
        return iter(self.batches)


def _spread(rows: Array, count: int) -> Array:
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).astype(int)]
