"""The watch on each tag, the noise floor, and counters."""

import numpy as np
import pytest
from helpers.shortcuts import correlated, fitted, scored, wandering
from hypothesis import given
from hypothesis import strategies as st

from tdn.monitoring.checks.counters import PATIENCE
from tdn.monitoring.normal.conditional import Conditional
from tdn.monitoring.statistics.floors import noise_floors

pytestmark = pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")
DYNAMIC = ("monitor=dynamic", "estimator=tracking")


@pytest.fixture(scope="module")
def wary():
    return fitted(wandering(8000), *DYNAMIC)


@given(st.integers(0, 999))
def test_a_conditional_residual_is_the_standardised_residual_of_a_regression_on_the_others(seed):
    rows = correlated(200, seed=seed)
    rows -= rows.mean(axis=0)
    conditional = Conditional(np.linalg.inv(rows.T @ rows / 200)).residuals(rows)
    residual = rows[:, 0] - rows[:, 1:] @ np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]
    np.testing.assert_allclose(conditional[:, 0], residual / residual.std(), atol=1e-7)


@pytest.mark.parametrize("size", [-1.0, 2.0])
def test_a_step_on_a_wandering_tag_alarms_while_it_lasts_and_no_longer(wary, size):
    held, after, sizes = [], [], []
    for seed in range(1, 21):
        rows = wandering(900, seed)
        rows[100:600, 2] += size
        scores = scored(wary, rows)
        held.append((scores.alarm & (scores.top == 2))[100:600].mean())
        after.append(scores.alarm[610:].mean())
        sizes.append(np.median(scores.faults[100:600, 2]))
    assert np.mean(held) > 0.85 and np.mean(after) < 0.05
    assert np.median(sizes) == pytest.approx(size, rel=0.1)


def test_a_step_that_ends_in_a_hole_is_let_go(wary):
    rows = wandering(400, 1)
    rows[100:200, 2] += 1.5
    rows[198:203, 2] = np.nan
    alarm = scored(wary, rows).alarm
    assert alarm[100:198].all() and alarm[210:].mean() < 0.05


def test_a_ramp_is_seen_and_its_undoing_is_not_held(wary):
    rows = wandering(400, 1)
    rows[100:120, 1] += np.linspace(0, 2.5, 20)
    scores = scored(wary, rows)
    assert scores.alarm[115:120].all() and (scores.top[115:120] == 1).all()
    assert scores.alarm[130:].mean() < 0.05


def test_one_wild_tag_does_not_blunt_the_rest():
    rng = np.random.default_rng(0)
    normal, rows = correlated(8000, seed=1), correlated(2000, seed=2)
    wild = rng.standard_t(1.2, 10_000).clip(-1e3, 1e3) * np.exp(np.sin(np.arange(10_000) / 50))
    monitor = fitted(np.column_stack([normal, wild[:8000]]), *DYNAMIC)
    own_noise = np.linalg.inv(np.cov(normal.T))[3, 3] ** -0.5
    rows[1000:, 3] += 3 * own_noise
    scores = scored(monitor, np.column_stack([rows, wild[8000:]]))
    assert scores.alarm[:1000].mean() < 0.02
    assert (scores.alarm & (scores.top == 3))[1010:].mean() > 0.9


def test_floors_go_to_interpolated_rounded_and_computed_tags_alone():
    rng, rows = np.random.default_rng(0), np.arange(3000)
    raw = rng.normal(size=(3000, 4))
    interpolated = np.interp(rows, rows[::20], rng.normal(size=150))
    rounded = np.round(2 * np.sin(rows / 100)) / 2
    z = np.column_stack([raw, raw[:, 0] + raw[:, 1], interpolated, rounded])
    floors = noise_floors(z, rows == 0, np.array([100.0] * 6 + [0]))
    np.testing.assert_allclose(floors.level[:6], [0.1, 0.1, 0, 0, 0.1, 0.1])
    assert floors.level[6] == pytest.approx(0.5 / np.sqrt(12), rel=0.05)
    assert np.flatnonzero(floors.interpolated).tolist() == [5]


@pytest.mark.parametrize(
    ("change", "alarms"),
    [(lambda x: x - x[0], 0), (lambda x: x + 1e6, PATIENCE), (lambda x: x - 2000, PATIENCE)],
    ids=["reset", "leap", "back"],
)
def test_a_counter_alarms_only_for_what_counting_cannot_explain(change, alarms):
    monitor = fitted(np.column_stack([correlated(3000), 1e4 + np.arange(3000)]), *DYNAMIC)
    rows = np.column_stack([correlated(400, seed=1), 5e4 + np.arange(400)])
    rows[100:, 6], rows[20:30, 6] = change(rows[100:, 6]), np.nan
    whole = scored(monitor, rows)
    assert (whole.alarm & (whole.top == 6)).sum() == alarms
    stream = monitor.stream()
    assert [stream.update(row).alarm for row in rows] == whole.alarm.tolist()
