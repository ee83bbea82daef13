import numpy as np
import pytest
from helpers.shortcuts import correlated
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import mahalanobis

from tdn.monitoring.normal.gaussian import Gaussian, covariance
from tdn.monitoring.statistics.thresholds import kde_threshold


@given(st.integers(0, 99), st.integers(5, 500), st.floats(1e-4, 0.4))
def test_kde_threshold_agrees_with_scipy(seed, count, far):
    scores = np.random.default_rng(seed).chisquare(3, count)
    tail = stats.gaussian_kde(scores).integrate_box_1d(kde_threshold(scores, far), np.inf)
    assert tail == pytest.approx(far, rel=1e-6)


@given(st.integers(0, 99), st.floats(0, 0.7))
def test_t2_is_the_mahalanobis_distance_of_the_values_present(seed, share):
    train, rows = correlated(300), correlated(40, seed=seed + 1)
    rows[:, 1:][np.random.default_rng(seed).random((40, 5)) < share] = np.nan
    mean, matrix = train.mean(axis=0), np.cov(train.T, ddof=0)
    expected = [
        mahalanobis(row[has], mean[has], np.linalg.inv(matrix[np.ix_(has, has)])) ** 2
        for row, has in zip(rows, ~np.isnan(rows), strict=True)
    ]
    np.testing.assert_allclose(Gaussian.fit(train).t2(rows), expected, rtol=1e-8)


def test_t2_stays_finite_on_collinear_variables_and_sees_them_part():
    rows = correlated(300)
    rows[:, 1], rows[:, 2] = 2 * rows[:, 0], 7.0
    gaussian = Gaussian.fit(rows)
    assert gaussian.t2(rows).mean() == pytest.approx(4, abs=0.01)
    assert 1e3 < gaussian.t2(rows[:1] + 0.1 * np.eye(6)[1])[0] < np.inf


def test_covariance_is_recovered_through_holes():
    rows = correlated(5000) - 10 * np.arange(6)
    holed = np.where(np.random.default_rng(0).random(rows.shape) < 0.2, np.nan, rows)
    ratios = np.linalg.eigvals(np.linalg.solve(np.cov(rows.T), covariance(holed))).real
    assert ratios.min() > 0.85 and ratios.max() < 1.15
