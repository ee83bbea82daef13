"""Once a change is accepted the monitor is quiet, and as sharp as before."""

import numpy as np
import pytest
from helpers.shortcuts import correlated, fitted, scored, wandering

import tdn
from tdn.monitoring.accepting import MOST_STATES

pytestmark = pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")
DYNAMIC = ("monitor=dynamic", "estimator=tracking")
OWN_NOISE = np.diag(np.linalg.inv(np.cov(correlated(20_000).T))) ** -0.5
CHANGES = {
    "one tag": [0, 0, 30, 0, 0, 0],
    "small": [0, 0, 2, 0, 0, 0],
    "all": [9, -20, 5, 30, 8, 9],
}


@pytest.fixture(scope="module", params=[0.0, 0.7])
def memory(request):
    return request.param


@pytest.fixture(scope="module")
def monitor(memory):
    return fitted(correlated(8000, memory=memory), *DYNAMIC)


def found(monitor, rows, tag):
    biased = rows.copy()
    biased[:, tag] += 4 * OWN_NOISE[tag]
    scores = scored(monitor, biased)
    return (scores.alarm & (scores.top == tag))[20:].mean()


@pytest.mark.parametrize("change", CHANGES)
def test_quiet_in_both_states_and_as_sharp(monitor, memory, change):
    rows, shift = correlated(4100, seed=1, memory=memory), np.array(CHANGES[change]) * OWN_NOISE
    before = scored(monitor, rows + shift)
    accepted = monitor.accept(rows[:100] + shift)
    assert before.alarm.mean() > 0.6
    assert scored(accepted, rows[100:] + shift).alarm.mean() < 0.02
    assert scored(accepted, rows).alarm.mean() < 0.02
    for tag in (2, 4):
        assert found(accepted, rows[100:] + shift, tag) > found(monitor, rows[100:], tag) - 0.1
    np.testing.assert_array_equal(scored(monitor, rows + shift).score, before.score)


def test_a_period_may_begin_before_the_change(monitor, memory):
    rows = correlated(2000, seed=1, memory=memory)
    rows[35:, 2] += 30 * OWN_NOISE[2]
    accepted = monitor.accept(rows[:100])
    assert scored(accepted, rows).alarm.mean() < 0.03
    assert found(accepted, rows[100:], 2) > 0.8


def test_more_noise_can_be_accepted(monitor, memory):
    rows = correlated(3000, seed=1, memory=memory)
    rows[:, 1] += np.random.default_rng(0).normal(0, 5 * OWN_NOISE[1], 3000)
    assert scored(monitor, rows).alarm.mean() > 0.5
    assert scored(monitor.accept(rows[:300]), rows[300:]).alarm.mean() < 0.05


def test_an_accepted_step_on_a_wandering_tag_is_no_longer_held():
    monitor, rows = fitted(wandering(8000), *DYNAMIC), wandering(700, 1)
    rows[100:, 2] += 1.5
    assert scored(monitor, rows).alarm[100:].mean() > 0.9
    assert scored(monitor.accept(rows[100:200]), rows).alarm.mean() < 0.05


def test_the_papers_monitor_accepts_too():
    monitor, rows = fitted(correlated(4000)), correlated(3000, seed=1) + 20 * OWN_NOISE
    assert scored(monitor, rows).alarm.all()
    assert scored(monitor.accept(rows[:200]), rows[200:]).alarm.mean() < 0.02


def test_baselines_are_saved_bounded_and_stream_alike(monitor, memory):
    rows = correlated(200, seed=1, memory=memory)
    for step in range(1, MOST_STATES + 2):
        monitor = monitor.accept(rows[:100] + 50 * step * OWN_NOISE)
    assert len(monitor.accepted) == MOST_STATES
    monitor.save("m.tdn")
    rows[100:] += 100 * OWN_NOISE
    stream = tdn.load("m.tdn").stream()
    first = [stream.update(row).score for row in rows[:120]]
    stream.save("state")
    rest = monitor.stream("state").score(rows[120:]).score
    np.testing.assert_allclose([*first, *rest], scored(monitor, rows).score, rtol=1e-7)
