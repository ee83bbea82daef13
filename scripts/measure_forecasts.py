"""Measures the forecasts of time left, for docs/time-left.md.

python scripts/measure_forecasts.py [straight accelerating engines bearings]
"""

import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import tdn
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.trends.forecast import forecast

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from helpers.creeping_pump import INPUTS, creeping

STAGES = (0.25, 0.5, 0.75)  # Of the time from a trend's being noticed to the limit's being passed.
SEEDS = range(10, 26)
Outcome = tuple[float, bool] | None  # The error over the time left, and whether it was covered.


def outcomes(monitor: Monitor, rows: pd.DataFrame, limits: dict[str, float]) -> Iterator[Outcome]:
    """For each trend that is open just before its tag first passes its limit."""
    stream = monitor.stream()
    table = stream.read(rows)
    trends = stream.score_table(table, intervals=False).trends
    if trends is None:
        return
    for tag, limit in limits.items():
        j, rises = monitor.tags.index(tag), limit > rows[tag].iloc[:20].median()
        passed = int((rows[tag] > limit if rises else rows[tag] < limit).argmax())
        own = [next((x for x in row or () if x.tag == j), None) for row in trends[:passed]]
        if not own or own[-1] is None:
            continue
        noticed, truth = np.searchsorted(table.times, own[-1].noticed), table.times[passed]
        for stage in STAGES:
            trend = own[int(noticed + stage * (passed - noticed))]
            ahead = trend and forecast(trend, *((limit, None) if rises else (None, limit)))
            if not ahead or ahead.reaches is None:
                yield None
                continue
            error = (ahead.reaches - truth) / (truth - trend.time)
            yield error, ahead.earliest <= truth <= (ahead.latest or truth)


def simulated(shape: str) -> Iterator[Outcome]:
    for seed in SEEDS:
        normal, later = creeping(seed, shape)
        limit = normal["bearing"].max() + 12
        later = later.iloc[: (later["bearing"] > limit).argmax() + 1]
        yield from outcomes(
            tdn.fit(normal, inputs=INPUTS, model="hotelling"), later, {"bearing": limit}
        )


def recorded(case: Path) -> tuple[Monitor, pd.DataFrame, pd.DataFrame]:
    normal, later = (
        pd.read_parquet(case / f"{name}.parquet").set_index("time") for name in ("normal", "later")
    )
    return (
        tdn.fit(normal, model="hotelling"),
        later,
        pd.read_csv(case / "faults.csv", parse_dates=["end"]),
    )


def engines(folder: Path) -> Iterator[Outcome]:
    """A tag's limit is its median over the last five cycles of the engine's life."""
    monitor, later, faults = recorded(folder / "engines/FD001")
    for before, end in zip([later.index[0], *faults["end"]], faults["end"], strict=False):
        life = later[(later.index > before) & (later.index <= end)]
        limits = life.tail(5).median()[life.nunique() > 5]
        yield from outcomes(monitor, life, limits.to_dict())


def bearings(folder: Path) -> Iterator[Outcome]:
    """A failed bearing's limit is what its vibration exceeds in 1 % of the later rows."""
    for case in sorted((folder / "bearings").iterdir()):
        monitor, later, faults = recorded(case)
        limits = later[faults["cause"][0].split(";")].quantile(0.99)
        yield from outcomes(monitor, later, limits.to_dict())


def main(names: list[str]) -> None:
    print("| set | asked | dated | median error | median bias | within the interval |")
    for name in names or ["straight", "accelerating", "engines", "bearings"]:
        if name in ("engines", "bearings"):
            measure = engines if name == "engines" else bearings
            found = list(measure(Path(os.environ["TDN_DATA"]) / "failures"))
        else:
            found = list(simulated(name))
        errors, covered = np.array([x for x in found if x]).reshape(-1, 2).T
        print(
            f"| {name} | {len(found)} | {len(errors)} | {100 * np.median(abs(errors)):.0f} % "
            f"| {100 * np.median(errors):+.0f} % | {100 * covered.mean():.0f} % |",
            flush=True,
        )


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main(sys.argv[1:])
