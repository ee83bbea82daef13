"""A unit with three PI loops, for faults whose place of entry is known. See docs/origins.md.

A feed flow (FC1) fills a drum, whose level (LC2) sets the flow through a heater (TC3) to a column.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.signal import lfilter

from tdn.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

LOOPS = ("FC1", "LC2", "TC3")
INPUTS = ["FC1.SP", "T_feed"]
TAGS = [*INPUTS, *(f"{x}.{role}" for x in LOOPS for role in ("PV", "OP"))]
TAGS += ["F_out", "T_col", "P_col", "quality"]
STEPS = 6  # The controllers act this many times in each row, which is a minute.
SETTLING = 200  # This many rows are run first and left out.
GAINS, RESETS = np.array([0.3, -1.5, 1.2]), np.array([0.03, -0.01, 0.03])
SENSOR_NOISE, OTHER_NOISE = np.array([0.15, 0.1, 0.1]), np.array([0.05, 0.15, 0.15, 0.005, 0.05])


def simulate_loops(
    seed: int,
    rows: int,
    fault: str | None = None,
    loop: str = "FC1",
    size: float = 3.0,
    span: tuple[int, float] = (600, np.inf),
) -> "pd.DataFrame":
    """Over the rows of `span`, `loop` has a fault of `size`: a "bias" of its sensor, an "offset"
    of its valve, or "stiction", where the valve stays until the output is that far from it."""
    import pandas as pd

    rng, steps = np.random.default_rng(seed), STEPS * (SETTLING + rows)
    header, feed = 1 + _wander(rng, steps, 360, 0.015), 40 + _wander(rng, steps, 1800, 2)
    demand = 50 + _wander(rng, steps, 3600, 2.5)
    noise = SENSOR_NOISE * rng.standard_normal((steps, 3))
    sizes = size * (np.array(LOOPS) == loop)
    flow, level, heater, outflow = 50.0, 50.0, 120.0, 50.0
    column, pressure, quality = 110.0, 3.0, 95.0
    integrals, valves, table = np.full(3, 50.0), np.full(3, 50.0), []
    for step in range(steps):
        now = fault if span[0] <= step / STEPS - SETTLING < span[1] else None
        readings = noise[step] + (flow, level, heater) + (sizes if now == "bias" else 0)
        errors = (demand[step], 50, 120) - readings
        integrals += RESETS * errors
        outputs = integrals + GAINS * errors
        if now == "stiction":
            valves = np.where(np.abs(outputs - valves) > sizes, outputs, valves)
        else:
            valves = outputs + (sizes if now == "offset" else 0)
        flow += (valves[0] * header[step] - flow) / 3
        outflow += (valves[1] - outflow) / 3
        level += 0.05 * (flow - outflow)
        heater += (feed[step] + 80 * valves[2] / outflow - heater) / 40
        column += (heater - 10 - column) / 30
        pressure += (3 + 0.03 * (column - 110) + 0.03 * (outflow - 50) - pressure) / 20
        quality += (95 + 0.4 * (column - 110) - 0.1 * (outflow - 50) - quality) / 90
        if step % STEPS == 0:
            free = rng.normal([feed[step], outflow, column, pressure, quality], OTHER_NOISE)
            pairs = np.column_stack([readings, outputs]).ravel()
            table.append([demand[step], free[0], *pairs, *free[1:]])
    times = pd.date_range("2025-01-01", periods=rows, freq="min", name="time")
    return pd.DataFrame(table[SETTLING:], times, TAGS).round(3)


def _wander(rng: np.random.Generator, steps: int, memory: int, size: float) -> Array:
    """An autoregression that starts at its usual spread, and forgets over `memory` steps."""
    keep = np.exp(-1 / memory)
    shocks = size * rng.standard_normal(steps)
    shocks[1:] *= np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], shocks)
