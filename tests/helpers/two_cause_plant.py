"""An invented plant: five tags driven by two slow causes."""

import numpy as np
from scipy.signal import lfilter

TAGS = ["power", "flow", "speed", "pressure", "temperature"]
LEVELS = np.array([60.0, 30, 20, 100, 85])
LOADINGS = np.array([[1, 0.8, 0.2, -0.5, 0.6], [0.1, 0.5, 1, 0.7, -0.6]])


def wandering(rows, width, memory, seed=0):
    shocks = np.random.default_rng(seed).normal(size=(rows, width))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)


def plant(rows=4000, seed=0):
    return (
        LEVELS + wandering(rows, 2, 0.9, seed) @ LOADINGS + 0.2 * wandering(rows, 5, 0, seed + 99)
    )


def one_run(values):
    return np.arange(len(values)) == 0
