"""An invented pump with an hourly row, seasons and a swinging load, whose bearing may creep."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

INPUTS = ["ambient", "speed"]
SHAPES = {
    "none": lambda days: 0 * days,
    "straight": lambda days: 0.2 * days,
    "accelerating": lambda days: 1.5 * np.expm1(days / 40),
}


def creeping(seed, shape):
    """A normal year, and 200 days with a creep from their tenth. The seed sets the season too."""
    rng, n = np.random.default_rng(seed), 565 * 24
    day = np.arange(n) / 24

    def wander(hours, size):
        a = np.exp(-1 / hours)
        return lfilter([np.sqrt(1 - a * a) * size], [1, -a], rng.standard_normal(n))

    air = 12 - 10 * np.cos(2 * np.pi * (day / 365 + rng.random())) - 4 * np.cos(2 * np.pi * day)
    air += wander(72, 2.5)
    load = np.clip(0.78 + 0.07 * np.sin(2 * np.pi * day) + wander(30, 0.07), 0.5, 1)
    columns = {
        "ambient": air,
        "speed": 100 * load,
        "flow": 300 * load * (1 + wander(12, 0.012)),
        "bearing": 30 + 0.6 * air + 30 * load**2 + wander(72, 0.3),
        "winding": 35 + 0.8 * air + 40 * load**2 + wander(48, 0.4),
    }
    rows = pd.DataFrame(columns, pd.date_range("2024-01-01", periods=n, freq="h", name="time"))
    rows += 0.2 * rng.standard_normal(rows.shape)
    rows["bearing"] += SHAPES[shape](np.maximum(day - 375, 0))
    return rows.iloc[: 365 * 24].copy(), rows.iloc[365 * 24 :].copy()
