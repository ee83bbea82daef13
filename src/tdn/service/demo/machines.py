"""The simulated machines. Their tags follow a load and the weather, which both wander."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tdn.service.demo.faults import DAY_SECONDS, Fault

# The share of a deviation that is left a row later.
LOAD_MEMORY = 0.97
WEATHER_MEMORY = 0.99
DECIMALS = 4


class Tag(NamedTuple):
    """The figures are in the tag's unit."""

    name: str
    unit: str
    level: float
    by_load: float  # What one standard deviation of the load adds,
    by_weather: float  # and one of the weather.
    noise: float


@dataclass(frozen=True)
class Machine:
    name: str
    tags: Sequence[Tag]
    faults: Sequence[Fault]
    high_limits: Mapping[str, float] = field(default_factory=dict)  # Its monitor is tuned to these.
    period: int = 1  # Seconds from one row to the next.
    history: int = 600  # The demo begins with this many seconds of its past.

    def rows(self, first_second: int, seed: int) -> Iterator[dict[str, float]]:
        """One for each period, without end. A row leaves out a sensor that is lost."""
        random = np.random.default_rng([seed, *self.name.encode()])
        load, weather = random.normal(size=2)
        for second in itertools.count(first_second, self.period):
            load = _wandered(load, LOAD_MEMORY, random)
            weather = _wandered(weather, WEATHER_MEMORY, random)
            row = {}
            for tag in self.tags:
                true_value = tag.level + tag.by_load * load + tag.by_weather * weather
                row[tag.name] = true_value + tag.noise * random.normal()
            self._add_faults(row, second, random)
            yield {name: round(float(x), DECIMALS) for name, x in row.items() if not math.isnan(x)}

    def _add_faults(self, row: dict[str, float], second: int, random: np.random.Generator) -> None:
        for fault in self.faults:
            age = fault.age(second)
            if age is not None:
                strength = fault.strength(age, random)
                for name, size in fault.sizes.items():
                    row[name] += strength * size


def _wandered(value: float, memory: float, random: np.random.Generator) -> float:
    """The next value of a series whose standard deviation is one."""
    return memory * value + math.sqrt(1 - memory**2) * random.normal()


COMPRESSOR = Machine(
    "compressor",
    [
        Tag("TI-101 inlet", "°C", 21.0, 0.0, 1.2, 0.1),
        Tag("TI-102 discharge", "°C", 88.0, 2.0, 1.4, 0.25),
        Tag("TI-103 oil", "°C", 63.0, 1.1, 0.8, 0.15),
        Tag("PI-104 discharge", "bar", 7.4, 0.15, -0.02, 0.02),
        Tag("FI-105 air", "m³/h", 960.0, 45.0, -9.0, 5.0),
        Tag("JI-106 motor", "kW", 108.0, 5.0, 0.6, 0.6),
    ],
    [
        # A valve that leaks, and then fails.
        Fault("step", {"TI-102 discharge": 3.0}, start=12, seconds=138, every=900),
        Fault("drift", {"TI-102 discharge": 17.0}, start=45, seconds=105, every=900),
        Fault("drift", {"PI-104 discharge": -0.3}, start=420, seconds=120, every=900),
    ],
    high_limits={"TI-102 discharge": 115.0},
)
FEED_PUMP = Machine(
    "feed-pump",
    [
        Tag("PI-201 suction", "bar", 1.8, -0.06, 0.02, 0.01),
        Tag("PI-202 discharge", "bar", 14.2, -0.4, 0.03, 0.05),
        Tag("FI-203 water", "m³/h", 42.0, 2.5, 0.0, 0.3),
        Tag("II-204 motor", "A", 51.0, 2.0, -0.2, 0.25),
        Tag("TI-205 bearing", "°C", 54.0, 0.6, 1.3, 0.15),
        Tag("TI-206 winding", "°C", 79.0, 1.8, 1.5, 0.2),
        Tag("VI-207 bearing", "mm/s", 2.1, 0.12, 0.0, 0.04),
    ],
    [
        # A strainer that blocks. The history has it once, so that it can be taught at once.
        Fault(
            "step",
            {"PI-201 suction": -0.12, "PI-202 discharge": -0.5, "VI-207 bearing": 0.45},
            start=-150,
            seconds=50,
            every=240,
        ),
    ],
)
COOLER = Machine(
    "cooler",
    [
        Tag("TI-301 oil in", "°C", 74.0, 2.2, 0.4, 0.2),
        Tag("TI-302 oil out", "°C", 46.0, 1.3, 0.9, 0.15),
        Tag("TI-303 water in", "°C", 18.0, 0.0, 1.0, 0.1),
        Tag("TI-304 water out", "°C", 29.0, 0.9, 1.0, 0.12),
        Tag("FI-305 oil", "m³/h", 24.0, 1.2, 0.0, 0.15),
        Tag("PDI-306 oil", "kPa", 62.0, 5.0, -0.8, 0.6),
    ],
    # A new sensor that reads a little higher. It stays, so it is there to be accepted.
    [Fault("step", {"TI-304 water out": 1.2}, start=150)],
)
BOILER = Machine(
    "boiler",
    [
        Tag("FI-401 gas", "m³/h", 610.0, 30.0, -6.0, 3.5),
        Tag("FI-402 steam", "t/h", 8.2, 0.4, 0.0, 0.05),
        Tag("PI-403 drum", "bar", 11.5, -0.15, 0.0, 0.025),
        Tag("TI-404 air", "°C", 24.0, 0.0, 1.2, 0.1),
        Tag("TI-405 stack", "°C", 172.0, 3.5, 1.6, 0.45),
        Tag("AI-406 oxygen", "%", 3.2, -0.2, -0.08, 0.035),
    ],
    [
        Fault("lost", {"TI-405 stack": 1.0}, start=10, seconds=200, every=720),
        Fault("oscillation", {"PI-403 drum": 0.25}, start=240, seconds=80, every=720),
        Fault("noise", {"AI-406 oxygen": 0.3}, start=600, seconds=80, every=720),
    ],
)
# A trend has to last for hours. With a slower pace, days of the fan's past are quickly scored.
FAN = Machine(
    "fan",
    [
        Tag("SI-501 speed", "rpm", 1180.0, 35.0, 0.0, 4.0),
        Tag("FI-502 air", "m³/s", 14.0, 0.45, 0.08, 0.06),
        Tag("II-503 motor", "A", 64.0, 3.5, -0.6, 0.4),
        Tag("TI-504 air", "°C", 24.0, 0.0, 1.2, 0.1),
        Tag("TI-505 bearing", "°C", 58.0, 0.8, 1.2, 0.2),
        Tag("VI-506 bearing", "mm/s", 2.8, 0.12, 0.0, 0.1),
    ],
    [Fault("wear", {"VI-506 bearing": 0.1}, start=-2 * DAY_SECONDS)],
    high_limits={"VI-506 bearing": 4.0},
    period=60,
    history=3 * DAY_SECONDS,
)
MACHINES = [COMPRESSOR, FEED_PUMP, COOLER, BOILER, FAN]
