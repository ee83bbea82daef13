"""`tdn train` and `train.py`: Hydra's command line around one run or a sweep."""

import importlib.util
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from tdn.cli.messages import reporting_errors
from tdn.errors import TdnError
from tdn.experiment.config import config_dir, resolve, warn_of_unread_keys, wrong_override
from tdn.experiment.folder import FolderTakenError, RunFolder
from tdn.experiment.options import SCHEDULE, warn_of_idle_options
from tdn.experiment.sweep import folder_name, is_search
from tdn.files import write_atomically
from tdn.installs import require_training
from tdn.reporting.summary import fault_table

DEFAULT_OBJECTIVE = "injected_error"
SEARCHES = {"experiment=search", "hydra/sweeper=optuna"}


def main(arguments: Sequence[str] | None = None) -> None:
    with reporting_errors():
        require_training()
        arguments = _with_resumed_overrides(sys.argv[1:] if arguments is None else arguments)
        sys.argv = [sys.argv[0], *arguments]  # Hydra reads nothing else.
        name = folder_name(arguments)
        OmegaConf.register_new_resolver("sweep_name", lambda given: given or name, replace=True)
        OmegaConf.register_new_resolver("job_name", folder_name, replace=True)
        application = hydra.main(config_dir(), "train", version_base="1.3")(task)
        if SEARCHES & {argument.lstrip("+") for argument in arguments}:
            _search(application)
        else:
            application()


def task(config: DictConfig) -> float | None:
    """One run. It returns the figure that `objective` names, if the run has one."""
    job = HydraConfig.get()
    folder, overrides = RunFolder(Path(job.runtime.output_dir)), list(job.overrides.task)
    with reporting_errors():
        if job.mode == RunMode.MULTIRUN:
            return _sweep_job(config, folder, overrides, is_search(job.sweeper))
        print(f"Run folder: {folder.path}", file=sys.stderr)
        metrics = _run(config, folder, overrides)
        print(fault_table(metrics))
        return _objective(config, metrics, needed=False)


def _run(config: DictConfig, folder: RunFolder, overrides: list[str]) -> dict[str, Any]:
    settings = resolve(config)
    warn_of_idle_options(settings, overrides, also=SCHEDULE)
    warn_of_unread_keys(config, overrides)
    # After the checks, which then need not wait for torch.
    from tdn.experiment.cpu import tune_allocator
    from tdn.experiment.run import run

    tune_allocator()  # Here, because each job of a sweep may have a process of its own.
    return run(settings, folder, overrides)


def _objective(config: DictConfig, metrics: dict[str, Any], needed: bool) -> float | None:
    name = config.get("objective", DEFAULT_OBJECTIVE)
    figures = {key: value for key, value in metrics.items() if isinstance(value, float)}
    # A run that an earlier tdn finished lacks the default.
    if name not in figures and (needed or name != DEFAULT_OBJECTIVE):
        raise TdnError(f"This run has no objective {name!r}. Give one of: {', '.join(figures)}.")
    return figures.get(name)


def _sweep_job(
    config: DictConfig, folder: RunFolder, overrides: list[str], searching: bool
) -> float | None:
    """One line for each job. A failure is kept in the job's folder, and the others go on."""
    outcome = "already finished" if folder.metrics.exists() else "finished"
    if not any(override.startswith("progress=") for override in overrides):
        config.progress = False
    objective = None  # Optuna takes this for a failed trial.
    try:
        try:
            metrics = _run(config, folder, overrides)
        except FolderTakenError as taken:
            place = folder.set_aside()
            outcome = f"run again, as the earlier run had {taken.change}. That one is in {place}"
            metrics = _run(config, folder, overrides)
        objective = _objective(config, metrics, needed=searching)
    except Exception as error:
        outcome = f"failed: {error}"
        details = "" if isinstance(error, TdnError) else traceback.format_exc()
        write_atomically(folder.failure, f"{error}\n{details}")
    print(f"{' '.join(overrides)}: {outcome}", file=sys.stderr)
    return objective


def _search(application: Callable[[], None]) -> None:
    if importlib.util.find_spec("hydra_plugins.hydra_optuna_sweeper") is None:
        raise TdnError(
            "A search needs Hydra's Optuna sweeper. Install it with: scripts/setup search, "
            "or: pip install 'tdn[search]'"
        )
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Raise the sweeper's errors; do not print a traceback.
    try:
        application()
    except HydraException as error:
        raise wrong_override(error) from error
    except ValueError as error:
        if "No trials are completed" not in str(error):
            raise
        raise TdnError("Every trial failed. Mend what the lines above name.") from error


def _with_resumed_overrides(arguments: Sequence[str]) -> list[str]:
    """Turn `resume=DIR` into the overrides that the run in DIR was started with."""
    others = [argument for argument in arguments if not argument.startswith("resume=")]
    if len(others) == len(arguments):
        return others
    path = next(a for a in arguments if a.startswith("resume=")).removeprefix("resume=")
    record = RunFolder(Path(path)).read_record()
    if not record:
        raise TdnError(f"{path} is not a run folder. Give the folder that holds run.json.")
    quoted = path.replace("\\", "/").replace("'", "\\'").replace("${", "\\${")
    return [*record["overrides"], *others, f"hydra.run.dir='{quoted}'"]
