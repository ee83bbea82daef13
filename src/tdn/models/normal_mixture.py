"""Phase 1 of `model=tdn_plus`: mixtures of several sizes, of which held-out rows choose one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from lightning.pytorch import LightningDataModule

from tdn.arrays import Array
from tdn.data.batches import Drawn
from tdn.errors import TdnError, require_count
from tdn.fitting.choose import component_counts
from tdn.models import defaults
from tdn.models import factor_mixture as em
from tdn.models.hyperparameters import remember
from tdn.models.loaders import all_rows, arrays_of
from tdn.models.phase import Phase
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.monitoring.normal.mixture import Mixture
from tdn.seeding import random_stream

ROUNDS = 3  # Of EM, in each epoch.
MOST_ROWS = 20_000
MOST_COMPONENTS = 64
CLEAR_GAIN = 0.1  # In held-out log-likelihood for each row, to prefer a mixture to a Gaussian.
SMALL_GAIN = 0.03  # Below this, the smaller mixture is taken.


def completed(z: Array, factors: em.Factors, rng: np.random.Generator) -> Array:
    """Holes get their expectation, with the variable's own noise."""
    if not len(rows := np.flatnonzero(np.isnan(z).any(axis=1))):
        return z
    mixture, z = Mixture(**factors), z.copy()
    for part in np.array_split(rows, len(rows) // 500 + 1):
        noise = np.sqrt(mixture.noise) * rng.standard_normal((len(part), z.shape[1]))
        z[part] = np.where(np.isnan(z[part]), mixture.view(z[part]).expected + noise, z[part])
    return z


class NormalMixture(Phase):
    """Trained by EM, which needs no gradients, so it has no optimizer."""

    phase = "mixture"
    takes_holes = True

    def __init__(
        self, seeds: Sequence[int] = defaults.SEEDS, most_components: int = MOST_COMPONENTS
    ) -> None:
        super().__init__(seeds, None)
        remember(self, seeds=self.seeds, most_components=most_components)
        require_count("model.most_components", most_components)
        self.most_components = most_components
        self.candidates: list[list[em.Factors]] = []  # By repeat, smallest first.
        self.choices: list[int] = []
        self.rows: Array = np.empty((0, 0))
        self.automatic_optimization = False

    def data(self, z: Array) -> LightningDataModule:
        z = z[~np.isnan(z).all(axis=1)]
        self.rows = z[:: -(-len(z) // MOST_ROWS)]
        self.spread_rows = em.dithered(self.rows, random_stream(0, "dither"))
        return Drawn(lambda epoch: epoch)

    def on_train_start(self) -> None:
        if not isinstance(loader := self.trainer.train_dataloader, Drawn):
            self.data(all_rows(loader))

    def training_step(self, batch: Any, batch_idx: int) -> None:
        """EM works on all rows at once, so an epoch's first batch does the whole epoch's work."""
        if isinstance(self.trainer.train_dataloader, Drawn):
            self._improve(epoch=batch)
        elif batch_idx == 0:
            self._improve(self.current_epoch)
            self.log("mixture/loss", self.history[-1][1]["loss"].mean(), prog_bar=True)
            # Lightning's stand-in moves nothing. It counts the step, or no checkpoint is saved.
            self.optimizers().step()  # type: ignore[union-attr]

    def _evaluate(self, stage: str, given: Any, index: int) -> None:
        """The loss is the mean negative log-likelihood of a row."""
        if not self.candidates and self.trainer.sanity_checking:
            return
        self.require_trained()
        z = arrays_of(given)[0]
        chosen = [sizes[i] for sizes, i in zip(self.candidates, self.choices, strict=True)]
        loss = -float(np.mean([_likelihood(z, factors) for factors in chosen]))
        self.log(f"{stage}/loss", loss, batch_size=len(z), prog_bar=True, logger=self.owns_logger)
        self.log(f"{self.phase}/{stage}_loss", loss, batch_size=len(z))

    def require_trained(self) -> None:
        if not self.candidates:
            raise TdnError("The mixture is not trained. Fit it first, with a Trainer of its own.")

    def _improve(self, epoch: int) -> None:
        z, terms = self.spread_rows, []
        held = em.held_out_rows(len(z))
        self.candidates = self.candidates or [self._start(z[~held], seed) for seed in self.seeds]
        self.choices = []
        for seed, candidates in zip(self.seeds, self.candidates, strict=True):
            rng = random_stream(seed, self.phase, epoch)
            for i, factors in enumerate(candidates):
                rows = completed(z[~held], factors, rng)
                candidates[i] = em.improved(rows, factors, ROUNDS)
            likelihoods = np.array([_likelihood(z[held], factors) for factors in candidates])
            choice = _choose(likelihoods, z.shape[1])
            self.choices.append(choice)
            terms.append([-np.median(likelihoods[choice]), len(candidates[choice]["weights"])])
        loss, components = torch.tensor(terms).T
        self.steps += 1
        self.history.append((self.steps, {"loss": loss, "components": components}))

    def _start(self, z: Array, seed: int) -> list[em.Factors]:
        gaussian = Gaussian.fit(np.vstack([z, np.zeros(z.shape[1])]))
        rng = random_stream(seed, "k-means")
        z = gaussian.deviations(z) + gaussian.mean
        counts = component_counts(len(self.rows), z.shape[1], self.most_components)
        return [em.single(z), *(em.seeded(z, count, rng) for count in counts[1:])]

    def chosen(self, repeat: int) -> Mixture:
        """The size that did best, now fitted on the held-out rows too."""
        factors = self.candidates[repeat][self.choices[repeat]]
        rng = random_stream(self.seeds[repeat], "final")
        rows = completed(self.spread_rows, factors, rng)
        return Mixture(**em.improved(rows, factors, 3 * ROUNDS))

    def get_extra_state(self) -> Any:
        return self.history, self.choices, _converted(self.candidates, torch.tensor)

    def set_extra_state(self, state: Any) -> None:
        history, self.choices, candidates = state
        super().set_extra_state(history)
        self.candidates = _converted(candidates, lambda x: x.cpu().numpy())


def _converted(candidates: Any, convert: Any) -> Any:
    return [[{k: convert(x) for k, x in each.items()} for each in repeat] for repeat in candidates]


def _likelihood(z: Array, factors: em.Factors) -> Array:
    if not np.isnan(z).any():
        return em.expect(z, factors)[0]
    mixture = Mixture(**factors)
    return np.concatenate([mixture.view(z[i : i + 500]).likelihood for i in range(0, len(z), 500)])


def _choose(likelihoods: Array, width: int) -> int:
    """Gains are clipped, so that a few strange rows do not decide, and lessened by their error."""
    gains = np.clip(likelihoods - likelihoods[0], -10 - 3 * width, 10 + 3 * width)
    blocks = np.array([part.mean(1) for part in np.array_split(gains, 5, axis=1)])
    sure = blocks.mean(0) - blocks.std(0, ddof=1) / np.sqrt(len(blocks))
    return int(np.argmax(sure >= sure.max() - SMALL_GAIN)) if sure.max() > CLEAR_GAIN else 0
