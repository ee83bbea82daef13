"""Taking many optimizer steps inside one Lightning batch, in torch or as native code."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler

Terms = dict[str, Tensor]  # Each is (repeats,). "loss" is minimised; all are logged.

NORM_GUARD = 1e-6  # Against division by zero, as in torch.nn.utils.clip_grad_norm_.


def weights_of(optimizer: Optimizer) -> list[Tensor]:
    return [weight for group in optimizer.param_groups for weight in group["params"]]


def clip_by_repeat(weights: Iterable[Tensor], repeats: int, most: float, algorithm: str) -> None:
    """Each repeat is clipped by its own norm, so that it trains as it would alone."""
    gradients = [weight.grad for weight in weights if weight.grad is not None]
    if algorithm == "value":
        for gradient in gradients:
            gradient.clamp_(-most, most)
        return
    norms = torch.cat([gradient.reshape(repeats, -1) for gradient in gradients], 1).norm(dim=1)
    shares = (most / (norms + NORM_GUARD)).clamp(max=1)
    for gradient in gradients:
        gradient.copy_((gradient.reshape(repeats, -1) * shares[:, None]).view_as(gradient))


@dataclass
class BlockSteps:
    """The Trainer's options that Lightning cannot apply inside a block, and the steps taken."""

    clip: float | None = None
    clip_algorithm: str = "norm"
    accumulate: int = 1
    most_batches: int | float = 1.0  # Of each block: a count, or a share.
    most_steps: float = math.inf
    scheduler: LRScheduler | None = None  # One that follows each step.
    taken: int = 0

    def run(
        self, objective: Callable[..., Terms], optimizer: Optimizer, block: Sequence[Tensor]
    ) -> Terms:
        """Train on tensors of (steps, repeats, ...). Returns each term's mean, by repeat."""
        batches = list(zip(*block, strict=True))[: self._count(len(block[0]))]
        logged: list[Tensor] = []
        optimizer.zero_grad()
        for number, batch in enumerate(batches, start=1):
            terms = objective(*batch)
            # Repeats share no weights, so each one gets the gradient of its own loss alone.
            (terms["loss"].sum() / self.accumulate).backward()
            logged.extend(term.detach() for term in terms.values())
            if number % self.accumulate == 0 or number == len(batches):
                self._step(optimizer, repeats=len(terms["loss"]))
            if self.taken >= self.most_steps:
                break
        means = torch.stack(logged).unflatten(0, (-1, len(terms))).mean(0).cpu()
        return dict(zip(terms, means, strict=True))

    def _count(self, batches: int) -> int:
        if isinstance(self.most_batches, int):
            return self.most_batches
        return max(int(self.most_batches * batches), 1)

    def _step(self, optimizer: Optimizer, repeats: int) -> None:
        if self.clip:
            clip_by_repeat(weights_of(optimizer), repeats, self.clip, self.clip_algorithm)
        optimizer.step()
        optimizer.zero_grad()
        torch.clear_autocast_cache()  # Mixed precision must not go on with the old weights.
        if self.scheduler is not None:
            self.scheduler.step()
        self.taken += 1
