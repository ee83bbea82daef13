"""What diagnosis costs: the part `diagnosis` of benchmark_scoring.py."""

import gc
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import tdn
from tdn.cli.main import main as command
from tdn.monitoring.explain.kinds.diagnoser import Diagnoser
from tdn.monitoring.explain.kinds.verdicts import Diagnosis
from tdn.monitoring.messages import events

NORMAL_ROWS, FILE_ROWS, LIVE_ROWS = 5000, 30_000, 1000
FAULT_ROWS, FAULT_EVERY = 200, 2000
TURNS = 7


def undiagnosed(work):
    """Keeps no evidence and names no kind."""
    with (
        mock.patch.object(Diagnoser, "diagnose", lambda _, event, j: Diagnosis("unclear", j, {})),
        mock.patch.object(events.EventLog, "_lead", lambda *_: None),
        mock.patch.object(events.QuietRows, "add", lambda *_: None),
        mock.patch.object(events, "_keep_rows", lambda *_: None),
    ):
        work()


def compare(title, work):
    """The least processor time of several turns."""
    work()
    times = []
    for each in [partial(undiagnosed, work), work] * TURNS:
        start = time.process_time()
        each()
        times.append(time.process_time() - start)
    without, with_it = 1e3 * np.reshape(times, (TURNS, 2)).min(axis=0)
    print(f"| {title} | {without:.0f} | {with_it:.0f} | {with_it / without:.2f} |", flush=True)


def live(monitor, tables):
    stream, log = monitor.stream(), events.EventLog(monitor)
    for table in tables:
        log.add(table, stream.follow(table, False)[0])


def long_event(monitor, rows):
    stream, log = monitor.stream(), events.EventLog(monitor)
    tracemalloc.start()
    for part in range(1, 101):
        table = stream.read(rows)
        log.add(table, stream.score_table(table))
        if part in (10, 100):
            gc.collect()
            held = tracemalloc.get_traced_memory()[0] / 1e3
            print(f"After {log.events[-1].alarms:,} alarms of one event: {held:,.0f} kB held.")
    tracemalloc.stop()


def diagnosis(plant):
    """`plant` gives rows, from their number and that of the tags."""
    frame = pd.DataFrame(plant(NORMAL_ROWS + FILE_ROWS, 20)).add_prefix("tag")
    monitor, normal = tdn.fit(frame[:NORMAL_ROWS], model="hotelling"), frame[NORMAL_ROWS:]
    faulty = normal.assign(tag0=normal.tag0 + (np.arange(FILE_ROWS) % FAULT_EVERY < FAULT_ROWS))
    print(f"\n{FILE_ROWS:,} rows of 20 tags, with {len(monitor.events(faulty))} events.\n")
    print("| work | without diagnosis, ms | with it, ms | ratio |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        saved, rows, scores, found = (
            str(Path(folder, name)) for name in ("m.tdn", "rows.csv", "scores.csv", "events.csv")
        )
        monitor.save(saved)
        faulty.to_csv(rows, index=False, float_format="%.5g")
        arguments = ["score", saved, rows, "-o", scores, "--events", found]
        compare("`tdn score --events`", lambda: command(arguments))
        compare("`events` of a file", lambda: monitor.events(rows))
    compare("`events` of a frame", lambda: monitor.events(faulty))
    table = monitor.stream().read(normal[:LIVE_ROWS])
    tables = [table.take(slice(row, row + 1)) for row in range(LIVE_ROWS)]
    compare(f"{LIVE_ROWS:,} normal rows, one by one", lambda: live(monitor, tables))
    print()
    long_event(monitor, normal[:2000].reset_index(drop=True) + 5 * np.eye(20)[0])
