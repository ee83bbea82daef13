"""Expected values, and keeping the caller's index."""

import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import ROOT, tdn_command
from scipy.signal import lfilter

import tdn
from tdn.errors import TdnError
from tdn.fleets.folder import Fleet
from tdn.monitoring import compiled
from tdn.monitoring.explain.expected.predictors import Predictor
from tdn.monitoring.normal.curved import Curve
from tdn.monitoring.normal.kalman import KalmanFilter

pytestmark = pytest.mark.filterwarnings("ignore")
V1, V2 = ROOT / "tests/fixtures/v1", ROOT / "tests/fixtures/v2"
NOISE = 0.1
FAULT = slice(100, 300)


def plant(rows, seed):
    """Five tags that follow one slow cause, and one that wanders alone."""
    rng = np.random.default_rng(seed)
    cause = lfilter([0.3], [1, -0.95], rng.normal(size=rows))
    frame = pd.DataFrame(cause[:, None] + NOISE * rng.normal(size=(rows, 5)), columns=[*"abcde"])
    frame["walk"] = NOISE * rng.normal(size=rows).cumsum()
    return frame.set_axis(pd.date_range("2025-01-01", periods=rows, freq="min"))


@pytest.fixture(scope="module")
def monitor():
    return tdn.fit(plant(4000, 0), model="hotelling")


def expected(scorer, data):
    return scorer.score(data, expected=True).filter(like="expected:").to_numpy()


def rms(errors):
    return np.sqrt(np.mean(np.square(errors), axis=0))


def test_the_columns_come_last_and_change_no_other(monitor):
    rows = plant(50, 1)
    plain, more = monitor.score(rows), monitor.score(rows, expected=True)
    assert list(more) == [*plain.columns[:-1], *(f"expected:{tag}" for tag in rows), "trend"]
    pd.testing.assert_frame_equal(more[plain.columns], plain)


def test_normal_readings_differ_by_their_noise(monitor):
    rows = plant(600, 1)
    assert rms(expected(monitor, rows) - rows.to_numpy()) == pytest.approx(1.1 * NOISE, rel=0.2)


@pytest.mark.parametrize("size", [0.1, 3, 1e6])
@pytest.mark.parametrize("tag", [0, 5])
def test_a_reading_does_not_move_its_own_expected_value(monitor, tag, size):
    rows = plant(60, 1)
    before = expected(monitor, rows)
    rows.iloc[50, tag] += size
    assert expected(monitor, rows)[50, tag] == pytest.approx(before[50, tag], abs=1e-9)


FAULTS = {
    "bias": lambda x: x + 1,
    "drift": lambda x: x + np.linspace(0, 1.5, len(x)),
    "gain": lambda x: 2 * x,
    "stuck": lambda x: 0 * x + x[0],
    "noise": lambda x: x + np.random.default_rng(0).normal(size=len(x)),
    "oscillation": lambda x: x + np.sin(np.arange(len(x)) / 3),
    "missing": lambda x: x * np.nan,
}


@pytest.mark.parametrize("kind", FAULTS)
def test_all_tags_follow_the_truth_during_a_fault(monitor, kind):
    true = plant(300, 2)
    rows = true.copy()
    rows.iloc[FAULT, 0] = FAULTS[kind](true.a.to_numpy()[FAULT])
    assert rms((expected(monitor, rows) - true.to_numpy())[FAULT]).max() < 1.5 * NOISE


def test_a_lone_wanderer_is_held_through_an_outage(monitor):
    rows = plant(2000, 3)
    rows.iloc[100:, 5] = np.nan
    assert expected(monitor, rows)[100:, 5] == pytest.approx(rows.walk.iloc[99], abs=NOISE / 2)


def test_an_accepted_shift_is_expected(monitor):
    rows = plant(600, 4)
    rows["a"] += 2
    errors = expected(monitor.accept(rows[:300]), rows[300:]) - rows[300:].to_numpy()
    assert rms(errors[1:]).max() < 1.5 * NOISE


@pytest.mark.parametrize("in_c", [True, False])
def test_the_filter_gives_the_gaussian_conditional_mean(in_c, monkeypatch):
    if not in_c:
        monkeypatch.setattr(compiled, "loops", None)
    rng, count, width = np.random.default_rng(0), 12, 3
    filter = np.vstack([np.eye(width), np.zeros((6, width))]) + 0.3 * rng.normal(size=(9, width))
    rows = rng.normal(size=(count, width))
    rows[rng.random(rows.shape) < 0.4] = np.nan
    kalman = KalmanFilter(Predictor(np.zeros(width), filter, filter))
    never = np.zeros(count, bool)
    found, _ = kalman.condition(rows, np.ones(rows.shape, bool), never, kalman.start())

    whole = sum(np.kron(np.eye(count, k=-k), filter[3 * k : 3 * k + 3].T) for k in range(3))
    covariance, cells = np.linalg.inv(whole.T @ whole), rows.ravel()
    for cell in range(cells.size):
        seen = np.flatnonzero(~np.isnan(cells[: (cell // width + 1) * width]))
        seen = seen[seen != cell]
        mean = covariance[cell, seen] @ np.linalg.solve(covariance[np.ix_(seen, seen)], cells[seen])
        assert found.flat[cell] == pytest.approx(mean)


def test_the_curve_agrees_with_integrating_each_value_out():
    mixture = tdn.load(V1 / "tdn_plus.tdn").model.normal
    z = np.random.default_rng(0).normal(size=(20, 3))
    found, _ = Curve(mixture).condition(z, np.ones(z.shape, bool), np.zeros(20, bool), None)
    for j in range(3):
        without = np.where(np.arange(3) == j, np.nan, z)
        assert found[:, j] == pytest.approx(mixture.view(without).expected[:, j])


def troubled(monitor):
    rows = plant(120, 5).drop(plant(120, 5).index[70:80])
    rows.iloc[20:60, 1] += 2
    rows.iloc[30:40, 2] += 9
    return monitor, rows.mask(np.random.default_rng(0).random(rows.shape) < 0.1)


def stored(name):
    rows = pd.read_csv(V2 / "plant_rows.csv", index_col=0, parse_dates=True)
    return lambda _: (tdn.load(V2 / name), rows)


@pytest.mark.parametrize(
    "case", [troubled, stored("plant_declared.tdn"), stored("plant_found.tdn")]
)
def test_files_chunks_rows_and_numpy_agree(monitor, case, monkeypatch):
    monitor, rows = case(monitor)
    whole, chunks, state = expected(monitor, rows), [], None
    for first in range(0, len(rows), 17):
        stream, state = monitor.stream(state), "saved.state"
        chunks.append(expected(stream, rows[first : first + 17]))
        stream.save(state)
    stream = monitor.stream(expected=True)
    singly = [[*stream.update(dict(row), time).expected.values()] for time, row in rows.iterrows()]
    monkeypatch.setattr(compiled, "loops", None)
    for other in (np.vstack(chunks), singly, expected(monitor, rows)):
        np.testing.assert_allclose(other, whole, rtol=1e-8, atol=1e-8)


def test_inputs_counters_constants_and_stops():
    rows = pd.read_csv(V2 / "plant_rows.csv", index_col=0, parse_dates=True)
    rows["energy"] = rows.energy.iloc[0] + 0.3 * np.arange(len(rows))
    true = rows.copy()
    rows.loc[rows.index[10:20], ["energy", "spare"]] = np.nan, 7
    rows.loc[rows.index[-1], "power"] = 0
    scores = tdn.load(V2 / "plant_declared.tdn").score(rows, expected=True)
    assert scores["expected:energy"][2:30].tolist() == pytest.approx(true.energy[2:30].tolist())
    assert scores["expected:ambient"][1:30].tolist() == true.ambient[:29].tolist()
    assert (scores["expected:spare"][:30] == 1).all()
    assert scores.filter(like="expected:").iloc[-1].isna().all()


def test_a_stored_state_carries_on():
    monitor, rows = tdn.load(V2 / "plant_declared.tdn"), pd.read_csv(V2 / "plant_rows.csv")
    resumed = expected(monitor.stream(V2 / "expected.state"), rows[21:])
    whole = expected(monitor, rows)[21:]
    np.testing.assert_allclose(resumed[:, 5:], whole[:, 5:])  # The input and the counter.
    np.testing.assert_allclose(resumed[10:], whole[10:], rtol=1e-6)


@pytest.mark.parametrize("path", sorted(V1.glob("*.tdn")), ids=lambda path: path.stem)
def test_every_monitor_of_format_1_has_them(path):
    assert np.isfinite(expected(tdn.load(path), V1 / "rows.csv")).all()


def test_the_command_gives_them_for_files_feeds_and_fleets(monitor, tmp_path):
    rows = plant(30, 1).rename_axis("time")
    monitor.save("p1.tdn")
    Fleet("unit", {"p1": "p1.tdn"}, {}).save(tmp_path)
    rows.to_csv("rows.csv")
    rows.assign(unit="p1").to_csv("units.csv")
    for source in (["rows.csv"], ["-"], ["units.csv", "--by", "unit"]):
        name = f"{len(source[0])}.csv"
        tdn_command("score", "p1.tdn", *source, "--expected", "-o", name, input=rows.to_csv())
        written = pd.read_csv(name).iloc[:, -7:-1]
        assert list(written) == [f"expected:{tag}" for tag in rows]
        np.testing.assert_allclose(written, expected(monitor, rows), atol=1e-9)


FORMS = {
    "times": lambda x: x,
    "zone": lambda x: x.tz_localize("Asia/Tokyo"),
    "column": lambda x: x.reset_index(names="time").set_axis(["same"] * len(x)),
    "levels": lambda x: x.rename_axis("time").set_index(np.arange(len(x)), append=True),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_index_is_kept_when_unsorted_and_repeated(monitor, form):
    rows = plant(40, 1)
    order = np.random.default_rng(0).permutation([*range(40), 3, 3, 17])
    given = FORMS[form](rows.iloc[order])
    scores = monitor.score(given, keep_index=True)
    pd.testing.assert_index_equal(scores.index, given.index)
    assert scores.score.tolist() == monitor.score(rows).score[order].tolist()


def test_an_index_without_times_is_kept(monitor):
    rows = plant(5, 1).set_axis([9, 2, 2, 7, 0])
    scores = monitor.score(rows, keep_index=True)
    assert scores.index.tolist() == [9, 2, 2, 7, 0]
    assert scores.score.tolist() == monitor.score(rows).score.tolist()


def test_an_index_that_cannot_be_kept_is_refused(monitor):
    rows = plant(40, 1).reset_index(names="time")
    long = rows.melt("time", var_name="tag")
    timeless = rows.assign(time=rows.time.mask(rows.index == 7))
    for data, reason in [(plant(9, 1).values, "pandas"), (long, "Pivot"), (timeless, "time")]:
        with pytest.raises(TdnError, match=f"Cannot keep the index.*{reason}"):
            monitor.score(data, keep_index=True)
