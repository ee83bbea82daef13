"""Phase 2 of `model=tdn_plus`: random faults teach a gate which variables to correct."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from lightning.pytorch import LightningDataModule
from torch import Tensor

from tdn.arrays import Array, largest
from tdn.data.batches import Batch, Drawn
from tdn.data.faults import ManySizedFaults, RandomFaults
from tdn.errors import TdnError, require_number
from tdn.models import defaults
from tdn.models import factor_mixture as em
from tdn.models.hyperparameters import faults_from, optimizer_from, remember
from tdn.models.loaders import all_rows, arrays_of
from tdn.models.normal_mixture import MOST_COMPONENTS, MOST_ROWS, NormalMixture, completed
from tdn.models.phase import Optimizer, Phase, Terms
from tdn.monitoring.normal.mixture import Mixture
from tdn.monitoring.normal.networks.sparse import FEATURES, SparseCorrector, features
from tdn.monitoring.stages import Output
from tdn.monitoring.statistics.folds import LEAK, blocks
from tdn.networks.layers import Shape, Stack
from tdn.seeding import random_stream

Examples = tuple[Array, Array, Array]

STEPS = 24  # In each epoch.
REFITS = 10  # Rounds of EM to forget a block.
CELLS = 2048  # In each batch.
OPTIMIZER = partial(torch.optim.Adam, lr=0.02)
FAULTS = ManySizedFaults(probability=0.1, low=0.25, high=12.0)


class TDNPlus(Phase):
    """A trained `mixture` brings its own seeds and size. Otherwise `phases` lists a new one."""

    phase = "gate"
    takes_holes = True

    def __init__(
        self,
        variables: int,
        seeds: Sequence[int] | None = None,
        optimizer: Optimizer = OPTIMIZER,
        faults: RandomFaults = FAULTS,
        hidden: Shape = ((16, "tanh"),),
        most_components: int | None = None,
        confidence: float = 0.8,
        mixture: NormalMixture | None = None,
    ) -> None:
        mixture = _mixture(mixture, seeds, most_components)
        super().__init__(mixture.seeds, optimizer_from(optimizer))
        remember(self, variables=variables, seeds=self.seeds, optimizer=optimizer, faults=faults)
        remember(self, hidden=hidden, most_components=mixture.most_components)
        remember(self, confidence=confidence)
        faults = faults_from(faults)
        require_number("model.confidence", confidence, 0.01, 0.999999)
        # In a list, so that the frozen phase stays out of this one's checkpoint.
        self.earlier = [mixture]
        self.normal: list[Mixture] = []  # By repeat, once the mixture is trained.
        self.gate = Stack(FEATURES, hidden, 1, self.seeds, "gate")
        # However wide the plant, most rows should have no fault or one.
        self.drawn = dataclasses.replace(faults, probability=min(faults.probability, 1 / variables))
        self.odds = float(np.log(confidence / (1 - confidence)))

    def phases(self) -> Sequence[Phase]:
        return [*self.earlier, self]

    def data(self, z: Array) -> LightningDataModule:
        self._take_mixtures()
        return Drawn(self._batches)

    def _take_mixtures(self) -> None:
        self.earlier[0].require_trained()
        self.normal = [self.earlier[0].chosen(repeat) for repeat in range(len(self.seeds))]

    def on_train_start(self) -> None:
        if self.normal:
            return
        if not len(self.earlier[0].rows):  # A mixture's checkpoint does not hold its rows.
            self.earlier[0].data(all_rows(self.trainer.train_dataloader))
        self._take_mixtures()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["mixtures"] = [
            {name: torch.tensor(x) for name, x in dataclasses.asdict(normal).items()}
            for normal in self.normal
        ]

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.normal = self.normal or [
            Mixture(**{name: x.cpu().numpy() for name, x in fields.items()})
            for fields in checkpoint.get("mixtures", [])
        ]

    def _batches(self, epoch: int) -> list[Tensor]:
        """Each part of the examples, as (steps, repeats, ...)."""
        repeats = []
        for seed, normal in zip(self.seeds, self.normal, strict=True):
            rng = random_stream(seed, "batches", self.phase, epoch)
            repeats.append([self._drawn_examples(normal, rng) for _ in range(STEPS)])
        parts = (np.array([[step[i] for step in steps] for steps in repeats]) for i in range(3))
        return [torch.from_numpy(part).transpose(0, 1) for part in parts]

    def _drawn_examples(self, normal: Mixture, rng: np.random.Generator) -> Examples:
        rows = self.earlier[0].rows
        z = rows[rng.integers(len(rows), size=max(CELLS // rows.shape[1], 16))]
        return self._examples(normal, z, self.drawn.draw(z.shape, rng), rng)

    def _completed(self, batch: Any, *key: int | str) -> Batch:
        """A loader's batch as the three arguments of `objective`."""
        z, *faulty = arrays_of(batch)
        repeats = []
        for seed, normal in zip(self.seeds, self._mixtures(), strict=True):
            rng = random_stream(seed, "faults", self.phase, *key)
            faults = np.nan_to_num(faulty[0] - z) if faulty else self.drawn.draw(z.shape, rng)
            repeats.append(self._examples(normal, z, faults, rng))
        parts = (torch.from_numpy(np.stack(part)) for part in zip(*repeats, strict=True))
        return Batch(*(part.to(self.gate.weights[0]) for part in parts))

    def _evaluate(self, stage: str, given: Any, index: int) -> None:
        if self.normal or not self.trainer.sanity_checking:  # That comes before `on_train_start`.
            super()._evaluate(stage, given, index)

    def _mixtures(self) -> list[Mixture]:
        if not self.normal:
            raise TdnError("The gate has no mixture yet. Give it a trained one, and fit it.")
        return self.normal

    def _examples(
        self, normal: Mixture, z: Array, faults: Array, rng: np.random.Generator
    ) -> Examples:
        """Log odds before the gate, its features, and the right answers. The last is "no fault"."""
        z = z + faults
        # Scoring asks again after each correction, so some rows have had their worst one.
        again = np.flatnonzero(faults.any(axis=1) & (rng.random(len(z)) < 0.25))
        z[again, np.abs(faults[again]).argmax(1)] = np.nan
        surprise, told = features(normal.view(z), np.isnan(z))
        odds, hit = np.pad(surprise, ((0, 0), (0, 1))), (faults != 0) & ~np.isnan(z)
        odds = np.maximum(odds - largest(odds)[:, None], -40)
        return odds, told, np.column_stack([hit, ~hit.any(axis=1)])

    def training_step(self, batches: Any, batch_idx: int) -> Tensor | None:
        if not isinstance(self.trainer.train_dataloader, Drawn):
            return super().training_step(batches, batch_idx)
        dtype = self.gate.weights[0].dtype
        means = self._steps_in_torch([x.to(dtype) for x in batches])
        self.steps += STEPS
        self.history.append((self.steps, means))
        return None

    def objective(self, odds: Tensor, told: Tensor, right: Tensor) -> Terms:
        learned = self.gate(told.flatten(1, 2)).reshape(told.shape[:3])
        chances = (odds + torch.nn.functional.pad(learned, (0, 1))).log_softmax(-1)
        accuracy = right.gather(-1, chances.argmax(-1, keepdim=True)).mean((1, 2))
        return {"loss": -(chances + right.log()).logsumexp(-1).mean(1), "accuracy": accuracy}

    def export(self, repeat: int, z: Array) -> SparseCorrector:
        return SparseCorrector(self._mixtures()[repeat], self.gate.export(repeat), self.odds)

    def held_out(self, model: SparseCorrector, z: Array) -> Output:
        """The model's output on each block of normal rows, had it been fitted without that block.

        A mixture fits its own rows too well for limits to be set on them.
        """
        if len(model.normal.weights) == 1:
            return model(z)
        rng, outputs = random_stream(0, "held out"), []
        step = -(-len(z) // MOST_ROWS)
        factors = dataclasses.asdict(model.normal)
        rows = completed(em.dithered(z[::step], rng), factors, rng)
        for block in blocks(len(z)):
            weights = np.ones(len(z))
            weights[block] = LEAK
            without = em.improved(rows, factors, REFITS, weights[::step])
            outputs.append(dataclasses.replace(model, normal=Mixture(**without))(z[block]))
        return Output(*map(np.concatenate, zip(*outputs, strict=True)))


def _mixture(
    given: NormalMixture | None, seeds: Sequence[int] | None, most_components: int | None
) -> NormalMixture:
    if given is None:
        return NormalMixture(
            defaults.SEEDS if seeds is None else seeds,
            MOST_COMPONENTS if most_components is None else most_components,
        )
    if seeds is not None or most_components is not None:
        raise TdnError("The mixture has its own seeds and most_components. Leave them out.")
    return given
