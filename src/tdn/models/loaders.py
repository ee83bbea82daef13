"""The rows of plain batches, for the phases that work in NumPy."""

from typing import Any

import numpy as np
from torch import Tensor
from torch.utils.data import DataLoader, RandomSampler

from tdn.arrays import Array
from tdn.data.injection import EpochSampler
from tdn.errors import TdnError


def rows_of(batch: Any) -> Array:
    """The normal rows of a batch, or the values of a test batch."""
    if isinstance(batch, dict):
        batch = batch.get("values")
    elif isinstance(batch, list | tuple):
        batch = batch[0]
    if not isinstance(batch, Tensor) or batch.ndim != 2:
        raise TdnError("A batch holds no rows. Give a tensor of shape (rows, variables).")
    return batch.detach().cpu().double().numpy()


def all_rows(loader: Any) -> Array:
    """Unshuffled, because the mixture holds out blocks of neighbouring rows."""
    if _only_shuffles(loader):
        loader = DataLoader(loader.dataset, loader.batch_size, collate_fn=loader.collate_fn)
    return np.concatenate([rows_of(batch) for batch in loader])


def _only_shuffles(loader: Any) -> bool:
    return (
        isinstance(loader, DataLoader)
        and isinstance(loader.sampler, RandomSampler | EpochSampler)
        and len(loader.sampler) == len(loader.dataset)  # type: ignore[arg-type]
    )
