"""An invented pump with ten tags, over years."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

INPUTS = ["ambient", "speed"]


def _wander(rng, n, rows, size):
    a = np.exp(-1 / rows)
    return lfilter([np.sqrt(1 - a * a) * size], [1, -a], rng.standard_normal(n + 2000))[2000:]


def _lag(x, rows):
    a = np.exp(-1 / rows)
    return lfilter([1 - a], [1, -a], x - x[0]) + x[0]


def pump(seed, days=1185, minutes=60):
    """From 2023 on, with seasons, and with bearing heat that nothing explains."""
    rng, n, hour = np.random.default_rng(seed), days * 1440 // minutes, 60 / minutes
    index = pd.date_range("2023-01-01", periods=n, freq=f"{minutes}min", name="time")
    day = np.arange(n) / (24 * hour)

    def noise(size):
        return size * rng.standard_normal(n)

    def wander(hours, size):
        return _wander(rng, n, hours * hour, size)

    air = (
        12
        - 10 * np.cos(2 * np.pi * (day - 20) / 365)
        - 4 * np.cos(2 * np.pi * (day - 0.12))
        + wander(72, 2.5)
    )
    s = np.clip(0.78 + 0.07 * np.sin(2 * np.pi * (day - 0.3)) + wander(30, 0.07), 0.5, 1)
    flow, power = 300 * s * (1 + wander(12, 0.012)), 160 * s**3 * (1 + wander(12, 0.008)) + 6

    def bearing(heat):
        return (
            30 + 0.6 * _lag(air, 2 * hour) + heat * _lag(s * s, hour) + wander(72, 0.3) + noise(0.2)
        )

    return pd.DataFrame(
        index=index,
        data={
            "ambient": air + noise(0.1),
            "speed": 100 * s + noise(0.05),
            "flow": flow + noise(1.2),
            "p_out": 1.5 + 9 * s * s + noise(0.04),
            "power": power + noise(0.5),
            "bearing_de": bearing(30),
            "bearing_nde": bearing(24),
            "winding": 35
            + 0.8 * _lag(air, 2 * hour)
            + 0.3 * _lag(power, hour)
            + wander(48, 0.4)
            + noise(0.3),
            "vibration": (1 + 1.5 * s) * np.exp(wander(24, 0.03) + noise(0.04)),
            "strainer_dp": 0.35 * (flow / 240) ** 2 + noise(0.005),
        },
    ).round(3)


def two_years_and_later(seed):
    rows = pump(seed)
    return rows[:"2024-12-31"].copy(), rows["2025-01-01":].copy()


def days_since(rows, start):
    """Zero before `start`."""
    return np.maximum(((rows.index - pd.Timestamp(start)) / pd.Timedelta("1D")).to_numpy(), 0)
