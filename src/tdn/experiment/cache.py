"""Trained VAEs, shared between the runs that need the same one."""

import functools
import hashlib
import json
from pathlib import Path
from typing import Any

import torch

import tdn
from tdn.arrays import Array
from tdn.experiment.known_code import foreign_code, is_known
from tdn.models.phase import Phase

SETTINGS = (
    "batch_size",
    "epoch_rows",
    "compile",
    "trainer",
    "callbacks",
    "scheduler",
    "scheduler_interval",
    "validation_rows",
)
SOURCES = (
    "seeding.py",
    "data/batches.py",
    "models/*.py",
    "networks/**/*.py",
    "experiment/callbacks.py",
    "experiment/stepping.py",
    "experiment/training.py",
    "experiment/validation.py",
)


def cache_entry(
    module: Phase, z: Array, config: dict[str, Any], validation: Array | None = None
) -> Path | None:
    """The file for this phase's last checkpoint. Its name covers all that affects the weights."""
    identity = module.identity()
    if identity is None or not config["cache"]:
        return None
    settings = [config.get(key) for key in SETTINGS]
    if foreign_code(module) or _names_foreign_code([*settings, config["optimizer"]]):
        return None  # The name could not follow changes to that code.
    facts = [identity, module.seeds, repr(module.make_optimizer), settings, z.shape]
    digest = hashlib.sha256(json.dumps([*facts, torch.__version__, _source()]).encode())
    digest.update(z.tobytes())
    digest.update(b"" if validation is None else validation.tobytes())
    folder = Path(config["output_dir"]) / "cache"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"{module.phase}-{digest.hexdigest()[:32]}.ckpt"


def _names_foreign_code(node: Any) -> bool:
    if isinstance(node, dict):
        return not is_known(node.get("_target_", "tdn")) or _names_foreign_code([*node.values()])
    return isinstance(node, list) and any(map(_names_foreign_code, node))


@functools.cache
def _source() -> str:
    """A researcher who edits the training code must not get a VAE of the old code."""
    package, digest = Path(tdn.__file__).parent, hashlib.sha256()
    for pattern in SOURCES:
        for path in sorted(package.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()
