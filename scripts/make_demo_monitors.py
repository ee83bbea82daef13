"""Fit the monitors of `tdn serve --demo` again, after a change to its machines' tags or limits.

They are shipped, since the light install cannot fit.
"""

import dataclasses
import itertools

import pandas as pd

import tdn
from tdn.service.demo.machines import MACHINES
from tdn.service.demo.plant import MONITORS

ROWS = 40_000
FAR = 0.0002  # At a row a second, the usual 0.005 would give four assets a false alarm a minute.
SEED = 0


def main():
    for machine in MACHINES:
        healthy = dataclasses.replace(machine, faults=[])
        frame = pd.DataFrame(itertools.islice(healthy.rows(0, SEED), ROWS))
        times = pd.date_range("2025-01-01", periods=ROWS, freq=f"{machine.period}s", tz="UTC")
        frame.insert(0, "time", times)
        monitor = tdn.fit(frame, model="hotelling", far=FAR)
        monitor = dataclasses.replace(monitor, units={tag.name: tag.unit for tag in machine.tags})
        monitor = monitor.tune({tag: {"high": x} for tag, x in machine.high_limits.items()})
        monitor.save(MONITORS / f"{machine.name}.tdn")
        print(f"Saved {machine.name}.tdn.")


if __name__ == "__main__":
    main()
