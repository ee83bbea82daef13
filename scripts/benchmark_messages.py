"""What messages add to a quiet live row: `Stream.step` with and without `Messenger.add`."""

import time

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import tdn
from tdn.monitoring.messages.messenger import Messenger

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


def main() -> None:
    print("| tags | scoring, µs | with messages, µs | ratio |\n| --- | --- | --- | --- |")
    for tags in 10, 50:
        rows = plant(tags)
        monitor, live = tdn.fit(rows[:NORMAL_ROWS]), rows[NORMAL_ROWS:]
        turns = [[microseconds(monitor, live, x) for x in (False, True)] for _ in range(TURNS)]
        without, with_them = np.min(turns, axis=0)
        print(f"| {tags} | {without:.1f} | {with_them:.1f} | {with_them / without:.2f} |")


if __name__ == "__main__":
    main()
