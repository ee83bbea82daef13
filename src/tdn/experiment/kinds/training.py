"""Training the network of kinds, as conf/kinds.yaml says."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from hydra.utils import instantiate
from lightning import seed_everything
from torch.utils.data import BatchSampler, DataLoader, RandomSampler, TensorDataset

import tdn
from tdn.arrays import Array, Indices
from tdn.experiment.kinds.trials import Trial
from tdn.models.kind_classifier import KindClassifier
from tdn.seeding import random_stream
from tdn.simulators.random_plants import random_plant

Examples = tuple[Array, Indices]


def trials(config: Any, purpose: str, plants: int) -> Iterator[Trial]:
    """Plants that are drawn for different purposes have nothing in common."""
    kinds = instantiate(config.fault_kinds, _convert_="all")
    for number in range(plants):
        rng = random_stream(config.seed, "kinds", purpose, number)
        fitted = int(rng.integers(*config.normal_rows))
        rows = random_plant(fitted + config.faulty_rows, rng)
        with warnings.catch_warnings(action="ignore"):
            monitor = tdn.fit(rows[:fitted], overrides=list(config.fit))
        yield Trial.run(monitor, monitor.stream().read(rows[fitted:]), kinds, rng)


def examples(config: Any, purpose: str) -> Examples:
    rng = random_stream(config.seed, "cuts", purpose)
    of_plants = trials(config, purpose, config.plants[purpose])
    features, answers = zip(*(x for trial in of_plants for x in trial.examples(rng)), strict=True)
    return np.array(features, np.float32), np.array(answers)


def train(config: Any, training: Examples, validation: Examples) -> KindClassifier:
    seed_everything(config.seed, verbose=False)
    features = training[0]
    mean, spread = features.mean(axis=0), np.maximum(features.std(axis=0), 1e-3)
    module = instantiate(config.model, mean=mean.tolist(), spread=spread.tolist(), _convert_="all")
    loaders = (_loader(part, config.batch_size) for part in (training, validation))
    instantiate(config.trainer).fit(module, *loaders)
    return module


def _loader(part: Examples, batch_size: int) -> DataLoader:
    """It takes a batch in one lookup, which is several times quicker than row by row."""
    rows = TensorDataset(*map(torch.as_tensor, part))
    batches = BatchSampler(RandomSampler(rows), batch_size, drop_last=False)
    return DataLoader(rows, sampler=batches, batch_size=None)
