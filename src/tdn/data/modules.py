"""The LightningDataModule that gives any source to a stock Trainer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from lightning.pytorch import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader, Dataset, StackDataset

from tdn.arrays import Array, Mask
from tdn.data.faults import RandomFaults
from tdn.data.injection import EpochSampler, Rows
from tdn.data.source import Source
from tdn.data.windows import Windows
from tdn.errors import TdnError, require_count, require_number, warn
from tdn.fitting.prepare import LEAST_ROWS, Prepared, prepare
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.tables.runs import Split, join
from tdn.tables.tags import listing

EVALUATION_BATCH = 1024  # Rows. No step is taken, so only speed and memory depend on it.


class PlantData(LightningDataModule):
    """One split of a source, scaled by its training rows, with holes filled in from other tags.

    Validation takes the source's separate normal runs, or else the last `held_out` of the training
    rows. With `faults`, a batch is `(normal, faulty)`: new faults in each epoch of training, and
    fixed ones for validation. `split` names the split of a source that has several.
    With `window`, a batch is one tensor of (batch, window, variables), of consecutive rows.
    """

    def __init__(
        self,
        source: Source,
        *,
        batch_size: int = 16,
        faults: RandomFaults | None = None,
        held_out: float = 0.2,
        seed: int = 0,
        split: str | None = None,
        window: int | None = None,
    ) -> None:
        super().__init__()
        require_count("batch_size", batch_size)
        require_count("seed", seed, least=0)
        require_number("held_out", held_out, 0.001, 0.9)
        if window is not None:
            require_count("window", window)
            if faults is not None:
                raise TdnError("faults are added to single rows. Leave out faults or window.")
        self.window = window
        self.batch_size, self.faults, self.seed = batch_size, faults, seed
        self.split = _chosen(source.splits(), split)
        if self.split.inputs or self.split.modes or self.split.running is not None:
            raise TdnError(
                "PlantData takes no inputs or running condition, nor modes. Use tdn.fit."
            )
        prepared = prepare(self.split, robust=False, most_rows=None)
        warn(*prepared.notes)
        self.notes = [*self.split.notes, *prepared.notes]
        if self.split.normal:
            cut = len(prepared.values)
            self.validation_values, self._validation_starts = join(self.split.normal)
        else:
            cut = _training_rows(len(prepared.values), held_out)
            self.validation_values = prepared.values[cut:]
            self._validation_starts = prepared.starts[cut:]
        self.values, self.starts = prepared.values[:cut], prepared.starts[:cut]
        self.prepared = Prepared.as_read(self.split, self.values, self.starts, prepared.notes)
        self.scaling = self.prepared.scaling
        if not self.variables:
            raise TdnError("No tag varies in the rows left to train on. Lower held_out.")
        self.gaussian = Gaussian.fit(self.scaling.scale(self.values))

    @property
    def variables(self) -> int:
        """The width of a batch. A constant tag is left out."""
        return len(self.scaling.varying)

    def scaled(self, values: Array) -> Array:
        """Rows in engineering units as a module sees them. A row with no reading is left out."""
        z = self.scaling.scale(values[self._has_reading(values)])
        holes = np.isnan(z)
        if holes.any():
            z = np.where(holes, self.gaussian.deviations(z) + self.gaussian.mean, z)
        return z

    def windows(self, values: Array, starts: Mask) -> Windows:
        return Windows.of(self.scaling.scale(values), starts, self.window, self.gaussian)

    def train_dataloader(self) -> DataLoader[Any]:
        if self.window is not None:
            windows = self.windows(self.values, self.starts).required("training")
            return _loader(windows, self.batch_size, EpochSampler(len(windows), self.seed))
        rows = Rows(self.scaled(self.values), self.faults, self.seed, "train")
        return DataLoader(rows, self.batch_size, sampler=EpochSampler(len(rows), self.seed))

    def val_dataloader(self) -> DataLoader[Any]:
        if self.window is not None:
            windows = self.windows(self.validation_values, self._validation_starts)
            return _loader(windows.required("validation"), EVALUATION_BATCH)
        rows = Rows(self.scaled(self.validation_values), self.faults, self.seed, "validation")
        return DataLoader(rows, EVALUATION_BATCH)

    def test_dataloader(self) -> DataLoader[Any]:
        """All test runs in order: `values`, and `faulty` and `fault` if every run has them."""
        if not (runs := self.split.test):
            raise TdnError("The source has no test runs. Give some, as with data.test=FILE.")
        if self.window is not None:
            return _loader(self.windows(*join(runs)).required("test"), EVALUATION_BATCH)
        values = join(runs)[0]
        kept = self._has_reading(values)
        columns = {"values": _floats(self.scaled(values))}
        labels = [run.faulty for run in runs if run.faulty is not None]
        if len(labels) == len(runs):
            columns["faulty"] = torch.from_numpy(np.concatenate(labels)[kept])
        faults = [run.fault for run in runs if run.fault is not None]
        if len(faults) == len(runs):
            varying = self.scaling.varying
            sizes = np.concatenate(faults)[kept][:, varying]
            columns["fault"] = _floats(sizes / self.scaling.spread[varying])
        return DataLoader(StackDataset(**columns), EVALUATION_BATCH)  # type: ignore[arg-type]

    def _has_reading(self, values: Array) -> Mask:
        return np.asarray(~np.isnan(values[:, self.scaling.varying]).all(axis=1))


def _loader(
    windows: Windows, batch_size: int, order: EpochSampler | None = None
) -> DataLoader[Any]:
    return DataLoader(_WindowItems(windows), batch_size, sampler=order)


class _WindowItems(Dataset[Tensor]):
    def __init__(self, windows: Windows) -> None:
        self.windows = windows

    def __len__(self) -> int:
        return len(self.windows)

    def __getitem__(self, key: Any) -> Tensor:
        """An `EpochSampler` gives the epoch and the number, and any other sampler the number."""
        return _floats(self.windows[key[1] if isinstance(key, tuple) else key])


def _chosen(splits: Sequence[Split], name: str | None) -> Split:
    matches = [split for split in splits if name in (None, split.name)]
    if len(matches) != 1:
        names = listing([repr(split.name) for split in splits])
        raise TdnError(f"split is {name!r}. Give one of this source's splits: {names}.")
    return matches[0]


def _training_rows(rows: int, held_out: float) -> int:
    left = rows - max(round(held_out * rows), 1)
    if left < LEAST_ROWS:
        raise TdnError(f"Only {left} rows are left to train on. Give more, or lower held_out.")
    return left


def _floats(values: Array) -> Tensor:
    return torch.tensor(values, dtype=torch.get_default_dtype())
