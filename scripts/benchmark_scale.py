"""How tdn scales, beside an earlier release in the same run. Times are CPU times on one thread.

small-fit  `tdn fit model=hotelling` on 5,000 rows of 20 tags, as a whole process
evaluate   `tdn evaluate` over `tdn score`, on 5,000 rows of 200 and of 500 tags
wide-fit   `tdn fit model=hotelling` on 10,000 rows of 2,000 tags; it may take minutes and 6 GB
live-row   `Stream.update` with 52 tags
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd
import releases
from scipy.signal import lfilter

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
TURNS = 5
LIVE = """import sys, time
import numpy as np
import tdn
rows, update = np.load("live.npy"), tdn.load(sys.argv[1]).stream().update
start = time.process_time()
for row in rows:
    update(row)
print(1e6 * (time.process_time() - start) / len(rows))"""


def plant(rows, tags):
    """Tags that follow ten slow states, each with noise of its own."""
    rng = np.random.default_rng(0)
    states = lfilter([0.3], [1, -0.95], rng.normal(size=(rows, 10)), axis=0)
    values = states @ rng.normal(size=(10, tags)) + rng.normal(0, 0.3, (rows, tags))
    times = pd.date_range("2025-01-01", periods=rows, freq="min", name="time")
    return pd.DataFrame(values.round(4), times).add_prefix("tag")


def fit(version, environment):
    arguments = "fit", "normal.csv", "-o", f"{version}.tdn", "model=hotelling"
    return releases.cost(*arguments, environment=environment)


def best_in_turns(measure, versions):
    """In turns, so that a busy moment does not fall on one version alone."""
    turns = [[measure(*each) for each in versions.items()] for _ in range(TURNS)]
    return dict(zip(versions, np.min(turns, axis=0), strict=True))


def show(work, figures):
    this, release = figures["this"], figures.get("release")
    beside = "not run | " if release is None else f"{release:.2f} | {this / release:.2f}"
    print(f"| {work} | {this:.2f} | {beside} |", flush=True)


def small_fit(versions):
    plant(5000, 20).to_csv("normal.csv")
    show("fit of 20 tags, s", best_in_turns(lambda *each: fit(*each).cpu_seconds, versions))


def evaluate_over_score(version, environment):
    def seconds(command):
        arguments = command, f"{version}.tdn", "later.csv"
        return releases.cost(*arguments, environment=environment).cpu_seconds

    fit(version, environment)
    return seconds("evaluate") / min(seconds("score") for _ in range(3))


def evaluate(versions):
    """A release that searches every tag would take many minutes at 500, so it sits that out."""
    for tags, compared in [(200, versions), (500, {"this": versions["this"]})]:
        history = plant(10_000, tags)
        history[:5000].to_csv("normal.csv")
        history[5000:].to_csv("later.csv")
        ratios = {name: evaluate_over_score(name, each) for name, each in compared.items()}
        show(f"evaluate over score, {tags} tags", ratios)


def wide_fit(versions):
    plant(10_000, 2000).to_csv("normal.csv")
    costs = {name: fit(name, environment) for name, environment in versions.items()}
    show("fit of 2,000 tags, s", {name: cost.cpu_seconds for name, cost in costs.items()})
    show("fit of 2,000 tags, peak MB", {name: cost.peak_mb for name, cost in costs.items()})


def live_row(versions):
    def microseconds(version, environment):
        trial = [sys.executable, "-c", LIVE, f"{version}.tdn"]
        return float(subprocess.check_output(trial, env=environment))

    history = plant(8000, 52)
    history[:5000].to_csv("normal.csv")
    np.save("live.npy", np.ascontiguousarray(history[5000:]))
    for version, environment in versions.items():
        fit(version, environment)
    show("a live row, µs", best_in_turns(microseconds, versions))


PARTS = {"small-fit": small_fit, "evaluate": evaluate, "wide-fit": wide_fit, "live-row": live_row}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--release", help=releases.HELP)
    parser.add_argument("--part", nargs="+", choices=PARTS, default=list(PARTS))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        found = releases.environments(options.release, folder)
        versions = {name: environment | ONE_THREAD for name, environment in found.items()}
        print("| work | this | release | ratio |\n| --- | --- | --- | --- |")
        with contextlib.chdir(folder):
            for part in options.part:
                PARTS[part](versions)


if __name__ == "__main__":
    main()
