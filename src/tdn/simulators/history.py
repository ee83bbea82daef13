"""An invented compressor's hourly history, with the troubles that real records have.

Three slow causes (load, feed and cooling water) and the weather drive twelve sensors. Each trouble
has a switch and its own random numbers, so turning one on changes nothing else.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from tdn.arrays import Array, Mask


class Sensor(NamedTuple):
    level: float  # While running, on an average day.
    load: float  # The response to one standard deviation of each cause.
    feed: float
    water: float
    weather: float  # The response to a degree of ambient temperature.
    noise: float
    at_rest: float  # What it reads after a long stop.
    lag: float  # Hours that it takes to follow a stop or a start.


SENSORS = {
    "power": Sensor(400, 30, 5, 0, 1.0, 4, 0, 0),
    "speed": Sensor(9000, 250, -40, 0, 0, 30, 0, 0),
    "flow": Sensor(120, 8, 3, 0, -0.2, 1.5, 0, 0),
    "p_suction": Sensor(2.0, -0.04, 0.1, 0, 0, 0.015, 1, 0),
    "p_discharge": Sensor(8.0, 0.35, 0.25, 0, 0, 0.06, 1, 0),
    "t_suction": Sensor(25, 0, 1.5, 0.5, 0.6, 0.3, 12, 2),
    "t_discharge": Sensor(110, 4, 2, 1.5, 0.7, 0.7, 12, 1),
    "t_bearing": Sensor(70, 2, 0, 1.5, 0.2, 0.4, 12, 2),
    "t_oil": Sensor(50, 1, 0, 2, 0.3, 0.35, 12, 2),
    "p_oil": Sensor(3.0, 0.03, 0, -0.08, -0.005, 0.015, 0, 0),
    "water_flow": Sensor(30, 0.5, 0, -2, 0.1, 0.35, 0, 0),
    "vibration": Sensor(2.5, 0.2, -0.1, 0, 0, 0.04, 0, 0),
}
RUNNING, SETTLE = "power > 250", "8h"  # Four time constants of the slowest temperature.
YEAR = 365 * 24
STOPS, RAMP = 10, 3  # Stops in a year, each of 12 to 72 hours, and the hours that a ramp takes.
FAULT_ROWS, FAULT_SIZE = 48, 2  # A bias lasts two days, and is two standard deviations.
INCIDENT = slice(5000, 5175)  # 2 % of the year.


class History(NamedTuple):
    normal: pd.DataFrame  # A year to fit on.
    later: pd.DataFrame  # The next year, with a bias up and a bias down on each sensor.
    faults: pd.DataFrame  # Each bias's first and last time, tag and size.


@dataclass(frozen=True, kw_only=True)
class DirtyPlant:
    bad_cells: bool = False  # Sentinels and spikes, in the normal year.
    incident: bool = False  # A week with a hot bearing, in the normal year.
    seasons: bool = False  # Weather, and the tag `ambient`, in both years.
    stops: bool = False  # In both years.
    counters: bool = False  # The tags `run_hours` and `energy`, in both years.
    seed: int = 0

    def history(self) -> History:
        rngs = np.random.default_rng(self.seed).spawn(5)
        process_rng, weather_rng, stop_rng, cell_rng, fault_rng = rngs
        weather = _weather(weather_rng) if self.seasons else np.zeros(2 * YEAR)
        drive = _drive(stop_rng) if self.stops else np.ones(2 * YEAR)
        plant = _readings(weather, drive, process_rng)
        steady = _lagged(drive, 3) > 0.99
        spread = plant[steady].std()
        if self.seasons:
            plant["ambient"] = 12 + weather + weather_rng.normal(0, 0.2, len(plant))
        if self.counters:
            plant["run_hours"] = 31_000 + np.cumsum(drive > 0).astype(float)
            plant["energy"] = 12_000 + plant["power"].clip(lower=0).cumsum() / 1000
        normal, later = plant.iloc[:YEAR].copy(), plant.iloc[YEAR:].copy()
        if self.incident:
            for tag, size in {"t_bearing": 4, "t_oil": 1.5, "vibration": 3}.items():
                normal.loc[normal.index[INCIDENT], tag] += size * spread[tag]
        if self.bad_cells:
            _spoil_cells(normal, spread, cell_rng)
        faults = _add_biases(later, steady[YEAR:], spread, fault_rng)
        return History(normal, later, faults)


def _wander(hours: float, rng: np.random.Generator) -> Array:
    """A series of unit variance that forgets its past in about that many hours."""
    memory = np.exp(-1 / hours)
    shocks = rng.standard_normal(2 * YEAR)
    shocks[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], shocks)


def _lagged(drive: Array, hours: float) -> Array:
    if not hours:
        return drive
    memory = np.exp(-1 / hours)
    return 1 + lfilter([1 - memory], [1, -memory], drive - 1)


def _weather(rng: np.random.Generator) -> Array:
    """Degrees above the year's mean."""
    hours = np.arange(2 * YEAR)
    season = -10 * np.cos(2 * np.pi * hours / YEAR)
    day = -3 * np.cos(2 * np.pi * (hours - 3) / 24)
    return season + day + 3 * _wander(72, rng)


def _drive(rng: np.random.Generator) -> Array:
    """1 while running and 0 at rest, with a ramp between."""
    on = np.ones(2 * YEAR)
    slot = YEAR // STOPS
    for first in range(0, 2 * YEAR, slot):
        start = first + rng.integers(100, slot - 100)
        on[start : start + rng.integers(12, 73)] = 0
    return 1 - np.convolve(1 - on, np.ones(RAMP))[: len(on)] / RAMP


def _readings(weather: Array, drive: Array, rng: np.random.Generator) -> pd.DataFrame:
    load, feed, water = (_wander(hours, rng) for hours in (12, 24, 48))
    columns = {}
    for tag, sensor in SENSORS.items():
        running = sensor.level + sensor.load * load + sensor.feed * feed + sensor.water * water
        running += sensor.weather * weather
        resting = sensor.at_rest + (weather if tag.startswith("t_") else 0)
        share = _lagged(drive, sensor.lag)
        noise = rng.normal(0, sensor.noise, len(drive))
        columns[tag] = share * running + (1 - share) * resting + noise
    times = pd.date_range("2021-01-01", periods=len(drive), freq="h", name="time")
    return pd.DataFrame(columns, times)


def _spoil_cells(normal: pd.DataFrame, spread: pd.Series, rng: np.random.Generator) -> None:
    """Ten outages that are logged as a sentinel, and thirty spikes."""
    for _ in range(10):
        row, column = rng.integers(YEAR), rng.integers(len(SENSORS))
        normal.iloc[row : row + rng.integers(1, 6), column] = rng.choice([-9999, 32767, 0])
    for _ in range(30):
        row, column = rng.integers(YEAR), rng.integers(len(SENSORS))
        normal.iloc[row, column] += rng.choice([-1, 1]) * rng.uniform(8, 40) * spread.iloc[column]


def _add_biases(
    later: pd.DataFrame, steady: Mask, spread: pd.Series, rng: np.random.Generator
) -> pd.DataFrame:
    """One bias in each of 24 equal parts of the year, while the plant runs steadily."""
    biases = [(tag, sign) for sign in (1, -1) for tag in SENSORS]
    slot = YEAR // len(biases)
    faults = []
    for number, (tag, sign) in enumerate(biases):
        firsts = range(number * slot + FAULT_ROWS, (number + 1) * slot - FAULT_ROWS)
        first = rng.choice([row for row in firsts if steady[row : row + FAULT_ROWS].all()])
        times = later.index[first : first + FAULT_ROWS]
        size = sign * FAULT_SIZE * spread[tag]
        later.loc[times, tag] += size
        faults.append({"start": times[0], "end": times[-1], "tag": tag, "size": size})
    return pd.DataFrame(faults)
