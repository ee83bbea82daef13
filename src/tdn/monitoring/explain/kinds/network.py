"""The trained network that tells kinds apart, without torch."""

from functools import cache
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file

from tdn.arrays import Array
from tdn.monitoring.explain.kinds.symptoms import Examination
from tdn.monitoring.explain.kinds.verdicts import ANSWERS, Opinion

SHIPPED = Path(__file__).with_name("kinds.safetensors")


class KindNetwork:
    """Linear layers `0.weight`, `0.bias`, `1.weight`, ... with rectifiers between them."""

    def __init__(self, weights: dict[str, Array]) -> None:
        self._layers = [
            (weights[f"{i}.weight"].astype(float), weights[f"{i}.bias"].astype(float))
            for i in range(len(weights) // 2)
        ]

    def chances(self, features: Array) -> Array:
        """Of each of `ANSWERS`."""
        for weight, bias in self._layers[:-1]:
            features = np.maximum(weight.dot(features) + bias, 0)
        weight, bias = self._layers[-1]
        logits = weight.dot(features) + bias
        odds = np.exp(logits - logits.max())
        return odds / odds.sum()

    def __call__(self, found: Examination) -> Opinion:
        chances = self.chances(found.features())
        best = int(chances.argmax())
        return Opinion(ANSWERS[best], float(chances[best]))


@cache
def shipped_network() -> KindNetwork:
    return KindNetwork(load_file(SHIPPED))
