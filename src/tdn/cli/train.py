"""`tdn train` and `train.py`: Hydra's command line around one run or a sweep."""

import sys
from collections.abc import Sequence
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from tdn.cli.messages import reporting_errors
from tdn.errors import TdnError
from tdn.experiment.config import config_dir, resolve
from tdn.experiment.folder import RunFolder
from tdn.reporting.summary import fault_table


def main(arguments: Sequence[str] | None = None) -> None:
    with reporting_errors():
        arguments = _with_resumed_overrides(sys.argv[1:] if arguments is None else arguments)
        sys.argv = [sys.argv[0], *arguments]  # Hydra reads nothing else.
        hydra.main(config_dir(), "train", version_base="1.3")(task)()


def task(config: DictConfig) -> None:
    job = HydraConfig.get()
    folder = RunFolder(Path(job.runtime.output_dir))
    with reporting_errors():
        settings = resolve(config)
        from tdn.experiment.run import run  # After the checks, which then need not wait for torch.

        print(f"Run folder: {folder.path}", file=sys.stderr)
        print(fault_table(run(settings, folder, list(job.overrides.task))))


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
