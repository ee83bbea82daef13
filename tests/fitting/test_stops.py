import re

import numpy as np
import pandas as pd
import pytest
from helpers.two_cause_plant import LEVELS, TAGS, one_run, plant, wandering
from scipy.signal import lfilter

import tdn
from tdn.fitting.stops import find_stops
from tdn.monitoring.operation.running import Running


def with_stops(share, ramp=10, seed=0, rest=(0, 0, 0, 1, 20), stops=4):
    """The rows, and which are disturbed by a stop. The temperature lags by 20 rows."""
    rows, cycle = 8000, 8000 // stops
    wanted = (np.arange(rows) - 200) % cycle >= share * cycle
    wanted[:200] = True
    load = 1 - lfilter(np.ones(ramp) / ramp, 1, 1.0 - wanted)
    warmth = 1 - lfilter([0.05], [1, -0.95], 1 - load)
    level = np.column_stack([load, load, load, load, warmth])
    values = level * plant(rows, seed) + (1 - level) * (rest + 0.05 * wandering(rows, 5, 0, 5))
    return values, (1 - level).max(axis=1) > 0.01


def found(values):
    width = values.shape[1]
    tags = TAGS if width == len(TAGS) else [f"x{j}" for j in range(width)]
    return find_stops(values, one_run(values), tags, np.ones(width, bool), str)


def off(running, values):
    return running.off(values, None, one_run(values), running.start())


@pytest.mark.parametrize("share", [0.02, 0.2, 0.7])
@pytest.mark.parametrize("ramp", [1, 10, 25])
@pytest.mark.parametrize("rest", [(0, 0, 0, 1, 20), (20, 10, 5, 40, 20)])
def test_later_stops_are_off_with_their_ramps(share, ramp, rest):
    running, _ = found(with_stops(share, ramp, rest=rest)[0])
    later, disturbed = with_stops(share, ramp, seed=1, rest=rest)
    is_off, settled = running.watch(later, None, one_run(later), running.start())
    is_hidden = is_off | np.isnan(settled[:, 4])
    assert np.count_nonzero(disturbed & ~is_hidden) <= 4 * 4
    assert np.mean(is_hidden & ~disturbed) < 0.04


def test_quick_tags_are_watched_while_a_slow_one_settles_however_the_rows_come():
    running, _ = found(with_stops(0.2, ramp=1)[0])
    later = with_stops(0.2, ramp=1, seed=1)[0][550:800]  # The plant starts at row 50.
    starts = one_run(later)
    is_off, settled = running.watch(later, None, starts, running.start())
    assert is_off[:50].all() and not is_off[55:].any()
    assert np.isnan(settled[55:100, 4]).all() and not np.isnan(settled[55:, :4]).any()
    for size in (1, 7):
        memory, chunks = running.start(), [slice(i, i + size) for i in range(0, 250, size)]
        parts = [running.watch(later[x], None, starts[x], memory) for x in chunks]
        np.testing.assert_array_equal(np.concatenate([x[0] for x in parts]), is_off)
        np.testing.assert_array_equal(np.concatenate([x[1] for x in parts]), settled)


def test_settling_hides_at_most_a_fifth_of_a_plant_that_often_stops():
    values, _ = with_stops(0.1, ramp=1, stops=50)
    running, _ = found(values)
    is_off, settled = running.watch(values, None, one_run(values), running.start())
    assert 0.1 < np.isnan(settled[~is_off, 4]).mean() <= 0.2


def test_much_that_is_off_is_warned_of_in_the_fit_and_in_scoring():
    mostly_stopped = with_stops(0.7)[0]
    assert "MUCH IS NOT WATCHED: 7" in found(mostly_stopped)[1][-1]
    with pytest.warns(UserWarning, match="Found 4 stops"):
        monitor = tdn.fit(pd.DataFrame(with_stops(0.2)[0], columns=TAGS))
    with pytest.warns(UserWarning, match="MUCH IS NOT WATCHED: 7"):
        monitor.score(pd.DataFrame(mostly_stopped, columns=TAGS))


def test_the_note_says_how_to_declare_them():
    values, disturbed = with_stops(0.2)
    (note,) = found(values)[1]
    condition, settle = re.search(r"--running '(.*)' --settle (\w+)", note).groups()
    assert "Found 4 stops" in note
    assert np.mean(off(Running.declared(condition, TAGS, settle, 60), values) != disturbed) < 0.04


@pytest.mark.parametrize("tag", range(5))
def test_one_dead_sensor_is_no_stop(tag):
    running, _ = found(with_stops(0.2)[0])
    later = plant(seed=2)
    later[1000:2000, tag] = 0
    assert off(running, later)[1000:2000].mean() < 0.05
    assert found(later) == (None, [])


def test_a_plant_that_sags_without_stopping_is_soon_watched():
    running, _ = found(with_stops(0.2)[0])
    is_off = off(running, 0.7 * plant(500))
    assert is_off[0] and not is_off[15:].any()


def test_two_working_modes_are_no_stop():
    low = (np.arange(4000) % 1000 < 300)[:, None]
    assert found(plant() - 0.5 * LEVELS * low) == (None, [])
    assert found(plant() * np.where(low, 0.4, 1)) == (None, [])
    assert found(plant() - LEVELS + 10 * ~low) == (None, [])


@pytest.mark.parametrize("memory", [0, 0.99, 0.9999])
def test_wandering_is_no_stop(memory):
    assert not any(found(wandering(1000, 10, memory, seed))[1] for seed in range(40))
