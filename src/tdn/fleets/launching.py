"""Running numbered jobs on one of Hydra's launchers."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from hydra import initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from tdn.experiment.config import config_dir, wrong_override
from tdn.experiment.sweep import start_ray_if_local


class LocalRay(Callback):
    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        start_ray_if_local(config)


def is_for_launcher(override: str) -> bool:
    return re.match(r"[+~]*hydra[./]", override) is not None


def launch(job: Callable[[int], None], count: int, work: Path, overrides: Sequence[str]) -> None:
    """Only the job's number goes through Hydra, so no user's text is parsed as an override."""

    def task(config: DictConfig) -> None:
        job(config.job)

    quoted = work.as_posix().replace("'", "\\'").replace("${", "\\${")
    sweep = [*overrides, f"hydra.sweep.dir='{quoted}'", f"job=range({count})"]
    try:
        with initialize_config_dir(config_dir(), version_base="1.3"):
            hydra = GlobalHydra.instance().hydra
            assert hydra is not None
            hydra.multirun("fleet", task, sweep, with_log_configuration=False)
    except HydraException as error:
        raise wrong_override(error) from error
