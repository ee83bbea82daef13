"""Write small files of today's formats into a new folder, such as tests/fixtures/v2.

Folders that exist are never rewritten: the tests show that they still open.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import tdn
from tdn.experiment.config import compose_config
from tdn.experiment.folder import RunFolder
from tdn.experiment.run import run
from tdn.simulators.history import RUNNING, DirtyPlant
from tdn.simulators.loops import simulate_loops

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from helpers.batch_reactor import batches

TINY = ["vae.encoder=[[3,gaussian]]", "vae.decoder=[[3,sigmoid]]", "vae.latents=1", "epochs=2"]
PAPER = ["monitor=paper", "estimator=paper"]
MONITORS = {
    "auto": [],
    "hotelling": ["model=hotelling"],
    "tdn_plus": ["model=tdn_plus", "model.most_components=4"],
    "tdn_d2": ["model=tdn_d2", *PAPER],
    **{
        m: [f"model={m}", "model.corrector.hidden=[[3,tanh]]", *PAPER]
        for m in ("tdn_d3", "tl_fcnn_d3")
    },
    **{m: [f"model={m}", *PAPER] for m in ("vae", "aae", "kvae", "pca")},
    "lstm_ae": ["model=lstm_ae", "model.hidden=3", "model.code=2", "window=3"],
}
RUNS = {"tdn_d2": ["model.corrector.hidden=[[3,square]]"], "tdn_plus": ["model.most_components=2"]}

Path(sys.argv[1]).mkdir(parents=True)
os.chdir(sys.argv[1])
rng = np.random.default_rng(0)
angle = rng.uniform(0, 2 * np.pi, 460)
rows = np.column_stack([np.cos(angle), np.sin(angle), np.sin(2 * angle)]) + rng.normal(
    0, 0.05, (460, 3)
)
rows[430:, 1] += 1
rows[425, 0] = np.nan
frame = pd.DataFrame(rows.round(3), columns=["a", "b", "c"])
frame[:420].to_csv("normal.csv", index=False)
frame[420:].to_csv("rows.csv", index=False)

for name, overrides in MONITORS.items():
    monitor = tdn.fit("normal.csv", far=0.02, overrides=[*TINY, *overrides])
    monitor.save(f"{name}.tdn")
    monitor.score("rows.csv", intervals=True).to_csv(
        f"{name}.csv", index=False, float_format="%.8g"
    )
stream = tdn.load("tdn_plus.tdn").stream()
stream.score(frame[420:441])
stream.save("after_21_rows.state")

# A plant with every kind of tag, found stops and an accepted change; then the same, declared.
history = DirtyPlant(seasons=True, stops=True, counters=True).history()
tags = ["speed", "power", "flow", "p_discharge", "t_oil", "ambient", "energy"]
normal, later = (x[tags].assign(spare=1.0).round(3) for x in (history.normal, history.later))
later = later[:60]
later.to_csv("plant_rows.csv")
declared = {"inputs": ["ambient"], "running": f"not (flow < 0) and ({RUNNING} or power > 1e9)"}
for name, options in {"plant_found": {}, "plant_declared": declared}.items():
    monitor = tdn.fit(normal, model="hotelling", **options)
    monitor = monitor.accept(later.assign(t_oil=later.t_oil + 20))
    monitor.save(f"{name}.tdn")
    scores = monitor.score("plant_rows.csv", intervals=True)
    scores.to_csv(f"{name}.csv", index=False, float_format="%.8g")
    stream = monitor.stream()
    stream.score(later[:21])
    stream.save(f"{name}.state")

stream = tdn.load("plant_declared.tdn").stream(expected=True)
stream.score(pd.read_csv("plant_rows.csv")[:21])
stream.save("expected.state")

hurried = later.set_index(later.index[0] + (later.index - later.index[0]) / 4)
stream = tdn.load("plant_declared.tdn").stream()
stream.score(hurried[:40])
stream.save("lanes.state")
hurried[40:].to_csv("lanes_rows.csv")
stream.score("lanes_rows.csv").to_csv("lanes.csv", index=False, float_format="%.8g")


def feed(name, monitor, rows, cut):
    """A feed's state after `cut` rows, the rows after those, and their scores."""
    monitor.save(f"{name}.feed.tdn")
    logs = [f"--{log}={log}.tmp" for log in ("events", "messages", "trends")]
    command = [sys.executable, "-m", "tdn", "score", f"{name}.feed.tdn", "-", "--allow-absent"]
    command += [f"--state={name}.feed.state", *logs]
    subprocess.run(command, input=rows[:cut].to_csv(), text=True, check=True, capture_output=True)
    for path in Path().glob("*.tmp"):
        path.unlink()
    rows[cut:].to_csv(f"{name}.feed.rows.csv")
    scores = monitor.score(rows, intervals=True)[cut:]
    scores.to_csv(f"{name}.feed.csv", index=False, float_format="%.8g")


def reactor(seed, count, **options):
    """With an angle, and an input whose effect differs from phase to phase."""
    rows, rng = batches(seed, count, **options).drop(columns="batch"), np.random.default_rng(seed)
    load, vane = rng.uniform(-1, 1, len(rows)), rng.normal(0, 20, len(rows)) % 360
    return rows.assign(
        load=load, vane=vane, amps=rows.amps + load * (rows.phase.map(len) - 4)
    ).round(3)


monitor = tdn.fit(reactor(1, 40), model="hotelling", modes=["phase"], inputs=["load"])
rows = reactor(2, 12, fouled_from=0)
rows["amps"] += np.linspace(0, 4, len(rows))
rows["vane.PV"] = rows["vane"].where(np.arange(len(rows)) > len(rows) - 200)
rows["vane"] = rows["vane"].where(rows["vane.PV"].isna())
feed("reactor", monitor.tune({"amps": {"high": 30}}), rows, len(rows) - 20)

monitor = tdn.fit(simulate_loops(1, 6000), model="hotelling", inputs=["FC1.SP", "T_feed"])
feed("loops", monitor, simulate_loops(3, 1000, "stiction"), 980)

for name, own in RUNS.items():
    data = [
        "data=table",
        "data.train=normal.csv",
        "data.test=rows.csv",
        "data.onset=10",
        "far=0.02",
    ]
    overrides = [f"model={name}", *data, *TINY, *own, "logger=none", "figures=false", "cache=false"]
    folder = RunFolder(Path("runs", name))
    print(json.dumps(run(compose_config(overrides), folder, overrides)["amdr"]))
    shutil.rmtree(folder.path / ".hydra")
    (folder.path / "monitor.tdn").unlink()
