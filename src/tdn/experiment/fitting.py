"""From normal runs to fitted monitors: scale, train, then fit the detector and the estimator."""

import functools
import math
import warnings
from typing import Any

import numpy as np

from tdn.arrays import Array, Mask
from tdn.errors import TdnError, TdnWarning, warn
from tdn.experiment.choice import choose
from tdn.experiment.config import build
from tdn.experiment.training import Training
from tdn.models.phase import Method
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scaling import Scaling
from tdn.monitoring.stages import Model, Normal
from tdn.monitoring.statistics.folds import sampled, thinned
from tdn.monitoring.statistics.gaussian import Gaussian
from tdn.progress import progress, showing_progress
from tdn.tables.runs import Split, join

LEAST_ROWS = 20
LEAST_ALARMS = 5  # Rows expected over the threshold. With fewer, it rests on a guess.


def fit_monitors(split: Split, training: Training) -> dict[int, Monitor | None]:
    """One monitor for each repeat, by its seed. A repeat that diverged has none."""
    config, choice = training.config, ""
    values, starts = join(split.train)
    if len(values) < (least := max(LEAST_ROWS, len(split.tags) + 2)):
        raise TdnError(
            f"Too few rows to fit on: {len(values)}, for {len(split.tags)} variables. "
            f"Give at least {least} rows of normal data, and better many more."
        )
    notes = list(split.notes)
    if len(values) < (enough := math.ceil(LEAST_ALARMS / config["far"])):
        notes.append(
            f"The normal data is too short for far={config['far']:g}, so the true false-alarm "
            f"rate may be far from it. Give at least {enough:,} rows, or raise far."
        )
        warn(notes[-1])
    scaling = Scaling.fit(values)
    if not len(scaling.varying):
        raise TdnError("Every tag is constant in the normal data. Give a period where they vary.")
    if "candidates" in config["model"]:
        with progress("Choosing a model"):
            name, choice = choose(split, config, functools.partial(_trial, config))
        config = config | {"model": config["model"]["candidates"][name]}
    if config["fit_rows"] is not None:
        values, starts = sampled(values, starts, config["fit_rows"], -(-config["fit_rows"] // 2000))
    z = scaling.scale(values)
    filled = z
    if np.isnan(z).any():
        filled = Gaussian.fit(z).deviations(z[~np.isnan(z).all(axis=1)])
    seeds = [config["seed"] + repeat for repeat in range(config["repeats"])]
    method: Method = build(config["model"], variables=z.shape[1], seeds=seeds)
    diverged = np.zeros(len(seeds), bool)
    for phase in method.phases():
        training.fit(phase, z if phase.takes_holes else filled)
        diverged |= phase.diverged()
    if diverged.all():
        raise TdnError("The loss diverged. Lower lr, or check the data for gross outliers.")
    monitors: dict[int, Monitor | None] = dict.fromkeys(seeds)
    for repeat, seed in enumerate(seeds):
        if diverged[repeat]:
            warn(f"The repeat with seed {seed} diverged and is left out of the means.")
            continue
        with progress("Setting the limits"):
            model = method.export(repeat, filled)
            normal = _normal(method, model, z, starts, config["far"])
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
        )
    return monitors


def _normal(method: Method, model: Model, z: Array, starts: Mask, far: float) -> Normal:
    if not hasattr(method, "held_out"):
        return Normal(model, model(z), starts, far)
    z, starts = thinned(z, starts, far)
    return Normal(model, method.held_out(model, z), starts, far)


def _trial(config: dict[str, Any], split: Split, model: Any) -> Monitor:
    quiet = Training(config | {"model": model, "repeats": 1, "progress": False})
    with warnings.catch_warnings(action="ignore", category=TdnWarning), showing_progress(False):
        (monitor,) = fit_monitors(split, quiet).values()
    assert monitor is not None
    return monitor
