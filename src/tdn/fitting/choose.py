"""`model=auto`: fit each candidate on the earlier normal rows, and try it on the later ones."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tdn.arrays import Array, Mask
from tdn.errors import require_number
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.normal.conditional import Conditional
from tdn.monitoring.statistics.folds import sampled
from tdn.seeding import random_stream
from tdn.tables.runs import Run, Split, join

MOST_ROWS = 24_000
LEAST_ROWS = 1000  # Fewer leave too few later rows to count false alarms on.
EARLIER = 2 / 3  # The share of the rows that is fitted on.
SIZES = (0.2, 3.0)  # Of a bias, in standard deviations.
FAULT_ROWS, TRIALS = 50, 200
# A richer model whose false alarms exceed the request by this share is already ageing, and in
# service it must last far longer than in the trial.
AGEING = 0.015
# A richer model maps the states that it has seen. That lasts only on a plant which keeps returning
# to them, and so whose tags stand to each other alike in every part of its history.
PARTS, MOST_DRIFT = 4, 0.4  # In standard deviations of a tag given the others.
MOST_WEIGHTS = 50_000  # Components times variables squared. It bounds the time to score a row.

Fit = Callable[[Split, Any], Monitor]


@dataclass
class Trial:
    found: float  # The share of biased rows that newly alarm and name the right tag.
    false: float  # The share of untouched rows that alarm.

    @property
    def merit(self) -> float:
        return self.found - self.false

    def __str__(self) -> str:
        return f"found {100 * self.found:.0f} % at {100 * self.false:.1f} % false alarms"


def component_counts(rows: int, width: int, most: int) -> list[int]:
    """The sizes of mixture, in powers of two, that so many rows of so many variables allow."""
    most = min(most, MOST_WEIGHTS // width**2, rows // (40 + 4 * width))
    return [2**power for power in range(max(most, 1).bit_length())]


def choose(split: Split, config: dict[str, Any], fit: Fit) -> tuple[str, str]:
    """A candidate's name, and the reason. Later ones must beat the first by a margin."""
    candidates, margin = config["model"]["candidates"], config["model"]["margin"]
    require_number("model.margin", margin, 0, 1)
    simplest = next(iter(candidates))
    values, starts = sampled(*join(split.train), MOST_ROWS, 40)
    cut = int(EARLIER * len(values))
    varied = np.fmax.reduce(values[:cut]) > np.fmin.reduce(values[:cut])
    width = int(varied.sum())
    if len(values) < LEAST_ROWS or width < 2 or len(component_counts(cut, width, 2)) < 2:
        size = f"{len(values):,} rows of {width} varying tags"
        return simplest, f"Took model={simplest}: {size} do not allow for a richer model."
    if (drift := _drift(values[:, varied])) > MOST_DRIFT:
        return simplest, (
            f"Took model={simplest}: the relations between the tags move over time (by "
            f"{drift:.1f} standard deviations), so a richer model would age badly."
        )
    # A tag that has not moved yet is held still: its first move would alarm under any model.
    later = np.where(varied, values[cut:], np.fmax.reduce(values[:cut]))
    earlier = dataclasses.replace(split, train=[Run("", values[:cut], starts=starts[:cut])])
    return _contest(
        config, lambda model: _try(fit(earlier, model), later, starts[cut:], config["seed"])
    )


def _contest(config: dict[str, Any], attempt: Callable[[Any], Trial]) -> tuple[str, str]:
    candidates, margin = config["model"]["candidates"], config["model"]["margin"]
    simplest = next(iter(candidates))
    best, to_beat, outcomes = simplest, -np.inf, []
    for name, model in candidates.items():
        if to_beat >= 1:
            outcomes.append(f"{name} could not win, and was not tried")
            continue
        try:
            trial = attempt(model)
        except Exception as error:  # Whatever it is, another candidate may do without it.
            outcomes.append(f"{name} failed and was skipped: {str(error) or repr(error)}")
            continue
        outcomes.append(f"{name} {trial}")
        is_first = to_beat == -np.inf
        if is_first or (trial.merit > to_beat and trial.false <= config["far"] + AGEING):
            best, to_beat = name, trial.merit + margin * is_first
    verdict = "no other did clearly better" if best == simplest else "it did clearly better"
    figures = "; ".join(outcomes)
    return best, f"Took model={best}: {verdict} on biases added to later normal rows ({figures})."


def _drift(values: Array) -> float:
    """How far the mean of a tag, given the others, lies from the usual in any part of the rows."""
    z = np.nan_to_num((values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0))
    precision = np.linalg.inv(np.cov(z.T) + 1e-6 * np.eye(z.shape[1]))
    residuals = Conditional(precision.astype(float)).residuals(z)
    return float(max(np.abs(part.mean(axis=0)).max() for part in np.array_split(residuals, PARTS)))


def _try(monitor: Monitor, values: Array, starts: Mask, seed: int) -> Trial:
    rng, hits = random_stream(seed, "trials"), []
    clean = monitor.score_rows(values, starts | (np.arange(len(starts)) == 0))
    modelled = np.flatnonzero(monitor.scaling.spread > 0)
    for number, size in enumerate(np.geomspace(*SIZES, TRIALS)):
        first, tag = rng.integers(len(values) - FAULT_ROWS), modelled[number % len(modelled)]
        rows = slice(first, first + FAULT_ROWS)
        biased = values[rows].copy()
        biased[:, tag] += rng.choice([-size, size]) * monitor.scaling.spread[tag]
        scores = monitor.score_rows(biased, starts[rows] | (np.arange(FAULT_ROWS) == 0))
        blamed_anyway = clean.alarm[rows] & (clean.top[rows] == tag)
        hits.append(scores.alarm & (scores.top == tag) & ~blamed_anyway)
    return Trial(found=float(np.mean(hits)), false=float(clean.alarm.mean()))
