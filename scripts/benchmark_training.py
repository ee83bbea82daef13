"""Time the training of TDN-D2-V4 beside a plain Lightning version, on one thread.

Each case runs in a process of its own, so that its peak memory is its own. Both sides are timed
from building the model to the end of phase 2, compilation included and imports left out. Both
validate on the same rows after each epoch. With --release, ten repeats are timed beside an earlier
release instead.
"""

import argparse
import json
import logging
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import releases
import torch
from lightning.pytorch import LightningModule, Trainer
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

from tdn.data.faults import RandomFaults
from tdn.experiment.config import build, compose_config
from tdn.experiment.cpu import tune_allocator
from tdn.experiment.training import Training

TRAINING_ROWS, VALIDATION_ROWS = 15000, 256
CASES = [("plain", 1), ("tdn", 1), ("tdn", 10), ("tdn, compile=false", 10)]  # With their repeats.
QUICK_CASES = [("plain", 1), ("tdn", 10)]


class Plain(LightningModule):
    """The paper as one would first write it: nn.Linear, diag(z), a DataLoader."""

    def __init__(self, m):
        super().__init__()
        sizes = [(m, 100), (100, 20), (20, 10), (20, 10), (10, 20), (20, 100), (100, m)]
        self.vae = nn.ModuleList(nn.Linear(*size) for size in sizes)
        self.idn = nn.ModuleList(nn.Linear(*size) for size in [(m, 100), (100, 100), (100, m)])
        self.transfer = False

    def vae_loss(self, z):
        first, second, mean_head, variance_head, *decoder = self.vae
        hidden = torch.sigmoid(second(1 - torch.exp(-(first(z) ** 2))))
        mean, log_variance = mean_head(hidden), variance_head(hidden)
        codes = mean + torch.exp(log_variance / 2) * torch.randn(5, *mean.shape)
        decoded = decoder[2](torch.sigmoid(decoder[1](torch.sigmoid(decoder[0](codes)))))
        kl = 0.5 * (mean**2 + log_variance.exp() - 1 - log_variance).sum(-1).mean()
        return ((z - decoded) ** 2).sum(-1).mean() + kl

    def correct(self, z):
        return z + self.idn[2](self.idn[1](self.idn[0](torch.diag_embed(z))) ** 2).diagonal(0, 1, 2)

    def loss(self, batch):
        if self.transfer:
            normal, faulty = map(self.correct, batch)
            discrepancy = ((normal.mean(0) - faulty.mean(0)) ** 2).sum()
            return self.vae_loss(normal) + self.vae_loss(faulty) + 0.1 * discrepancy
        return self.vae_loss(batch[0])

    def training_step(self, batch, _):
        loss = self.loss(batch)
        self.log("loss", loss)
        return loss

    def validation_step(self, batch, _):
        self.log("val/loss", self.loss(batch))

    def configure_optimizers(self):
        weights = (self.idn if self.transfer else self.vae).parameters()
        return torch.optim.RMSprop(weights, lr=1e-3, alpha=0.9, eps=1e-10)


def with_faults(z):
    faulty = z + RandomFaults(0.1, 1.25, 12).draw(z.shape, np.random.default_rng(0))
    return TensorDataset(*(torch.from_numpy(x).float() for x in (z, faulty)))


def train_plain(z, unseen, epochs):
    model = Plain(z.shape[1])
    training = DataLoader(with_faults(z), 16, shuffle=True)
    validation = DataLoader(with_faults(unseen), len(unseen))
    quiet = dict.fromkeys(["enable_progress_bar", "enable_checkpointing", "logger"], False)
    for model.transfer in (False, True):
        model.vae.requires_grad_(not model.transfer)
        trainer = Trainer(
            accelerator="cpu",
            max_epochs=epochs,
            enable_model_summary=False,
            num_sanity_val_steps=0,
            **quiet,
        )
        trainer.fit(model, training, validation)


def train_product(z, unseen, epochs, repeats, native):
    tune_allocator()  # As train.py does.
    config = compose_config([f"epochs={epochs}", f"compile={native}", "progress=false"])
    for phase in build(config["model"], variables=z.shape[1], seeds=range(repeats)).phases():
        Training(config).fit(phase, z, unseen)


def cpu_seconds():
    """Of this process, and of the compiler that it has run."""
    return sum(os.times()[:4])


def measure(kind, variables, repeats, epochs):
    warnings.filterwarnings("ignore", module="lightning")
    logging.disable(logging.WARNING)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    rng = np.random.default_rng(0)
    z = rng.normal(size=(TRAINING_ROWS + VALIDATION_ROWS, variables)) @ rng.normal(
        size=(variables, variables)
    )
    z /= z.std(axis=0)
    z, unseen = z[:TRAINING_ROWS], z[TRAINING_ROWS:]
    torch.optim.RMSprop([torch.zeros(1)])  # The first optimizer imports much more of torch.
    start, cpu_start = time.perf_counter(), cpu_seconds()
    if kind == "plain":
        train_plain(z, unseen, epochs)
    else:
        train_product(z, unseen, epochs, repeats, "auto" if kind == "tdn" else "false")
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    print(json.dumps([time.perf_counter() - start, cpu_seconds() - cpu_start, peak]))


def cost(*case, environment=None):
    command = [sys.executable, __file__, "--case", json.dumps(case)]
    return releases.Cost(*json.loads(subprocess.check_output(command, env=environment)))


def beside_release(release, widths, epochs, rounds):
    """The versions take turns, and each keeps its least CPU time."""
    print("| variables | release, CPU seconds | this, CPU seconds | times faster |")
    print("| --- " * 4 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        versions = releases.environments(release, scratch).values()
        for variables in widths:
            times = [
                [cost("tdn", variables, 10, epochs, environment=v).cpu_seconds for v in versions]
                for _ in range(rounds)
            ]
            old, new = np.min(times, axis=0)
            print(f"| {variables} | {old:.1f} | {new:.1f} | {old / new:.2f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epochs", type=int, default=15)
    parser.add_argument(
        "--slow-epochs",
        type=int,
        default=3,
        help="epochs timed where nothing is compiled; the time is scaled up to --epochs",
    )
    parser.add_argument("--quick", action="store_true", help="5 variables, and two rows only")
    parser.add_argument("--release", help=releases.HELP)
    parser.add_argument("--rounds", type=int, default=3, help="of the comparison with a release")
    parser.add_argument("--case", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.case:
        return measure(*json.loads(options.case))
    widths = (5,) if options.quick else (5, 52)
    if options.release:
        return beside_release(options.release, widths, options.epochs, options.rounds)
    print(
        "| variables | trainer | repeats | CPU seconds | peak MB | times faster than plain runs |"
    )
    print("| --- " * 6 + "|")
    for variables in widths:
        for kind, repeats in QUICK_CASES if options.quick else CASES:
            epochs = options.epochs if kind == "tdn" else min(options.slow_epochs, options.epochs)
            _, seconds, peak = cost(kind, variables, repeats, epochs)
            seconds *= options.epochs / epochs
            if kind == "plain":
                plain = seconds
            ratio = repeats * plain / seconds
            row = f"| {variables} | {kind} | {repeats} | {seconds:.0f} | {peak:.0f} | {ratio:.1f} |"
            print(row, flush=True)


if __name__ == "__main__":
    main()
