"""Angles, garbage, lab values and holes must neither blind a monitor nor make it alarm."""

import numpy as np
import pandas as pd
import pytest
from helpers.two_cause_plant import TAGS, plant, wandering

import tdn
from tdn.fitting.angles import turn_of
from tdn.fitting.dirt.sentinels import sentinel_cells
from tdn.monitoring.accepting import MOST_STATES

pytestmark = pytest.mark.filterwarnings("ignore::tdn.TdnWarning")
RANGES = [(0, 360), (-180, 360), (0, 2 * np.pi), (-np.pi, 2 * np.pi)]


def rows(count, seed=0):
    times = pd.date_range("2025-01-01", periods=count, freq="5min", name="time")
    return pd.DataFrame(plant(count, seed), times, TAGS)


def fit(data, **options):
    return tdn.fit(data, model="hotelling", **options)


def turbine(count, seed, swing, error=0, low=0, turn=360):
    """The wind swings about the end of the range, and the nacelle follows it."""
    wind = swing * wandering(count, 1, 0.99 if swing > 90 else 0.9, seed + 7)
    both = wind + 3 * wandering(count, 2, 0, seed + 8) + [0, error]
    both = both % 360 * turn / 360 + low
    return rows(count, seed).assign(wind=both[:, 0], nacelle=both[:, 1])


@pytest.mark.parametrize("swing", [30, 200])
@pytest.mark.parametrize(("low", "turn"), [RANGES[0], RANGES[3]])
def test_an_error_between_two_angles_is_found_across_the_wrap(swing, low, turn, tmp_path):
    fit(turbine(4000, 0, swing, 0, low, turn)).save(tmp_path / "m.tdn")
    monitor = tdn.load(tmp_path / "m.tdn")
    assert sum("is an angle" in note for note in monitor.notes) == 2
    assert monitor.score(turbine(2000, 1, swing, 0, low, turn)).alarm.mean() < 0.02
    assert monitor.score(turbine(1000, 2, swing, 8, low, turn)).alarm.mean() > 0.85

    faulty = turbine(300, 2, swing, 0, low, turn)
    faulty.loc[faulty.index[100] :, "nacelle"] += turn / 9
    faulty["nacelle"] = (faulty.nacelle - low) % turn + low
    scores = monitor.score(faulty, expected=True)
    assert scores["expected:nacelle"].between(low, low + turn).all()
    gaps = (faulty.nacelle.to_numpy() - scores["expected:nacelle"] + turn / 2) % turn - turn / 2
    assert gaps[:100].abs().mean() < turn / 50
    assert gaps[100:].median() == pytest.approx(turn / 9, rel=0.25)
    assert scores["fault:nacelle"][100:].median() == pytest.approx(turn / 9, rel=0.25)
    stream = monitor.stream()
    np.testing.assert_allclose([stream.update(x).score for x in faulty.to_numpy()], scores.score)


def test_an_input_that_goes_all_the_way_round_explains_a_tag():
    def windy(count, seed):
        data = turbine(count, seed, 200)
        return data.assign(power=data.power + 8 * np.sin(np.radians(data.wind + 40)))

    monitor, later = fit(windy(4000, 0), inputs=["wind"]), windy(2000, 1)
    assert monitor.inputs == [5]
    assert (monitor.score(later).state == "ok").mean() > 0.97
    assert monitor.score(later.assign(power=later.power + 1.5)).alarm.mean() > 0.9


def test_a_declared_angle_may_wrap_only_later():
    normal = rows(2000).assign(vane=345 + 3 * wandering(2000, 1, 0)[:, 0])
    later = rows(50, 1).assign(vane=(365 + 3 * wandering(50, 1, 0, 1)[:, 0]) % 360)
    assert fit(normal).angles is None
    assert fit(normal, angles=["vane"]).score(later)["fault:vane"].median() == pytest.approx(
        20, 0.2
    )


@pytest.mark.parametrize("seed", range(5))
def test_only_a_tag_that_wraps_is_an_angle(seed):
    def found(column):
        return turn_of(column, column.min(), column.max())

    rng, slow = np.random.default_rng(seed), wandering(3000, 1, 0.95, seed)[:, 0]
    for low, turn in RANGES:
        assert found(slow * turn / 8 % turn + low) == turn
    assert found(np.round(slow * 20) % 360) == 360
    assert found(360 * (slow - slow.min()) / np.ptp(slow)) is None
    assert found(np.clip(180 + 150 * slow, 0, 360)) is None
    assert found(rng.uniform(0, 360, 3000)) is None
    assert found((slow > -1) * rng.normal(350, 2, 3000)) is None
    assert found(np.where(slow > -1, rng.normal(320, 2, 3000), rng.uniform(0, 1, 3000))) is None


@pytest.mark.parametrize("share", [0.02, 0.1, 0.33])
@pytest.mark.parametrize("powers", [(29, 30), (7, 9), (12, 15), (8, 38)])
def test_garbage_of_any_size_and_sign_is_found(share, powers):
    rng, column = np.random.default_rng(0), plant()[:, 2]
    bad = rng.random(len(column)) < share
    column[bad] = rng.choice([-1, 1], bad.sum()) * 10 ** rng.uniform(*powers, bad.sum())
    np.testing.assert_array_equal(sentinel_cells(column), bad)


def test_honest_wide_ranges_are_no_garbage():
    slow = wandering(4000, 1, 0.98)[:, 0]
    for column in 1e29 * (9 + slow), np.where(slow > 0.6, 1e8, 50) * (9 + slow), 10 ** (6 + slow):
        assert not sentinel_cells(column).any()


def test_garbage_is_noted_and_does_not_blind_the_monitor():
    normal, later, rng = rows(4000), rows(1000, 1), np.random.default_rng(3)
    bad = rng.random(4000) < 0.1
    normal.loc[bad, "speed"] = rng.uniform(2e29, 8e29, bad.sum())
    monitor = fit(normal)
    assert any("error codes: speed" in note for note in monitor.notes)
    assert monitor.score(later).alarm.mean() < 0.03
    assert monitor.score(later.assign(speed=later.speed + 5)).alarm.mean() > 0.9


def with_lab(days, seed):
    samples = np.random.default_rng(seed + 99).normal(7, 0.1, days)
    return rows(288 * days, seed).assign(lab=samples.repeat(288))


def test_a_daily_lab_value_leaves_false_alarms_near_the_request():
    later, monitors = with_lab(100, 50), [fit(with_lab(30, seed)) for seed in (0, 2, 4, 7)]
    rates = [monitor.score(later).alarm.mean() for monitor in monitors]
    assert np.mean(rates) < 0.008 and max(rates) < 0.02
    wrong = with_lab(3, 51)
    wrong.loc[wrong.index[576] :, "lab"] += 1
    assert monitors[0].score(wrong).alarm[576:].mean() > 0.9


def test_a_sparse_tag_is_said_to_be_unwatched_and_is_never_lost():
    data = with_lab(10, 0)
    data["lab"] = data.lab.where(np.arange(len(data)) % 288 == 0)
    monitor = fit(data)
    assert any("not watched: lab" in note for note in monitor.notes)
    assert "lost" not in monitor.messages(data).reason.tolist()


def test_half_the_cells_may_be_missing_in_the_fit_or_later():
    def holed(data):
        return data.mask(np.random.default_rng(len(data)).random(data.shape) < 0.5)

    later, from_holes = rows(8000, 50), fit(holed(rows(4000)))
    assert from_holes.score(holed(later)).alarm.mean() < 0.01
    assert from_holes.score(later).alarm.mean() < 0.01
    assert fit(rows(4000)).score(holed(later)).alarm.mean() < 0.01


def test_the_ninth_accept_drops_the_state_that_is_most_like_another():
    shifts = 4.0 * np.vstack([np.eye(5), -np.eye(5)])[: MOST_STATES + 1]
    shifts[-1] = 1.3 * shifts[3]
    changes = [rows(300 + i, i + 1) + shift for i, shift in enumerate(shifts)]
    full = fit(rows(3000))
    for change in changes[:-1]:
        full = full.accept(change)
    with pytest.warns(tdn.TdnWarning, match="dropped: 303 rows"):
        monitor = full.accept(changes[-1])
    assert "dropped: 303 rows" in monitor.notes[-1]  # The command and the service show this note.
    assert monitor.score(changes[0]).alarm.mean() < 0.1
    kept = np.delete(full.trend_model.centres, 4, axis=0)
    np.testing.assert_array_equal(monitor.trend_model.centres[:-1], kept)


def test_holes_are_not_taken_for_a_calm_spell():
    normal, later = (np.hstack([plant(4000, seed + i) for i in range(3)]) for seed in (0, 10))
    later[np.random.default_rng(0).random(later.shape) < 0.5] = np.nan
    assert fit(normal).score(later).alarm.mean() < 0.009
