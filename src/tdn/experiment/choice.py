"""`model=auto`: try each candidate on normal rows that it has not seen, with faults added."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from tdn.arrays import Array, Mask
from tdn.errors import require_number
from tdn.models.factor_mixture import held_out_rows
from tdn.models.normal_mixture import component_counts
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.statistics.folds import sampled
from tdn.seeding import random_stream
from tdn.tables.runs import Run, Split, join

MOST_ROWS = 24_000
LEAST_ROWS = 400
SIZES = (0.2, 3.0)  # Of a bias, in standard deviations.
FAULT_ROWS, TRIALS = 50, 200

Fit = Callable[[Split, Any], Monitor]


def choose(split: Split, config: dict[str, Any], fit: Fit) -> tuple[str, str]:
    """A candidate's name, and the reason. Later ones must beat the first by a margin."""
    candidates, margin = config["model"]["candidates"], config["model"]["margin"]
    require_number("model.margin", margin, 0, 1)
    simplest, (values, starts) = next(iter(candidates)), sampled(*join(split.train), MOST_ROWS, 40)
    held = held_out_rows(len(values))
    starts = starts | (np.diff(held, prepend=False) != 0)
    varied = np.fmax.reduce(values[~held]) > np.fmin.reduce(values[~held])
    width, rows = int(varied.sum()), int((~held).sum())
    if len(values) < LEAST_ROWS or width < 2 or len(component_counts(rows, width, 2)) < 2:
        size = f"{len(values):,} rows of {width} varying tags"
        return simplest, f"Took model={simplest}: {size} do not allow for a richer model."
    values, tags = values[:, varied], [split.tags[j] for j in np.flatnonzero(varied)]
    train = dataclasses.replace(
        split, tags=tags, train=[Run("", values[~held], starts=starts[~held])]
    )
    tried = {
        name: _try(fit(train, model), values[held], starts[held], config["seed"])
        for name, model in candidates.items()
    }
    merits = {
        name: hit - false - margin * (name != simplest) for name, (hit, false) in tried.items()
    }
    best = max(merits, key=merits.__getitem__)
    figures = "; ".join(
        f"{name} found {100 * hit:.0f} % at {100 * false:.1f} % false alarms"
        for name, (hit, false) in tried.items()
    )
    verdict = "no other did clearly better" if best == simplest else "it did clearly better"
    return (
        best,
        f"Took model={best}: {verdict} on biases added to held-out normal rows ({figures}).",
    )


def _try(monitor: Monitor, values: Array, starts: Mask, seed: int) -> tuple[float, float]:
    """The share of biased rows that alarm and name the right tag; of clean ones that alarm."""
    rng, hits = random_stream(seed, "trials"), []
    clean = monitor.score_rows(values, starts).alarm
    for trial, size in enumerate(np.geomspace(*SIZES, TRIALS)):
        first, tag = rng.integers(len(values) - FAULT_ROWS), trial % values.shape[1]
        rows = slice(first, first + FAULT_ROWS)
        biased = values[rows].copy()
        biased[:, tag] += rng.choice([-size, size]) * monitor.scaling.spread[tag]
        scores = monitor.score_rows(biased, starts[rows] | (np.arange(FAULT_ROWS) == 0))
        hits.append(scores.alarm & (scores.top == tag))
    return float(np.mean(hits)), float(clean.mean())
