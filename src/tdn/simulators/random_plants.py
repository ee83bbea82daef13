"""Plants drawn at random, so that what is learned from them belongs to none."""

import numpy as np
from scipy.signal import lfilter

from tdn.arrays import Array


def random_plant(rows: int, rng: np.random.Generator) -> Array:
    """Normal rows of 4 to 24 tags, driven by a few hidden causes.

    Some plants are curved, and some have lagging, wandering, coarse or held sensors.
    """
    width = round(np.exp(rng.uniform(np.log(4), np.log(24))))
    count = int(rng.integers(1, min(width // 2, 6) + 1))
    causes = _red_noise(rows, count, 1 - 10 ** rng.uniform(-2, -0.3), rng)
    values = causes @ rng.normal(size=(count, width))
    values /= values.std(axis=0)
    if rng.random() < 0.25:
        values += rng.normal(0, 0.08, width) * values**2
    if rng.random() < 0.2:
        for column in values.T:
            lag = rng.uniform(0, 0.7)
            column[:] = lfilter([1 - lag], [1, -lag], column)
    noise = np.exp(rng.uniform(np.log(0.05), np.log(0.4)) + rng.normal(0, 0.3, width))
    memory = rng.uniform(0, 0.9) if rng.random() < 0.3 else 0
    values += noise * _red_noise(rows, width, memory, rng)
    if rng.random() < 0.25:
        values += noise * rng.uniform(0, 2, width) * _red_noise(rows, width, 0.998, rng)
    if rng.random() < 0.2:
        coarse, held = rng.choice(width, 2, replace=False)
        step, hold = noise[coarse] * rng.uniform(0.5, 3), rng.integers(2, 6)
        values[:, coarse] = np.round(values[:, coarse] / step) * step
        values[:, held] = values[np.arange(rows) // hold * hold, held]
    return values + rng.uniform(10, 100, width)


def _red_noise(rows: int, width: int, memory: float, rng: np.random.Generator) -> Array:
    """Of unit variance from the first row on."""
    shocks, before = rng.normal(size=(rows, width)), rng.normal(size=(1, width))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0, zi=memory * before)[0]
