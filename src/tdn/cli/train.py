"""`tdn train` and `train.py`: Hydra's command line around one run or a sweep."""

import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from tdn.cli.messages import reporting_errors
from tdn.errors import TdnError
from tdn.experiment.config import config_dir, resolve
from tdn.experiment.folder import RunFolder
from tdn.experiment.sweep import folder_name
from tdn.files import write_atomically
from tdn.reporting.summary import fault_table


def main(arguments: Sequence[str] | None = None) -> None:
    with reporting_errors():
        arguments = _with_resumed_overrides(sys.argv[1:] if arguments is None else arguments)
        sys.argv = [sys.argv[0], *arguments]  # Hydra reads nothing else.
        name = folder_name(arguments)
        OmegaConf.register_new_resolver("sweep_name", lambda given: given or name, replace=True)
        OmegaConf.register_new_resolver("job_name", folder_name, replace=True)
        hydra.main(config_dir(), "train", version_base="1.3")(task)()


def task(config: DictConfig) -> None:
    job = HydraConfig.get()
    folder, overrides = RunFolder(Path(job.runtime.output_dir)), list(job.overrides.task)
    with reporting_errors():
        if job.mode == RunMode.MULTIRUN:
            return _sweep_job(config, folder, overrides)
        print(f"Run folder: {folder.path}", file=sys.stderr)
        print(fault_table(_run(config, folder, overrides)))


def _run(config: DictConfig, folder: RunFolder, overrides: list[str]) -> dict[str, Any]:
    settings = resolve(config)
    from tdn.experiment.run import run  # After the checks, which then need not wait for torch.

    return run(settings, folder, overrides)


def _sweep_job(config: DictConfig, folder: RunFolder, overrides: list[str]) -> None:
    """One line for each job. A failure is kept in the job's folder, and the others go on."""
    outcome = "already finished" if folder.metrics.exists() else "finished"
    if not any(override.startswith("progress=") for override in overrides):
        config.progress = False
    try:
        _run(config, folder, overrides)
    except Exception as error:
        outcome = f"failed: {error}"
        details = "" if isinstance(error, TdnError) else traceback.format_exc()
        write_atomically(folder.failure, f"{error}\n{details}")
    print(f"{' '.join(overrides)}: {outcome}", file=sys.stderr)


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
