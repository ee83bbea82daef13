"""Short ways to do what many tests do."""

import copy
import functools
import subprocess
import sys
from pathlib import Path

import numpy as np
import torch
from scipy.signal import lfilter

from tdn.experiment.config import build, compose_config
from tdn.experiment.fitting import fit_monitors
from tdn.experiment.folder import RunFolder
from tdn.experiment.run import run
from tdn.experiment.training import Training
from tdn.tables.runs import Run, Split

ROOT = Path(__file__).parents[2]
QUIET = ("progress=false", "figures=false", "logger=none")
SMALL = ("data.train_rows=200", "data.test_rows=260", "data.normal_rows=200", "epochs=2")

_composed = functools.cache(compose_config)


def config(*overrides):
    return copy.deepcopy(_composed((*QUIET, *overrides)))


def train(folder, *overrides):
    return run(config(*overrides), RunFolder(Path(folder)), overrides)


def split_of(*overrides):
    return build(config(*overrides)["data"]).splits()[0]


def method(*overrides, variables=4, seeds=(0, 1)):
    built = build(config(*overrides)["model"], variables=variables, seeds=list(seeds))
    return built.double() if isinstance(built, torch.nn.Module) else built


def fitted(values, *overrides):
    """A monitor of an array, with tags t0, t1 and so on. Hotelling unless overridden."""
    split = Split([f"t{j}" for j in range(values.shape[1])], [Run("normal", values)])
    return fit_monitors(split, Training(config("model=hotelling", *overrides)))[0]


def correlated(rows, variables=6, seed=0, memory=0.0):
    """Gaussian rows of one fixed plant, whatever the seed; an AR(1) series if it has memory."""
    mixing = np.random.default_rng(99).normal(size=(variables, variables)) + np.eye(variables)
    noise = np.random.default_rng(seed).normal(size=(rows, variables))
    for k in range(1, rows if memory else 0):
        noise[k] = memory * noise[k - 1] + np.sqrt(1 - memory**2) * noise[k]
    return noise @ mixing + 10 * np.arange(variables)


def wandering(rows, seed=0):
    """Four unrelated tags of unit variance, which take hundreds of rows to forget a value."""
    shocks = np.random.default_rng(seed).normal(size=(rows + 2000, 4))
    return lfilter([np.sqrt(1 - 0.998**2)], [1, -0.998], shocks, axis=0)[2000:]


def tdn_command(*arguments, **options):
    command = [sys.executable, "-m", "tdn", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


def literal(stack, x, repeat):
    """A network as the paper writes it: layer by layer, nothing multiplied out."""
    activations = {
        "affine": lambda x: x,
        "square": lambda x: x**2,
        "sigmoid": lambda x: 1 / (1 + torch.exp(-x)),
        "gaussian": lambda x: 1 - torch.exp(-(x**2)),
        "tanh": lambda x: (torch.exp(x) - torch.exp(-x)) / (torch.exp(x) + torch.exp(-x)),
    }
    for weight, bias, activation in stack.layers():
        x = activations[activation](x @ weight[repeat] + bias[repeat, 0])
    return x


def scored(monitor, values):
    return monitor.score_rows(values, np.arange(len(values)) == 0)
