"""Neither the cutting of rows into parts nor a restart changes a message."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tdn
from tdn.monitoring.messages.messenger import MessageMemory, Messenger
from tdn.monitoring.storage.file import decode_part, encode_part

pytestmark = pytest.mark.filterwarnings("ignore")
FIXTURES = Path(__file__).parents[2] / "fixtures"


def troubled(rows, seed):
    """With offsets, ramps, wild readings, absences, stops and a gap, all at random."""
    rng, values = np.random.default_rng(seed), rows.to_numpy(copy=True)
    spread = values.std(axis=0)
    for kind in [0, 1, 2, 3, 4] * (len(rows) // 300):
        first, tag = rng.integers(len(rows) - 120), rng.integers(2, values.shape[1])
        span, size = slice(first, first + rng.integers(1, 120)), spread[tag] * rng.normal(0, 4)
        if kind == 0:
            values[span, tag] += size
        elif kind == 1:
            values[span, tag] += np.linspace(0, size, span.stop - first)
        elif kind == 2:
            values[first, tag] += 10 * size
        elif kind == 3:
            values[span, tag if rng.random() < 0.6 else slice(None)] = np.nan
        else:
            values[first : first + 5, 1] = 0
    return pd.DataFrame(values, rows.index, rows.columns).drop(rows.index[250:256])


def in_parts(monitor, rows, cuts, k_of_n=None, restart_every=1):
    stream, messenger, sent = monitor.stream(k_of_n=k_of_n), Messenger(monitor), []
    table = stream.read(rows)
    scores = stream.score_table(table, False)
    for count, (first, last) in enumerate(pairwise([0, *cuts, len(rows)])):
        part = slice(first, last)
        sent += messenger.add(table.take(part), scores.take(part))
        if count % restart_every == 0:
            memory = decode_part(encode_part(messenger.memory), "memory", MessageMemory)
            messenger = Messenger(monitor, memory)
    return sent, messenger


@pytest.mark.parametrize("k_of_n", [None, (3, 5)])
@pytest.mark.parametrize("seed", range(4))
def test_parts_and_restarts_change_nothing(pump_monitor, rows, seed, k_of_n):
    monitor = pump_monitor.tune({"winding": {"high": 90}, "flow": {"direction": "down"}})
    rows = troubled(rows, seed)
    whole, _ = in_parts(monitor, rows, [], k_of_n)
    cuts = np.sort(np.random.default_rng(seed).integers(len(rows), size=40))
    assert whole and in_parts(monitor, rows, cuts, k_of_n)[0] == whole
    assert in_parts(monitor, rows, range(1, len(rows)), k_of_n, 17)[0] == whole


def test_the_memory_does_not_grow(pump_monitor, years):
    rows = troubled(years[1], 0)
    rows["bearing_de"] += 30
    for count in 500, len(rows):
        assert len(encode_part(in_parts(pump_monitor, rows[:count], [])[1].memory)) < 40_000


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("v[12]/*.tdn")), ids=lambda path: path.stem)
def test_stored_monitors_and_the_papers_tell_of_a_large_fault(path):
    monitor, is_first = tdn.load(path), path.parent.name == "v1"
    rows = pd.read_csv(path.parent / ("normal.csv" if is_first else "plant_rows.csv"))
    tag = "b" if is_first else "p_discharge"
    healthy = monitor.messages(rows)
    rows.loc[10:, tag] += 50 * rows[tag].std()
    sent = monitor.messages(rows)
    assert "opened" in set(sent.reason) and not sent.equals(healthy)
    assert not sent.text.str.contains(r"\b(?:nan|inf)\b").any()
