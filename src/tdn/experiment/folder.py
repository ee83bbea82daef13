"""A run folder, and whether a run may use it."""

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from tdn.aliases import is_alias
from tdn.errors import TdnError
from tdn.files import write_atomically
from tdn.tables.runs import Split

METRICS_VERSION = 1
# These change how a run is shown or sped up, never its result.
INCIDENTAL = ("progress", "figures", "cache", "logger", "threads", "resume", "name", "output_dir")
TRAINER_DISPLAYS = ("enable_progress_bar", "enable_checkpointing", "enable_model_summary")
# What a record without these keys was trained with.
UNRECORDED: dict[str, Any] = {
    "scheduler": None,
    "scheduler_interval": "epoch",
    "callbacks": {},
    "validation_rows": None,
}


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def metrics(self) -> Path:
        """Written last, so that it also says that the run is finished."""
        return self.path / "metrics.json"

    @property
    def failure(self) -> Path:
        return self.path / "failed.txt"

    @property
    def record(self) -> Path:
        return self.path / "run.json"

    def claim(
        self, config: dict[str, Any], overrides: Sequence[str], splits: Sequence[Split]
    ) -> None:
        """Record the run here, unless the folder holds the work of a different one."""
        digest = hashlib.sha256()
        essential = {key: value for key, value in config.items() if key not in INCIDENTAL}
        for split in splits:
            for run in split.train + split.test:
                digest.update(run.values.tobytes())
                digest.update(b"" if run.faulty is None else run.faulty.tobytes())
        used = self.metrics.exists() or any(self.path.glob("checkpoints/**/*.ckpt"))
        old = self.read_record() if used else {}
        added = {key for key in overrides if re.match(r"\+(?!hydra)", key)} - set(
            old.get("overrides", [])
        )
        same = old.get("data") == digest.hexdigest() and _same(essential, old["settings"])
        if used and (added or not same):
            raise TdnError(
                f"{self.path} holds a run with other settings or data. Delete it, or choose "
                "another folder with hydra.run.dir=... (name=... for a sweep)."
            )
        record = {
            "data": digest.hexdigest(),
            "settings": essential,
            "overrides": list(overrides),
            "choices": config["choices"],
        }
        write_atomically(self.record, json.dumps(record, indent=1))
        write_atomically(self.path / ".hydra/config.yaml", OmegaConf.to_yaml(config))
        write_atomically(self.path / ".hydra/overrides.yaml", OmegaConf.to_yaml(list(overrides)))
        self.failure.unlink(missing_ok=True)

    def read_record(self) -> dict[str, Any]:
        return _read_json(self.record) if self.record.exists() else {}

    def read_metrics(self) -> dict[str, Any]:
        metrics = _read_json(self.metrics)
        if metrics.get("format_version", 1) > METRICS_VERSION:
            raise TdnError(f"{self.metrics} was written by a newer tdn. Upgrade tdn to read it.")
        return metrics

    def write_metrics(self, metrics: dict[str, Any]) -> None:
        content = {"format_version": METRICS_VERSION, **metrics}
        write_atomically(self.metrics, json.dumps(content, indent=1, allow_nan=False) + "\n")


def _same(settings: dict[str, Any], stored: dict[str, Any]) -> bool:
    """Whether a run with these settings may carry on from the stored ones."""
    for key, default in UNRECORDED.items():
        if settings.get(key, default) != stored.get(key, default):
            return False
    trainer = {key: x for key, x in stored["trainer"].items() if key not in TRAINER_DISPLAYS}
    # The objective only picks one of the results.
    return _holds(settings | {"objective": None}, stored | {"trainer": trainer, "objective": None})


def _holds(settings: Any, stored: Any) -> bool:
    """Whether every stored setting is unchanged. A later tdn may have more."""
    if isinstance(settings, dict) and isinstance(stored, dict):
        return all(key in settings and _holds(settings[key], x) for key, x in stored.items())
    if isinstance(settings, str) and isinstance(stored, str) and is_alias(stored, settings):
        return True
    return bool(settings == stored)


def _read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (TypeError, ValueError) as error:
        raise TdnError(f"{path} is damaged. Delete its folder and run that job again.") from error
