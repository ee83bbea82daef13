import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import (
    config,
    correlated,
    fitted,
    method,
    scored,
    split_of,
    tdn_command,
    train,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import tdn
from tdn.experiment.callbacks import EndOfEpoch
from tdn.experiment.training import Training
from tdn.monitoring.normal.mixture import Mixture

PLUS = ("model=tdn_plus", "model.most_components=16", "epochs=6")
DYNAMIC = ("monitor=dynamic", "estimator=tracking")


@pytest.fixture(scope="module")
def ring():
    split = split_of("data=roaming", "seed=7", "data.train_rows=6000", "data.normal_rows=6000")
    return split.train[0].values, split.normal[0].values


@pytest.fixture(scope="module")
def single_rows(ring):
    return fitted(ring[0], *PLUS)


@pytest.fixture(scope="module")
def over_time(ring):
    return fitted(ring[0], *PLUS, *DYNAMIC)


@given(st.integers(0, 999), st.floats(0, 0.6))
def test_the_mixture_equals_its_equations_with_any_holes(seed, lost):
    rng = np.random.default_rng(seed)
    weights, means = rng.dirichlet([3] * 3), rng.normal(size=(3, 4))
    whiteners = rng.normal(0, 0.3, (3, 4, 4)) + 1.5 * np.eye(4)
    covariances, z = np.linalg.inv(whiteners @ whiteners.mT), rng.normal(size=(12, 4))
    z[:, 1:][rng.random((12, 3)) < lost] = np.nan
    view = Mixture(weights, means, whiteners, np.ones(4)).view(z)
    for row, likelihood, expected in zip(z, view.likelihood, view.expected, strict=True):
        seen, logs, guesses = ~np.isnan(row), [], []
        for weight, mean, covariance in zip(weights, means, covariances, strict=True):
            block = covariance[np.ix_(seen, seen)]
            logs.append(
                np.log(weight) + stats.multivariate_normal.logpdf(row[seen], mean[seen], block)
            )
            guesses.append(mean + covariance[:, seen] @ np.linalg.solve(block, (row - mean)[seen]))
        assert likelihood == pytest.approx(
            special.logsumexp(logs) + seen.sum() * np.log(2 * np.pi) / 2
        )
        np.testing.assert_allclose(expected, special.softmax(logs) @ guesses, atol=1e-8)


def test_it_learns_each_sensors_noise(single_rows):
    learned = np.sqrt(single_rows.model.normal.noise) * single_rows.scaling.spread
    np.testing.assert_allclose(learned, [0.05, 0.16, 0.02, 0.05, 0.3], rtol=0.4)


def test_a_gaussian_plant_gets_one_component_and_hotellings_alarms():
    normal, rows = correlated(3000, memory=0.5), correlated(500, seed=1) + 0.3
    monitor = fitted(normal, *PLUS)
    assert len(monitor.model.normal.weights) == 1
    np.testing.assert_allclose(scored(monitor, rows).score, scored(fitted(normal), rows).score)


def test_it_finds_faults_that_hide_from_hotelling(ring, single_rows):
    (normal, rows), hit = ring, np.arange(6000) % 5
    faulty = rows + np.eye(5)[hit] * normal.std(0) * (-1) ** np.arange(6000)[:, None]
    scores = scored(single_rows, faulty)
    assert scored(single_rows, rows).alarm.mean() < 0.01
    assert scores.alarm.mean() > 0.65 > 0.3 > scored(fitted(normal), faulty).alarm.mean()
    assert (scores.top == hit).mean() > 0.85


def test_its_correction_is_sparse_and_right(ring, single_rows):
    spread, fault = ring[0].std(0), np.array([0, 0, 5, -4, 0])
    assert scored(single_rows, ring[1]).faults.any(axis=1).mean() < 0.02
    faults = scored(single_rows, ring[1] + fault * spread).faults / spread
    assert ((faults != 0) == (fault != 0)).all(axis=1).mean() > 0.85
    np.testing.assert_allclose(np.median(faults, axis=0), fault, atol=0.1)


def test_phase_two_lowers_its_loss_and_leaves_phase_one_alone(ring):
    z, model = stats.zscore(ring[0]), method(*PLUS, variables=5, seeds=[0])
    first, second = model.phases()
    Training(config(*PLUS)).fit(first, z)
    before = first.chosen(0).whiteners
    Training(config(*PLUS, "epochs=12")).fit(second, z)
    np.testing.assert_array_equal(second.export(0, z).normal.whiteners, before)
    losses = [float(terms["loss"]) for _, terms in second.history]
    assert np.mean(losses[-4:]) < 0.97 * losses[0]


def test_two_faults_are_tracked_and_then_forgotten(ring, over_time):
    spread, fault = ring[0].std(0), np.zeros((900, 5))
    fault[100:600] = [1, 0, 0, 0, -1]
    scores = scored(over_time, ring[1][:900] + fault * spread)
    assert scores.alarm[110:600].mean() > 0.98 and scores.alarm[650:].mean() < 0.05
    errors = scores.faults / spread - fault
    assert np.sqrt(np.square(errors[200:600]).mean()) < 0.2
    assert scores.faults[650:].any(axis=1).mean() < 0.1


@pytest.mark.parametrize("stages", ["single_rows", "over_time"])
def test_a_saved_monitor_streams_as_it_scores_a_batch(request, ring, stages):
    monitor, rows = request.getfixturevalue(stages), ring[1][:500].copy()
    rows[100:300, 1] += 1.0
    rows[np.random.default_rng(0).random(rows.shape) < 0.05] = np.nan
    rows[150], rows[400, 2] = np.nan, 1e308
    monitor.save("plus.tdn")
    stream, whole = tdn.load("plus.tdn").stream(), scored(monitor, rows)
    results = [stream.update(row) for row in rows]
    np.testing.assert_allclose([r.score for r in results], whole.score, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose([[*r.faults.values()] for r in results], whole.faults, 1e-6, 1e-7)
    assert np.isfinite(np.delete(whole.score, 150)).all() and not whole.alarm[150]
    assert whole.alarm[400] and whole.top[400] == 2


def test_it_fits_through_holes_rounding_and_copies(ring):
    def messy(rows):
        rows = np.column_stack([rows, 2 * rows[:, 0], rows[:, 1] > 0, np.ones(len(rows))])
        rows[:, 4] = rows[:, 4].round()
        return np.where(np.random.default_rng(0).random(rows.shape) < 0.1, np.nan, rows)

    monitor = fitted(messy(ring[0]), *PLUS, *DYNAMIC)
    assert scored(monitor, messy(ring[1])).alarm.mean() < 0.015
    biased = ring[1] + np.eye(5)[3] * ring[0].std(0)
    assert scored(monitor, messy(biased)).alarm.mean() > 0.9


def test_repeats_and_resuming(tmp_path, monkeypatch):
    small = ("data=roaming", "data.train_rows=1500", "data.normal_rows=500", *PLUS, "repeats=2")
    whole, end = train(tmp_path / "whole", *small), EndOfEpoch.on_train_epoch_end
    assert whole["repeats"][0]["amdr"] != whole["repeats"][1]["amdr"]

    def interrupt(self, trainer, module):
        end(self, trainer, module)
        if trainer.current_epoch == 2:
            raise RuntimeError("cut")

    monkeypatch.setattr(EndOfEpoch, "on_train_epoch_end", interrupt)
    for _ in ("mixture", "gate"):
        with pytest.raises(RuntimeError, match="cut"):
            train(tmp_path / "cut", *small)
    assert train(tmp_path / "cut", *small) == whole


def test_fit_chooses_and_says_why(ring):
    pd.DataFrame(ring[0], columns=list("abcde")).to_csv("ring.csv", index=False)
    said = tdn_command("fit", "ring.csv", "-o", "ring.tdn", "epochs=5").stdout
    assert "Took model=tdn_plus" in said and "hotelling found" in said and "Expect about" in said
    assert tdn.load("ring.tdn").model.kind == "sparse_corrector"
    linear = tdn.fit(correlated(3000, memory=0.5), epochs=3)
    assert linear.model.kind == "deviation" and "no other did clearly better" in linear.choice
    forced = tdn.fit(ring[0], model="hotelling")
    assert forced.model.kind == "deviation" and not forced.choice
