"""Hatch's hook that derives the light install from the full one, so that they cannot drift."""

import tomllib
from pathlib import Path
from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface
from packaging.requirements import Requirement

ONLY_FOR_TRAINING = {"lightning", "matplotlib", "pooch", "tensorboard", "torch", "torchmetrics"}


class Light(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        text = Path(self.root, "../pyproject.toml").read_text(encoding="utf-8")
        full = tomllib.loads(text)["project"]
        for key in ("license", "requires-python", "scripts", "version"):
            metadata[key] = full[key]
        kept = [x for x in full["dependencies"] if Requirement(x).name not in ONLY_FOR_TRAINING]
        metadata["dependencies"] = kept + full["optional-dependencies"]["serve"]
        metadata["optional-dependencies"] = {"onnx": full["optional-dependencies"]["onnx"]}
