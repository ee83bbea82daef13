"""The rows of plain batches, for the phases that work in NumPy."""

from typing import Any

import numpy as np
from torch.utils.data import DataLoader, RandomSampler

from tdn.arrays import Array
from tdn.data.injection import EpochSampler
from tdn.errors import TdnError
from tdn.models.phase import batch_parts


def arrays_of(batch: Any) -> list[Array]:
    """The normal rows of a batch, then the faulty ones if it has them."""
    parts = batch_parts(batch)
    if parts[0].ndim != 2:
        raise TdnError("All repeats of tdn_plus share a batch. Give a shape of (rows, variables).")
    return [part.detach().cpu().double().numpy() for part in parts]


def all_rows(loader: Any) -> Array:
    """Unshuffled, because the mixture holds out blocks of neighbouring rows."""
    if _only_shuffles(loader):
        loader = DataLoader(loader.dataset, loader.batch_size, collate_fn=loader.collate_fn)
    return np.concatenate([arrays_of(batch)[0] for batch in loader])


def _only_shuffles(loader: Any) -> bool:
    return (
        isinstance(loader, DataLoader)
        and isinstance(loader.sampler, RandomSampler | EpochSampler)
        and len(loader.sampler) == len(loader.dataset)  # type: ignore[arg-type]
    )
