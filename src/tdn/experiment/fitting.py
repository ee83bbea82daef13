"""The fit that a config describes: prepare the rows, choose a model, train it, and assemble."""

import dataclasses
import math
import warnings
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tdn.arrays import Array
from tdn.data.windows import Windows
from tdn.errors import TdnError, TdnWarning, warn
from tdn.experiment.config import build
from tdn.experiment.options import is_closed_form, is_plain_module
from tdn.fitting.assemble import Settings, assemble, in_sample, out_of_sample
from tdn.fitting.capacity import require_capacity
from tdn.fitting.choose import choose
from tdn.fitting.prepare import Prepared, prepare, stretches_in
from tdn.installs import can_train, require_training
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.monitoring.stages import Model
from tdn.monitoring.statistics.folds import sampled
from tdn.progress import progress, showing_progress
from tdn.tables.runs import Run, Split, join

if TYPE_CHECKING:
    from tdn.experiment.training import Training
    from tdn.models.phase import Method, Phase

LEAST_ALARMS = 5  # Rows expected over the threshold. With fewer, it rests on a guess.
Config = dict[str, Any]
Monitors = dict[int, Monitor | None]  # The keys are seeds. A repeat that diverged has no monitor.


@dataclasses.dataclass
class LazyTraining:
    """A `Training` that imports torch and Lightning only when it is given a phase to train."""

    config: Config

    @cached_property
    def loaded(self) -> "Training":
        from tdn.experiment.training import Training

        return Training(self.config)

    def fit(self, module: "Phase", z: Array, unseen: Array | None = None) -> None:
        self.loaded.fit(module, z, unseen)


def fit_monitors(split: Split, training: "Training | LazyTraining") -> Monitors:
    return fit_prepared(prepare_as_configured(split, training.config), training)


def prepare_as_configured(split: Split, config: Config) -> Prepared:
    require_capacity(split, config["fit_rows"], config["far"])
    robust = config["robust"]
    if robust == "auto":
        robust = config["choices"]["monitor"] == "dynamic"
    prepared = prepare(split, robust, config["fit_rows"])
    if len(prepared.values) < (enough := math.ceil(LEAST_ALARMS / config["far"])):
        prepared.notes.append(
            f"The normal data is too short for far={config['far']:g}, so the true false-alarm "
            f"rate may be far from it. Give at least {enough:,} rows, or raise far."
        )
    warn(*prepared.notes)
    return prepared


def fit_prepared(prepared: Prepared, training: "Training | LazyTraining") -> Monitors:
    """This does not use the training runs of the split, so the caller may free them."""
    config = training.config
    node, choice = _chosen_model(prepared, config)
    if (most := config["fit_rows"]) is not None:
        values, starts = sampled(prepared.values, prepared.starts, most, stretches_in(most))
        prepared = dataclasses.replace(prepared, values=values, starts=starts)
    seeds = [config["seed"] + repeat for repeat in range(config["repeats"])]
    method: Method | None = None
    if is_plain_module(node):
        models = _trained_plain(node, prepared, training, seeds)
    else:
        with _seeded(node, seeds[0]):
            method = build(node, variables=len(prepared.scaling.varying), seeds=seeds)
            models = _trained(method, prepared, training, seeds)
    if not models:
        raise TdnError("The loss diverged. Lower lr, or check the data for gross outliers.")
    for seed in sorted(set(seeds) - set(models)):
        warn(f"The repeat with seed {seed} diverged and is left out of the means.")
    settings = settings_for(method, config, choice)
    monitors: Monitors = dict.fromkeys(seeds)
    for seed, model in models.items():
        with progress("Setting the limits"):
            monitors[seed] = assemble(prepared, model, settings)
    return monitors


def settings_for(method: "Method | None", config: Config, choice: str = "") -> Settings:
    held_out = getattr(method, "held_out", None)  # This hook is optional: see docs/extending.md.
    return Settings(
        far=config["far"],
        fit_detector=partial(build, config["monitor"]),
        fit_estimator=partial(build, config["estimator"]),
        evaluate=partial(out_of_sample, held_out) if held_out else in_sample,
        choice=choice,
    )


def _trained(
    method: "Method", prepared: Prepared, training: "Training | LazyTraining", seeds: list[int]
) -> dict[int, Model]:
    """The model of each repeat that did not diverge, by its seed."""
    filled = z = prepared.scaling.scale(prepared.values)
    if np.isnan(z).any():
        filled = Gaussian.fit(z).deviations(z[~np.isnan(z).all(axis=1)])
    diverged, unseen = np.zeros(len(seeds), bool), _unseen_rows(prepared)
    for phase in method.phases():
        training.fit(phase, z if phase.takes_holes else filled, unseen)
        diverged |= phase.diverged()
    return {seed: method.export(i, filled) for i, seed in enumerate(seeds) if not diverged[i]}


def _seeded(node: Config, seed: int) -> AbstractContextManager[None]:
    if is_closed_form(node) or not can_train():
        return nullcontext()
    from tdn.experiment.torch_seeds import seeded_torch

    return seeded_torch(seed)


def _trained_plain(
    node: Config, prepared: Prepared, training: "Training | LazyTraining", seeds: list[int]
) -> dict[int, Model]:
    require_training()
    from tdn.experiment.plain_modules import train_repeats

    scale, window = prepared.scaling.scale, training.config.get("window")
    normal = Gaussian.fit(z := scale(prepared.values))
    windows, unseen = Windows.of(z, prepared.starts, window, normal).required("normal"), None
    if _has_unseen_runs(prepared):
        values, starts = join(prepared.split.normal)
        unseen = Windows.of(scale(values), starts, window, normal)
    loaded = training.loaded if isinstance(training, LazyTraining) else training
    return train_repeats(node, loaded, seeds, normal, windows, unseen)


def _has_unseen_runs(prepared: Prepared) -> bool:
    split = prepared.split
    is_changed = prepared.regression or prepared.modes or prepared.angles or split.running
    return bool(split.normal) and not is_changed


def _unseen_rows(prepared: Prepared) -> Array | None:
    """Whole, scaled rows of the normal runs that are never fitted on, if they can validate."""
    if not _has_unseen_runs(prepared):
        return None
    z = prepared.scaling.scale(np.vstack([run.values for run in prepared.split.normal]))
    whole = z[np.isfinite(z).all(axis=1)]
    return whole if len(whole) else None


def _chosen_model(prepared: Prepared, config: Config) -> tuple[Config, str]:
    """The config of the model to train, and the reason for it if there were candidates."""
    if "candidates" not in (model := config["model"]):
        return model, ""
    candidates = model["candidates"]
    linear = {name: node for name, node in candidates.items() if is_closed_form(node)}
    untried = ""
    if linear and linear != candidates and not can_train():
        candidates, untried = linear, "tried no network, as that needs the full install."
        if len(linear) == 1:
            ((name, node),) = linear.items()
            return node, f"Took model={name}: model=auto {untried}"
    config = config | {"model": model | {"candidates": candidates}}
    with progress("Choosing a model"):
        name, reason = choose(_for_trials(prepared), config, partial(_trial, config))
    return candidates[name], f"{reason} It {untried}" if untried else reason


def _for_trials(prepared: Prepared) -> Split:
    """The modelled tags as the model will see them, so that no trial prepares them again."""
    tags, modelled = prepared.split.tags, prepared.scaling.varying
    values = prepared.values if len(modelled) == len(tags) else prepared.values[:, modelled]
    run = Run("normal", values, starts=prepared.starts)
    return Split([tags[j] for j in modelled], [run], period=prepared.split.period)


def _trial(config: Config, split: Split, model: Config) -> Monitor:
    quiet = config | {"model": model, "repeats": 1, "progress": False, "robust": False}
    with warnings.catch_warnings(action="ignore", category=TdnWarning), showing_progress(False):
        (monitor,) = fit_monitors(split, LazyTraining(quiet)).values()
    assert monitor is not None
    return monitor
