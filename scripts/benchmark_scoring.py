"""The speed and memory of scoring and fitting. Needs the `bench` extra.

pyod   rows and batches of 52 tags beside PyOD, on one thread
live   a live row with holes, and the slowest live row, with BLAS's default threads
fit    `tdn fit` on a long file, which takes 400 MB of temporary files
score  `tdn score` on that file, and our text parser beside pyarrow's
files  the other commands on long files, which take 2 GB
diagnosis  what the kinds of events cost, in time and in memory; it is quick
"""

import argparse
import contextlib
import json
import math
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import releases
from benchmark_diagnosis import diagnosis
from scipy.signal import lfilter

import tdn
from tdn.monitoring import compiled
from tdn.readers.reading import read_table
from tdn.readers.text import clean_blocks

# A process's first rows can be timed only once, so each trial has a new process. It saves the
# monitor that it fits, for the trials that only load one.
LIVE = """import json, sys, time, warnings
import numpy as np
import tdn
warnings.simplefilter("ignore")
data = np.load("live.npz")
if sys.argv[1] == "fitted":
    monitor = tdn.fit(data["normal"], far=0.01, model="hotelling")
    monitor.save("live.tdn")
else:
    monitor = tdn.load("live.tdn")
times = {}
for name, rows in [("whole", data["whole"]), ("holes", data["holes"])]:
    update, times[name] = monitor.stream().update, []
    for row in rows:
        start = time.perf_counter()
        update(row)
        times[name].append(time.perf_counter() - start)
print(json.dumps(times))"""

PARTS = ["pyod", "live", "fit", "score", "files", "diagnosis"]
TRIALS = 5
HOLES = 0.02
LIVE_ROWS = 2000
LONG_ROWS = 1_000_000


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
    from pyod.models.auto_encoder import AutoEncoder
    from pyod.models.pca import PCA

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


def tennessee_eastman(root):
    """The normal data, and rows to score by their kind."""
    from tdn.experiment.config import build, compose_config

    overrides = [f"data.root='{root}/tep'"] if root else []
    (tep,) = build(compose_config(["data=tep", *overrides])["data"]).splits()
    return np.concatenate([run.values for run in tep.train]), {
        "normal": np.concatenate([run.values[:160] for run in tep.test]),
        "fault runs": np.concatenate([run.values[:400] for run in tep.test[::3]]),
    }


def heading(*columns):
    print(f"\n| {' | '.join(columns)} |\n" + "| --- " * len(columns) + "|")


def line(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def beside_pyod(normal, cases, quick):
    import torch
    from threadpoolctl import threadpool_limits

    torch.set_num_threads(1)
    heading("rows", "scorer", "µs a row", "times faster", "rows a second in batch", "times faster")
    with threadpool_limits(1):
        if quick:
            speeds("Tennessee Eastman", normal, {"normal": cases["normal"]}, ["auto"])
            return
        speeds("Tennessee Eastman", normal, cases, ["auto", "tdn_plus"])
        normal, rows = np.split(curved(13_000, 52), [10_000])
        cases = {"normal": rows, "one biased tag": rows + np.eye(52)[7]}
        speeds("curved plant", normal, cases, ["tdn_plus"])


def live_trial(origin, environment):
    return json.loads(
        subprocess.check_output([sys.executable, "-c", LIVE, origin], env=environment)
    )


def live_rows(normal, rows, versions):
    """Each row has its least time over the trials. That leaves out the machine's own pauses, which
    fall on any row, and keeps the program's, which fall on the same ones."""
    rows = rows[:LIVE_ROWS]
    holes = np.random.default_rng(0).random(rows.shape) < HOLES
    np.savez("live.npz", normal=normal, whole=rows, holes=np.where(holes, np.nan, rows))
    ratios = "with 2 % holes, times slower", "slowest row, times the median", "in the worst trial"
    heading("version", "monitor", "µs a row", *ratios)
    for version, environment in versions.items():
        for origin in ("fitted", "loaded"):
            trials = [live_trial(origin, environment) for _ in range(TRIALS)]
            whole = np.array([trial["whole"] for trial in trials])
            holed = np.array([trial["holes"] for trial in trials])
            usual = np.median(whole.min(axis=0))
            with_holes = np.median(holed.min(axis=0)) / usual
            slowest = whole.min(axis=0).max() / usual
            worst = np.max(whole.max(axis=1) / np.median(whole, axis=1))
            figures = f"{1e6 * usual:.0f}", f"{with_holes:.1f}", f"{slowest:.0f}", f"{worst:.0f}"
            line(version, origin, *figures)


def command(*arguments, environment=None):
    """The seconds and the peak MB of a command of tdn."""
    cost = releases.cost(*arguments, environment=environment)
    return cost.seconds, cost.peak_mb


def long_file(rows):
    """The name of a CSV file of 50 tags, which is written when first asked for.

    Files of up to a million rows are the beginnings of one record, and so of one plant.
    """
    import pyarrow as pa
    from pyarrow import csv

    name = f"{rows}.csv"
    if not Path(name).exists():
        values = curved(max(rows, LONG_ROWS), 50)[:rows]
        frame = pd.DataFrame(values.round(4)).add_prefix("tag")
        frame.insert(0, "time", pd.date_range("2025-01-01", periods=rows, freq="s", unit="s"))
        csv.write_csv(pa.Table.from_pandas(frame, preserve_index=False), name)
    return name


def long_fit(rows, versions):
    ratios = ["time, of the release's", "memory, of the release's"] if "release" in versions else []
    heading(f"tdn fit, {rows:,} rows of 50 tags", "seconds", "peak MB", *ratios)
    costs = {}
    for version, environment in versions.items():
        costs[version] = command(
            "fit", long_file(rows), "-o", f"{version}.tdn", environment=environment
        )
        duration, peak = costs[version]
        shares = np.divide(costs[version], costs["release"]) if ratios else []
        line(version, f"{duration:.1f}", f"{peak:.0f}", *(f"{share:.2f}" for share in shares))


def long_score(rows, versions):
    """Each version scores with its own monitor, fitted on the first tenth."""
    heading(f"tdn score, {rows:,} rows of 50 tags", "seconds", "peak MB", "times faster")
    durations = []
    for version, environment in versions.items():
        fit = ("fit", long_file(rows // 10), "-o", "short.tdn", "model=hotelling")
        command(*fit, environment=environment)
        duration, peak = command("score", "short.tdn", long_file(rows), environment=environment)
        durations.append(duration)
        line(version, f"{duration:.1f}", f"{peak:.0f}", f"{durations[0] / duration:.1f}")


def parsers(rows):
    from pyarrow import csv

    name, one_thread = long_file(rows), csv.ReadOptions(use_threads=False)

    def our_own(name):
        with mock.patch.object(clean_blocks, "USUAL_BLOCKS", math.inf):
            read_table(name)

    ways = {
        "our own parser": our_own,
        "tdn, which hands clean blocks to pyarrow": read_table,
        "pyarrow alone, with no checks": lambda name: csv.read_csv(name, one_thread),
    }
    heading(f"reading {rows:,} clean rows of 50 tags", "seconds", "times faster")
    durations = [min(seconds(read, [name]) for _ in range(2)) for read in ways.values()]
    for way, duration in zip(ways, durations, strict=True):
        line(way, f"{duration:.2f}", f"{durations[0] / duration:.1f}")


def other_commands(most):
    def show(label, *arguments):
        duration, peak = command(*arguments)
        line(f"tdn {arguments[0]}", label, f"{duration:.1f}", f"{peak:.0f}")

    heading("command", "rows of 50 tags", "seconds", "peak MB")
    for model in ("hotelling", "auto"):
        show(f"{most:,}, {model}", "fit", long_file(most), "-o", f"{model}.tdn", f"model={model}")
        for rows in (10, most // 10, most):
            show(f"{rows:,}, {model}", "score", f"{model}.tdn", long_file(rows))
    show(f"{most:,}, hotelling", "report", "hotelling.tdn", long_file(most), "-o", "report.html")
    print(f"\nThe report has {Path('report.html').stat().st_size / 1e6:.1f} MB.")
    print(tdn.load("auto.tdn").choice)


def parse_options():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--root", help="a folder with tep/ (default: download it)")
    parser.add_argument(
        "--part", nargs="+", choices=[*PARTS, "speed"], default=PARTS, help="speed is pyod"
    )
    parser.add_argument("--release", help=f"for live, fit and score, {releases.HELP}")
    parser.add_argument("--rows", type=int, default=LONG_ROWS, help="of the long file")
    parser.add_argument("--quick", action="store_true", help="in pyod, only the first case")
    return parser.parse_args()


def main():
    options = parse_options()
    parts = {"pyod" if part == "speed" else part for part in options.part}
    warnings.simplefilter("ignore")
    if parts & {"pyod", "live"}:
        normal, cases = tennessee_eastman(options.root)
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        versions = releases.environments(options.release, folder)
        stack.enter_context(contextlib.chdir(folder))
        if "pyod" in parts:
            beside_pyod(normal, cases, options.quick)
        if "live" in parts:
            live_rows(normal, cases["normal"], versions)
        if "fit" in parts:
            long_fit(options.rows, versions)
        if "score" in parts:
            long_score(options.rows, versions)
            parsers(options.rows // 5)
        if "files" in parts:
            other_commands(options.rows)
        if "diagnosis" in parts:
            diagnosis(curved)


if __name__ == "__main__":
    main()
