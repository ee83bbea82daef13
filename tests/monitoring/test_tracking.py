import numpy as np
import pytest
from helpers.shortcuts import correlated, fitted, scored
from hypothesis import given
from hypothesis import strategies as st

from tdn.monitoring.explain.isolation import Isolator

PLANT = correlated(3000, 8, seed=1, memory=0.5)


@pytest.fixture(scope="module")
def monitor():
    return fitted(correlated(10_000, 8, memory=0.5), "estimator=tracking")


def test_healthy_variables_get_zero(monitor):
    assert scored(monitor, PLANT).faults.any(axis=1).mean() < 0.02


@pytest.mark.parametrize("sizes", [{3: 1.0}, {0: -2.0, 5: 1.5}, {1: 8, 2: -9, 4: 7, 6: 10}])
def test_it_names_and_sizes_the_faulty_variables(monitor, sizes):
    fault, spread, hit = np.zeros(8), monitor.scaling.spread, list(sizes)
    fault[hit] = list(sizes.values())
    scores = scored(monitor, PLANT + fault * spread)
    error = scores.faults[500:] / spread - fault
    assert np.sqrt(np.square(error[:, hit]).mean()) < 0.35
    assert (np.delete(error, hit, axis=1) == 0).mean() > 0.9
    assert np.isin(scores.top[500:], hit).mean() > 0.97
    assert 0.85 < (np.abs(error) < scores.margins[500:] / spread)[:, hit].mean() < 0.995


def test_a_large_step_is_followed_at_once(monitor):
    fault = 20 * monitor.scaling.spread[2] * (np.arange(300) // 100 == 1)
    rows = PLANT[:300] + np.outer(fault, np.eye(8)[2])
    np.testing.assert_allclose(scored(monitor, rows).faults[:, 2], fault, atol=0.15 * fault.max())


@given(st.integers(0, 999), st.integers(0, 4))
def test_sizes_are_generalised_least_squares(seed, count):
    rng = np.random.default_rng(seed)
    covariance = np.cov(correlated(50, seed=seed).T) + np.eye(6)
    precision = np.linalg.inv(covariance)
    spreads = (np.sqrt(np.diag(x))[None] for x in (precision, covariance))
    isolator, shift = Isolator(covariance, *spreads, np.array([[4.0]])), rng.normal(0, 0.3, 6)
    shift[rng.permutation(6)[:count]] += 100
    (faults,) = isolator(shift[None] @ precision, np.zeros(1, int)).faults
    hit = np.flatnonzero(faults)
    assert hit.tolist() == np.flatnonzero(shift > 50).tolist()
    if count <= 2:
        expected = np.linalg.solve(precision[np.ix_(hit, hit)], (precision @ shift)[hit])
        np.testing.assert_allclose(faults[hit], expected)
