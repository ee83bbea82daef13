"""Trained VAEs, shared between the runs that need the same one."""

import functools
import hashlib
import json
from pathlib import Path
from typing import Any

import torch

import tdn
from tdn.arrays import Array
from tdn.models.phase import Phase

SETTINGS = ("batch_size", "epoch_rows", "compile", "trainer")


def cache_entry(module: Phase, z: Array, config: dict[str, Any]) -> Path | None:
    """The file for this phase's last checkpoint. Its name covers all that affects the weights."""
    identity = module.identity()
    if identity is None or not config["cache"]:
        return None
    settings = [config[key] for key in SETTINGS]
    facts = [identity, module.seeds, repr(module.make_optimizer), settings, z.shape]
    digest = hashlib.sha256(json.dumps([*facts, torch.__version__, _source()]).encode())
    digest.update(z.tobytes())
    folder = Path(config["output_dir"]) / "cache"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"{module.phase}-{digest.hexdigest()[:32]}.ckpt"


@functools.cache
def _source() -> str:
    """A researcher who edits the training code must not get a VAE of the old code."""
    package, digest = Path(tdn.__file__).parent, hashlib.sha256()
    for pattern in ("seeding.py", "data/batches.py", "models/*.py", "networks/**/*.py"):
        for path in sorted(package.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()
