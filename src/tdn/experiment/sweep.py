"""Sweeps: folder names that a second start finds again, and the list of what failed."""

import hashlib
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from tdn.experiment.folder import INCIDENTAL
from tdn.experiment.local_ray import start_local_ray


def settings_of(overrides: Iterable[str]) -> dict[str, str]:
    """The overrides that can change a result, by key."""
    pairs = (override.partition("=") for override in overrides if "=" in override)
    return {
        key.lstrip("+"): value
        for key, _, value in pairs
        if not re.match(r"[+~]*hydra[./]|-", key) and key.lstrip("+") not in INCIDENTAL
    }


def folder_name(overrides: Iterable[str]) -> str:
    """A readable name that is the same for the same overrides, and safe in any file system."""
    settings = settings_of(overrides)
    if list(settings) == ["experiment"] and settings["experiment"].isidentifier():
        return settings["experiment"]
    digest = hashlib.sha256(repr(sorted(settings.items())).encode()).hexdigest()[:8]
    words = [settings[key] for key in sorted(settings) if key != "experiment"]
    return "-".join([*re.findall(r"[\w.]+", " ".join(words), re.ASCII), ""])[:80] + digest


def is_search(sweeper: DictConfig) -> bool:
    return str(sweeper._target_).endswith(".OptunaSweeper")


def start_ray_if_local(config: DictConfig) -> None:
    if config.hydra.launcher._target_.endswith(".RayLauncher"):
        options: Any = OmegaConf.to_container(config.hydra.launcher.ray.init, resolve=True)
        if (options.get("address") or os.environ.get("RAY_ADDRESS") or "local") == "local":
            try:
                start_local_ray(options)
            except Exception as error:  # Hydra would carry on, with Ray's own defaults.
                raise SystemExit(f"error: Ray did not start: {error}") from error


class Sweep(Callback):
    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        print(f"Sweep folder: {config.hydra.sweep.dir}", file=sys.stderr)
        start_ray_if_local(config)

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        folder = Path(config.hydra.sweep.dir)
        failures = sorted(folder.glob("*/failed.txt"))
        finished = len(list(folder.glob("*/metrics.json")))
        print(f"{finished} jobs finished. See them with: tdn tables {folder}", file=sys.stderr)
        for path in failures:
            print(f"failed: {path.parent}: {path.read_text().splitlines()[0]}", file=sys.stderr)
        if is_search(config.hydra.sweeper):
            _report_best(folder, config.get("objective"))
        elif failures:
            raise SystemExit(f"error: {len(failures)} failed. Mend them and start the sweep again.")


def _report_best(folder: Path, objective: str) -> None:
    """The sweeper writes its verdict to a file, and to a log that is turned off."""
    verdict: Any = OmegaConf.load(folder / "optimization_results.yaml")
    settings = " ".join(f"{key}={value}" for key, value in verdict.best_params.items())
    print(f"Best {objective}: {verdict.best_value:.4g}, with: {settings}")
