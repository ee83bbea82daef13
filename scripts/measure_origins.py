"""How often `began_at` is where a fault entered, beside blaming the largest residual.

    python scripts/measure_origins.py [loops] [tep]

The Tennessee Eastman runs are read from $TDN_DATA/tep. See docs/origins.md.
"""

import os
import sys
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import tdn
from tdn.data.tep import TAGS
from tdn.simulators.loops import INPUTS, LOOPS, simulate_loops

SEEDS, ONSET, ROWS = (11, 12, 13), 200, 920
# Model-labelled from the disturbance table of Downs and Vogel (1993), before any result was seen:
# the instruments and valves on the stream or the unit that each of faults 1 to 15 enters by.
STREAM_4 = ["XMEAS4", "XMV4"]
D_FEED = ["XMEAS2", "XMV1", "XMEAS9"]
REACTOR_COOLING = ["XMEAS9", "XMEAS21", "XMV10"]
CONDENSER_COOLING = ["XMEAS11", "XMEAS22", "XMV11"]
ENTRIES = {
    1: [*STREAM_4, "XMEAS23", "XMEAS25"],
    2: [*STREAM_4, "XMEAS24"],
    3: D_FEED,
    4: REACTOR_COOLING,
    5: CONDENSER_COOLING,
    6: ["XMEAS1", "XMV3"],
    7: STREAM_4,
    8: [*STREAM_4, "XMEAS23", "XMEAS24", "XMEAS25"],
    9: D_FEED,
    10: [*STREAM_4, "XMEAS18"],
    11: REACTOR_COOLING,
    12: CONDENSER_COOLING,
    13: ["XMEAS7", "XMEAS8", "XMEAS9"],
    14: REACTOR_COOLING,
    15: CONDENSER_COOLING,
}
TEP_ONSET = 160


def answers(monitor, rows, onset):
    """What each method blames for the longest event after the onset, and all those events."""
    events = monitor.events(rows)
    events = events[events.end >= rows.index[onset]]
    if events.empty:
        return {}, events
    event = events.loc[events.alarms.idxmax()]
    scores = monitor.score(rows, expected=True)
    during = ((rows.index >= event.start) & (rows.index <= event.end)) & scores.alarm.to_numpy(bool)
    residuals = {
        tag: np.nanmean((rows[tag].to_numpy() - scores[f"expected:{tag}"].to_numpy())[during] ** 2)
        / spread**2
        for tag, spread in zip(monitor.tags, monitor.scaling.spread, strict=True)
        if spread
    }
    largest = max(residuals, key=residuals.get)
    return {"began_at": event.began_at, "tag_1": event.tag_1, "largest residual": largest}, events


def measure_loops():
    monitor = tdn.fit(simulate_loops(1, 14400), inputs=INPUTS)
    for fault in "bias", "offset", "stiction":
        right, counts, told = Counter(), [], []
        for loop, seed in product(LOOPS, SEEDS):
            rows = simulate_loops(seed, ROWS, fault, loop, span=(ONSET, np.inf))
            blamed, events = answers(monitor, rows, ONSET)
            right.update({method: int(tag.startswith(loop)) for method, tag in blamed.items()})
            right["called an oscillation"] += int((events.kind == "oscillation").any())
            counts.append(len(events))
            told.append(int((monitor.messages(rows).time >= rows.index[ONSET]).sum()))
        print(f"{fault}, of {len(counts)}: {dict(right)}; events {counts}; messages {told}")


def measure_tep():
    folder = Path(os.environ.get("TDN_DATA", "data")) / "tep"

    def run(number):
        return pd.DataFrame(np.loadtxt(folder / f"d{number:02}_te.dat"), columns=TAGS)

    monitor, right = tdn.fit(run(0)), Counter()
    for number, entry in ENTRIES.items():
        blamed, _ = answers(monitor, run(number), TEP_ONSET)
        right.update({method: int(tag in entry) for method, tag in blamed.items()})
        print(f"fault {number}: {blamed}")
    print(f"Tennessee Eastman, of {len(ENTRIES)}: {dict(right)}")


if __name__ == "__main__":
    parts = {"loops": measure_loops, "tep": measure_tep}
    for name in sys.argv[1:] or parts:
        parts[name]()
