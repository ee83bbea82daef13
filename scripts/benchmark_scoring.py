"""Scoring speed beside PyOD on 52 tags, then time and memory of the commands on long files.

Uses one thread for the first table. Needs the `bench` extra, and 2 GB of temporary files.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from pyod.models.auto_encoder import AutoEncoder
from pyod.models.pca import PCA
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import tdn
from tdn.experiment.config import build, compose_config
from tdn.monitoring import compiled

# A child's peak memory starts from its parent's, so a small process launches the command.
LAUNCH = """import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(status != 0)"""


def curved(rows, tags):
    """A plant whose tags are curved functions of two slow states."""
    rng = np.random.default_rng(0)
    states = lfilter([0.3], [1, -0.95], rng.normal(size=(rows, 2)), axis=0)
    return np.sin(states @ rng.normal(size=(2, tags)) + rng.uniform(0, 6, tags)) + rng.normal(
        0, 0.1, (rows, tags)
    )


def seconds(work, inputs):
    start = time.perf_counter()
    for each in inputs:
        work(each)
    return time.perf_counter() - start


def in_numpy(work):
    def without_loops(data):
        loops, compiled.loops = compiled.loops, None
        work(data)
        compiled.loops = loops

    return without_loops


def speeds(title, normal, cases, models):
    def frame(rows):
        return pd.DataFrame(rows).add_prefix("tag")

    scorers = {}
    for name, model in [
        ("PyOD autoencoder", AutoEncoder(verbose=0, device="cpu")),
        ("PyOD PCA", PCA()),
    ]:
        model.fit(normal)
        scorers[name] = (
            lambda row, m=model: m.decision_function(row[None]),
            model.decision_function,
            np.asarray,
        )
    for model in models:
        monitor = tdn.fit(frame(normal), far=0.01, model=model)
        scorers[f"tdn, model={model}"] = (monitor.stream().update, monitor.score, frame)
        if model == "auto":
            twins = map(in_numpy, (monitor.stream().update, monitor.score))
            scorers["the same, built without C"] = (*twins, frame)
    for case, rows in cases.items():
        many, times = np.resize(rows, (100_000, rows.shape[1])), []
        for _ in range(5):  # In turns, so that a busy moment does not fall on one scorer alone.
            for one, batch, form in scorers.values():
                times.append(
                    [seconds(one, rows) / len(rows), seconds(batch, [form(many)]) / len(many)]
                )
        best = np.reshape(times, (5, -1, 2)).min(0)
        for name, (row, batch), gain in zip(scorers, best, best[0] / best, strict=True):
            figures = f"{1e6 * row:.0f} | {gain[0]:.1f} | {1 / batch:,.0f} | {gain[1]:.1f}"
            print(f"| {title}, {case} | {name} | {figures} |", flush=True)


def command(label, *arguments):
    start = time.perf_counter()
    peak = subprocess.check_output(
        [sys.executable, "-c", LAUNCH, sys.executable, "-m", "tdn", *arguments]
    )
    seconds = time.perf_counter() - start
    print(f"| tdn {arguments[0]} | {label} | {seconds:.1f} | {int(peak) / 1e6:.0f} |", flush=True)


def long_files():
    import pyarrow as pa
    from pyarrow import csv

    print("\n| command | rows of 50 tags | seconds | peak MB |\n" + "| --- " * 4 + "|")
    frame = pd.DataFrame(curved(1_000_000, 50).round(4)).add_prefix("tag")
    frame.insert(0, "time", pd.date_range("2025-01-01", periods=len(frame), freq="s", unit="s"))
    for rows in (10, 100_000, 1_000_000):
        csv.write_csv(pa.Table.from_pandas(frame[:rows], preserve_index=False), f"{rows}.csv")
    command("1,000,000", "fit", "1000000.csv", "-o", "auto.tdn")
    command("1,000,000, hotelling", "fit", "1000000.csv", "-o", "hotelling.tdn", "model=hotelling")
    for model in ("hotelling", "auto"):
        for rows in (10, 100_000, 1_000_000):
            command(f"{rows:,}, {model}", "score", f"{model}.tdn", f"{rows}.csv")
    command("1,000,000, hotelling", "report", "hotelling.tdn", "1000000.csv", "-o", "report.html")
    print(f"\nThe report has {Path('report.html').stat().st_size / 1e6:.1f} MB.")
    print(tdn.load("auto.tdn").choice)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--root", help="a folder with tep/ (default: download it)")
    parser.add_argument("--part", choices=["speed", "files"], help="run only one of the two")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    if options.part != "files":
        root = [f"data.root='{options.root}/tep'"] if options.root else []
        (tep,) = build(compose_config(["data=tep", *root])["data"]).splits()
        normal = np.concatenate([run.values for run in tep.train])
        cases = {
            "normal": np.concatenate([run.values[:160] for run in tep.test]),
            "fault runs": np.concatenate([run.values[:400] for run in tep.test[::3]]),
        }
        print("| rows | scorer | µs a row | times faster | rows a second in batch | times faster |")
        print("| --- " * 6 + "|")
        with threadpool_limits(1):
            speeds("Tennessee Eastman", normal, cases, ["auto", "tdn_plus"])
            normal, rows = np.split(curved(13_000, 52), [10_000])
            cases = {"normal": rows, "one biased tag": rows + np.eye(52)[7]}
            speeds("curved plant", normal, cases, ["tdn_plus"])
    if options.part != "speed":
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            long_files()


if __name__ == "__main__":
    main()
