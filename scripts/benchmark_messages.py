"""What messages and trends add to a quiet live row, and what trends add to a fit."""

import dataclasses
import time
from unittest import mock

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import tdn
from tdn.monitoring.messages.messenger import Messenger
from tdn.monitoring.trends.model_fit import fit_trends

NORMAL_ROWS, LIVE_ROWS, TURNS = 4000, 1000, 9


def plant(tags: int) -> pd.DataFrame:
    rng, rows = np.random.default_rng(0), NORMAL_ROWS + LIVE_ROWS
    causes = lfilter([0.4], [1, -0.9], rng.normal(size=(rows, 3)), axis=0)
    values = causes @ rng.normal(size=(3, tags)) + 0.2 * rng.normal(size=(rows, tags))
    times = pd.date_range("2025-01-01", periods=rows, freq="min", name="time")
    return pd.DataFrame(values, times).add_prefix("tag")


def microseconds(monitor: tdn.Monitor, live: pd.DataFrame, with_messages: bool) -> float:
    stream, messenger = monitor.stream(), Messenger(monitor)
    table = stream.read(live)
    rows = [(table.take(slice(at, at + 1)), int(now)) for at, now in enumerate(table.times)]
    start = time.process_time()
    for row, now in rows:
        scores, _ = stream.step(row.values, now)
        if with_messages:
            messenger.add(row, scores)
    return 1e6 * (time.process_time() - start) / len(rows)


def fit_seconds(rows: pd.DataFrame, with_trends: bool) -> float:
    fit = fit_trends if with_trends else lambda *_: None
    with mock.patch("tdn.fitting.assemble.fit_trends", fit):
        start = time.process_time()
        tdn.fit(rows, model="hotelling")  # The quickest fit shows the cost most.
        return time.process_time() - start


def follow_microseconds(monitor: tdn.Monitor, live: pd.DataFrame, count: int) -> float:
    """For each row, when `Stream.follow` gets `count` at a time, as it does in the service."""
    stream = monitor.stream()
    table = stream.read(live)
    parts = [table.take(slice(at, at + count)) for at in range(0, len(live), count)]
    start = time.process_time()
    for part in parts:
        stream.follow(part, False)
    return 1e6 * (time.process_time() - start) / len(live)


def trend_ratios(rows: pd.DataFrame) -> list[float]:
    normal, live = rows[:NORMAL_ROWS], rows[NORMAL_ROWS:]
    monitor = tdn.fit(normal, model="hotelling")
    monitors = dataclasses.replace(monitor, trend_model=None), monitor
    timings = [
        [[microseconds(x, live, False) for x in monitors] for _ in range(TURNS)],
        [[follow_microseconds(x, live, 1) for x in monitors] for _ in range(TURNS)],
        [[follow_microseconds(x, live, 5) for x in monitors] for _ in range(TURNS)],
        [[fit_seconds(normal, x) for x in (False, True)] for _ in range(3)],
    ]
    return [with_them / without for without, with_them in (np.min(x, axis=0) for x in timings)]


def main() -> None:
    print("| tags | scoring, µs | with messages, µs | ratio |\n| --- | --- | --- | --- |")
    for tags in 10, 50:
        rows = plant(tags)
        monitor, live = tdn.fit(rows[:NORMAL_ROWS]), rows[NORMAL_ROWS:]
        turns = [[microseconds(monitor, live, x) for x in (False, True)] for _ in range(TURNS)]
        without, with_them = np.min(turns, axis=0)
        print(f"| {tags} | {without:.1f} | {with_them:.1f} | {with_them / without:.2f} |")
    print("\nWith trends, over without:\n")
    print("| tags | step | follow, 1 row | follow, 5 rows | fit |\n|" + " --- |" * 5)
    for tags in 10, 50:
        print(f"| {tags} |", *(f"{ratio:.2f} |" for ratio in trend_ratios(plant(tags))))


if __name__ == "__main__":
    main()
