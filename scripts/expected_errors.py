"""Prints the tables of docs/expected.md: the error of expected values during injected faults.

python scripts/expected_errors.py [FOLDER ...]

Each folder holds a real history: normal.parquet, and later.parquet to add the faults to.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import history_folders
import numpy as np
import pandas as pd
from hydra.utils import instantiate

import tdn
from tdn.arrays import Array
from tdn.experiment.config import compose_config
from tdn.simulators.history import DirtyPlant
from tdn.tables.table import Table, run_starts

KINDS = ("none", "bias", "drift", "gain", "stuck", "noise", "oscillation", "missing")
LEAD, LENGTH = 100, 200  # Rows before each fault, and in it.
SIZES = (0.6, 1.5)  # In standard deviations of the tag's normal data.
TRIALS = 40  # For each plant and kind.


class Plant(NamedTuple):
    name: str
    normal: Any
    later: Any


def plants(folders: list[Path]) -> Iterator[Plant]:
    history = DirtyPlant().history()
    yield Plant("compressor", history.normal, DirtyPlant(seed=1).history().normal)
    for name in ("three_tank", "roaming"):
        plant = instantiate(compose_config([f"data={name}"])["data"])
        yield Plant(name, plant.readings(5000, (0,)), plant.readings(5000, (1,)))
    rng = np.random.default_rng(0)
    walks = rng.normal(size=(10_000, 4)).cumsum(axis=0) + 2 * rng.normal(size=(10_000, 4))
    yield Plant("random walks", walks[:5000], walks[5000:])
    for folder in folders:
        yield Plant(folder.name, folder / "normal.parquet", folder / "later.parquet")


def faulty(kind: str, true: Array, mean: float, size: float, rng: np.random.Generator) -> Array:
    rows = np.arange(len(true))
    return {
        "none": true,
        "bias": true + size,
        "drift": true + size * rows / len(rows),
        "gain": mean + 2 * (true - mean),
        "stuck": np.full(len(true), true[0]),
        "noise": true + size * rng.normal(size=len(true)),
        "oscillation": true + size * np.sin(2 * np.pi * rows / 20),
        "missing": true * np.nan,
    }[kind]


def stretches(monitor: tdn.Monitor, later: Table) -> list[Array]:
    """Those without a gap, a hole or a stop."""
    usable = ~np.isnan(later.values).any(axis=1)
    if later.clock != "row":
        usable &= ~run_starts(later.times, monitor.period)
    usable &= monitor.score(later).state.to_numpy() != "off"
    parts = [slice(first, first + LEAD + LENGTH) for first in range(0, len(usable) - 300, LEAD)]
    return [later.values[rows] for rows in parts if usable[rows].all()]


def errors(plant: Plant) -> dict[str, float]:
    """The mean of each fault's root-mean-square error, in standard deviations of its tag."""
    monitor = tdn.fit(plant.normal)
    scaling, types = monitor.scaling, monitor.types
    tags = [j for j in scaling.varying if types[j] == "analog"]
    choices = stretches(monitor, monitor.stream().read(plant.later))
    if not choices:
        return {}
    rng, trials = np.random.default_rng(0), []
    for trial in range(TRIALS):
        rows, j = choices[rng.integers(len(choices))], tags[trial % len(tags)]
        true, spread = rows[LEAD:, j], scaling.spread[j]
        size = rng.choice([-1, 1]) * rng.uniform(*SIZES) * spread
        guesses = {"hold": rows[LEAD - 1, j]}
        for kind in KINDS:
            spoiled = rows.copy()
            spoiled[LEAD:, j] = faulty(kind, true, scaling.mean[j], size, rng)
            scores = monitor.stream(expected=True).score_rows(spoiled, np.arange(len(rows)) == 0)
            assert scores.expected is not None
            guesses[kind] = scores.expected[LEAD:, j]
        trials.append({k: np.sqrt(np.mean((x - true) ** 2)) / spread for k, x in guesses.items()})
    return pd.DataFrame(trials).mean().to_dict()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", metavar="FOLDER")
    folders = history_folders.checked(parser.parse_args().folders)
    warnings.simplefilter("ignore")
    columns = [*KINDS, "hold"]
    print("| plant |", " | ".join(columns), "|\n|" + " --- |" * (len(columns) + 1))
    for plant in plants(folders):
        found = errors(plant)
        cells = [f"{found[column]:.2f}" if found else "" for column in columns]
        print(f"| {plant.name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
