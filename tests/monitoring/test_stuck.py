"""Stuck sensors."""

from unittest import mock

import numpy as np
import pytest
from helpers.shortcuts import correlated, fitted, scored, wandering
from hypothesis import given
from hypothesis import strategies as st

from tdn.monitoring import compiled
from tdn.monitoring.checks.stuck import LEAST_ROWS, StuckSensors

pytestmark = pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")


def plant(rows, seed):
    """A tag that wanders, noisy ones, an analyser read every fifth row, and one that is flat."""
    rng = np.random.default_rng(seed)
    analyser = rng.normal(size=rows // 5).repeat(5)
    flat = rng.normal(size=rows // 100).repeat(100)
    return np.column_stack([wandering(rows, seed)[:, 0], correlated(rows, 3, seed), analyser, flat])


@pytest.fixture(scope="module")
def monitor():
    return fitted(plant(6000, 0), "monitor=dynamic", "estimator=tracking")


@pytest.mark.parametrize(("tag", "delay"), [(0, LEAST_ROWS), (2, LEAST_ROWS), (4, 20)])
def test_a_plausible_value_that_sticks_alarms_until_it_moves(monitor, tag, delay):
    rows = plant(500, 1)
    rows[100:300, tag] = rows[100, tag]
    scores = scored(monitor, rows)
    assert (scores.alarm & (scores.top == tag))[100 + delay : 300].all()
    accepted = scored(monitor.accept(rows[150:300]), rows)
    assert accepted.alarm[150:300].mean() < 0.5


def test_a_flat_tag_and_a_rounded_export_are_not_stuck(monitor):
    (check,) = (x for x in monitor.checks if isinstance(x, StuckSensors))
    rows = plant(3000, 1)
    assert 5 not in check.columns
    rows[:, 0] = rows[:, 0].round()
    assert np.diff(np.flatnonzero(np.diff(rows[:, 0]))).max() > 5 * LEAST_ROWS
    assert check._stuck(rows, check.start()) is None


@pytest.mark.parametrize("loops", [compiled.loops, None], ids=["as built", "in NumPy"])
@given(st.lists(st.sampled_from([1.5, 2.5, np.nan]), min_size=1, max_size=40), st.integers(1, 9))
def test_repeats_are_counted_across_holes_and_chunks(loops, cells, chunk):
    check = StuckSensors(np.array([0]), *np.array([[2.0], [0], [9], [1]]))
    expected, last, count = [], None, 0
    for cell in cells:
        if not np.isnan(cell):
            count, last = count + 1 if cell == last else 0, cell
        expected.append(count if count >= 2 and not np.isnan(cell) else 0)
    memory, found = check.start(), []
    for first in range(0, len(cells), chunk):
        part = np.array(cells[first : first + chunk])[:, None]
        with mock.patch.object(compiled, "loops", loops):
            stuck = check._stuck(part, memory)
        found += [0] * len(part) if stuck is None else stuck[:, 0].tolist()
    assert found == expected
