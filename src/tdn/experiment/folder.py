"""A run folder, and whether a run may use it."""

import hashlib
import itertools
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from tdn.aliases import is_alias
from tdn.errors import TdnError, warn
from tdn.experiment.user_code import fingerprint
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
SUPERSEDED = "superseded"  # Where a sweep keeps the results of jobs that it ran again.


class FolderTakenError(TdnError):
    """The folder holds the work of a different run."""

    def __init__(self, path: Path, change: str) -> None:
        super().__init__(
            f"{path} holds a run with {change}. Delete it, or choose another folder with "
            "hydra.run.dir=..."
        )
        self.change = change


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
        code, details = fingerprint(essential), _details(splits)
        if used and (added or not same or old.get("details", details) != details):
            raise FolderTakenError(self.path, "other settings or data")
        stored = old.get("code") if used else code
        if stored is None and code:
            warn(f"{self.path} has no record of your code, so an edit to it would go unnoticed.")
        elif edited := [name for name, known in (stored or {}).items() if code.get(name) != known]:
            raise FolderTakenError(self.path, f"other code in {', '.join(edited)}")
        record = {
            "data": digest.hexdigest(),
            "settings": essential,
            "overrides": list(overrides),
            "choices": config["choices"],
            "details": details,
            "code": stored,
        }
        write_atomically(self.record, json.dumps(record, indent=1))
        write_atomically(self.path / ".hydra/config.yaml", OmegaConf.to_yaml(config))
        write_atomically(self.path / ".hydra/overrides.yaml", OmegaConf.to_yaml(list(overrides)))
        self.failure.unlink(missing_ok=True)

    def set_aside(self) -> Path:
        """Move a sweep's job out of the way, whole, and return where it went."""
        places = (
            self.path.parent / SUPERSEDED / str(n) / self.path.name for n in itertools.count(1)
        )
        place = next(place for place in places if not place.exists())
        place.parent.mkdir(parents=True, exist_ok=True)
        self.failure.unlink(missing_ok=True)
        self.path.rename(place)
        self.path.mkdir()
        return place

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


def _details(splits: Sequence[Split]) -> str:
    """A digest of what shapes a result besides the training and test values and their labels."""
    digest = hashlib.sha256()
    for split in splits:
        digest.update(json.dumps([split.tags, split.period]).encode())
        arrays: list[Any] = [run.values for run in split.normal]
        for run in split.train + split.test:
            arrays += [run.starts, run.fault, run.causes]
        for array in arrays:
            digest.update(b"" if array is None else array.tobytes())
    return digest.hexdigest()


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
