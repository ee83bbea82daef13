"""From normal runs to fitted monitors: scale, train, then fit the detector and the estimator."""

import dataclasses
import functools
import math
import warnings
from typing import Any

import numpy as np

from tdn.arrays import Array, Mask
from tdn.errors import TdnError, TdnWarning, warn
from tdn.experiment.config import build
from tdn.experiment.training import Training
from tdn.fitting.choose import choose
from tdn.fitting.prepare import Prepared, prepare_as_configured, stretches_in
from tdn.models.phase import Method
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.monitoring.stages import Model, Normal
from tdn.monitoring.statistics.folds import sampled, thinned
from tdn.progress import progress, showing_progress
from tdn.tables.runs import Run, Split

LEAST_ALARMS = 5  # Rows expected over the threshold. With fewer, it rests on a guess.
# Setting the limits holds some 30 numbers for each cell that it is given, so this is about 0.4 GB.
LIMIT_CELLS = 1_600_000


def fit_monitors(split: Split, training: Training) -> dict[int, Monitor | None]:
    """One monitor for each repeat, by its seed. A repeat that diverged has none."""
    return fit_prepared(split, prepare_as_configured(split, training.config), training)


def fit_prepared(split: Split, prepared: Prepared, training: Training) -> dict[int, Monitor | None]:
    """The same, from rows that are prepared. The training runs of `split` are not used."""
    config, choice = training.config, ""
    values, starts, scaling = prepared.values, prepared.starts, prepared.scaling
    warn(*prepared.notes)
    notes = [*split.notes, *prepared.notes]
    if len(values) < (enough := math.ceil(LEAST_ALARMS / config["far"])):
        notes.append(
            f"The normal data is too short for far={config['far']:g}, so the true false-alarm "
            f"rate may be far from it. Give at least {enough:,} rows, or raise far."
        )
        warn(notes[-1])
    if "candidates" in config["model"]:
        with progress("Choosing a model"):
            name, choice = choose(
                _for_trials(split, prepared), config, functools.partial(_trial, config)
            )
        config = config | {"model": config["model"]["candidates"][name]}
    if config["fit_rows"] is not None:
        values, starts = sampled(
            values, starts, config["fit_rows"], stretches_in(config["fit_rows"])
        )
    z = scaling.scale(values)
    filled = z
    if np.isnan(z).any():
        filled = Gaussian.fit(z).deviations(z[~np.isnan(z).all(axis=1)])
    seeds = [config["seed"] + repeat for repeat in range(config["repeats"])]
    method: Method = build(config["model"], variables=z.shape[1], seeds=seeds)
    diverged = np.zeros(len(seeds), bool)
    unseen = _unseen_rows(split, prepared)
    for phase in method.phases():
        training.fit(phase, z if phase.takes_holes else filled, unseen)
        diverged |= phase.diverged()
    if diverged.all():
        raise TdnError("The loss diverged. Lower lr, or check the data for gross outliers.")
    if prepared.is_screened:
        z, starts = sampled(z, starts, _rows_for_limits(z.shape[1], config["far"]), 50)
    monitors: dict[int, Monitor | None] = dict.fromkeys(seeds)
    for repeat, seed in enumerate(seeds):
        if diverged[repeat]:
            warn(f"The repeat with seed {seed} diverged and is left out of the means.")
            continue
        with progress("Setting the limits"):
            model = method.export(repeat, filled)
            normal = normal_for(method, model, z, starts, config["far"])
            normal.readings = (
                np.abs(scaling.mean[scaling.varying]) / scaling.spread[scaling.varying]
            )
            detector, estimator = (
                build(config[stage], normal) for stage in ("monitor", "estimator")
            )
        monitors[seed] = Monitor(
            tags=split.tags,
            scaling=scaling,
            model=model,
            detector=detector,
            estimator=estimator,
            far=config["far"],
            period=split.period,
            units=split.units,
            descriptions=split.descriptions,
            notes=notes,
            choice=choice,
            types=prepared.types,
            checks=prepared.checks,
            running=prepared.running,
            regression=prepared.regression,
        )
    return monitors


def _unseen_rows(split: Split, prepared: Prepared) -> Array | None:
    """Whole, scaled rows of the normal runs that are never fitted on, if they can validate."""
    needs_preparing = prepared.regression is not None
    if not split.normal or needs_preparing or split.running is not None:
        return None
    z = prepared.scaling.scale(np.vstack([run.values for run in split.normal]))
    whole = z[np.isfinite(z).all(axis=1)]
    return whole if len(whole) else None


def _rows_for_limits(width: int, far: float) -> int:
    """Never fewer than 20 for each variable, nor than would hold 20 false alarms."""
    return int(max(LIMIT_CELLS / width, 20 * width, 20 / far))


def _for_trials(split: Split, prepared: Prepared) -> Split:
    """The modelled tags as the model will see them, so that no trial prepares them again."""
    modelled = prepared.scaling.varying
    values = prepared.values if len(modelled) == len(split.tags) else prepared.values[:, modelled]
    return dataclasses.replace(
        split,
        tags=[split.tags[j] for j in modelled],
        train=[Run("normal", values, starts=prepared.starts)],
        normal=[],
        inputs=[],
        running=None,
        settle=None,
    )


def normal_for(method: Method, model: Model, z: Array, starts: Mask, far: float) -> Normal:
    if not hasattr(method, "held_out"):
        return Normal(model, model(z), starts, far)
    z, starts = thinned(z, starts, far)
    return Normal(model, method.held_out(model, z), starts, far)


def _trial(config: dict[str, Any], split: Split, model: Any) -> Monitor:
    quiet = Training(config | {"model": model, "repeats": 1, "progress": False, "robust": False})
    with warnings.catch_warnings(action="ignore", category=TdnWarning), showing_progress(False):
        (monitor,) = fit_monitors(split, quiet).values()
    assert monitor is not None
    return monitor
