"""An invented batch reactor."""

import numpy as np
import pandas as pd

PHASES = ["idle", "heat", "react", "cool", "drain"]
TAGS = ["temperature", "jacket", "level", "pressure", "amps", "feed"]
NOISE = [0.15, 0.3, 0.2, 0.01, 0.1, 0.05]


def batches(seed, count, fouled_from=None, start="2025-01-01", react=None):
    """A fouled jacket passes 30 % less heat. `react` gives some batches another reaction time."""
    rng, rows, heat = np.random.default_rng(seed), [], 25.0
    for batch in range(count):
        is_fouled = fouled_from is not None and batch >= fouled_from
        transfer = (0.7 if is_fouled else 1) * rng.normal(1, 0.02)
        level, done, full = 0.0, 0.0, rng.normal(80, 1)
        lengths = [rng.integers(10, 30), 400, (react or {}).get(batch, 60), 400, 400]
        for phase, longest in enumerate(lengths):
            for _ in range(longest):
                jacket = [25, 110, min(max(80 + 6 * (80 - heat), 15), 110), 15, 25][phase]
                feed = 8 * (phase == 1 and level < full)
                level = max(0, level - 8) if phase == 4 else min(full, level + feed)
                reaction = 0.04 * (1 - done) * (phase == 2)
                done += reaction
                heat += (
                    0.2 * (25 - heat) * (phase == 0)
                    + 0.035 * transfer * (jacket - heat)
                    + 25 * reaction
                )
                pressure = 1 + 0.012 * (heat - 25) * level / 80 + 15 * reaction
                true = heat, jacket, level, pressure, 2 + 0.1 * level * (1 + done / 2), feed
                rows.append((batch, PHASES[phase], *rng.normal(true, NOISE)))
                if {1: heat > 79, 3: heat < 35, 4: level == 0}.get(phase):
                    break
    times = pd.date_range(start, periods=len(rows), freq="min", name="time")
    return pd.DataFrame(rows, times, ["batch", "phase", *TAGS]).round(3)
