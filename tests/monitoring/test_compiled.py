"""The loops in C against their twins in NumPy."""

from unittest import mock

import numpy as np
import pytest
from helpers.shortcuts import correlated, fitted, wandering
from hypothesis import given
from hypothesis import strategies as st

from tdn.monitoring import compiled
from tdn.monitoring.normal.autoregression import Innovations
from tdn.monitoring.normal.gaussian import whitening
from tdn.monitoring.normal.holes import fill_for_filter
from tdn.monitoring.normal.mixture import Mixture
from tdn.monitoring.trends.watch import strongest_tags

pytestmark = pytest.mark.skipif(not compiled.loops, reason="tdn was built without a C compiler")


def in_numpy(function, *arguments):
    with mock.patch.object(compiled, "loops", None):
        return function(*arguments)


def joined_numbers(parts):
    """The columns of consecutive scores, with each row's trends given by the strongest's tag."""
    parts = (x._replace(trends=strongest_tags(x.trends, len(x.top))) for x in parts)
    return [np.concatenate(x) for x in zip(*parts, strict=True) if x[0] is not None]


@pytest.fixture(scope="module")
def monitor():
    return fitted(correlated(4000, 7, memory=0.6), "monitor=dynamic", "estimator=tracking")


@given(st.integers(0, 999), st.sampled_from([0, 0.05]), st.sampled_from([1, 7, 400]))
def test_scores_agree(monitor, seed, missing, chunk):
    rng, rows = np.random.default_rng(seed), correlated(400, 7, seed=seed, memory=0.6)
    for first, tags in [(30, 1), (120, 2), (210, 2), (300, 5)]:
        hit = rng.permutation(7)[:tags]
        rows[first : first + 50, hit] += rng.normal(0, rng.choice([2, 10, 100]), tags)
    rows[rng.random(rows.shape) < missing] = np.nan
    starts = rng.random(400) < 0.005

    def score(step):
        stream, cuts = monitor.stream(), range(step, 400, step)
        parts = map(stream.score_rows, np.split(rows, cuts), np.split(starts, cuts))
        return joined_numbers(parts)

    for ours, twin in zip(score(400), in_numpy(score, chunk), strict=True):
        np.testing.assert_allclose(ours, twin, rtol=1e-8, atol=1e-9)


@pytest.fixture(scope="module")
def wary():
    return fitted(wandering(6000), "monitor=dynamic", "estimator=tracking")


@given(st.integers(0, 999), st.sampled_from([0, 0.05]), st.sampled_from([7, 600]), st.booleans())
def test_held_steps_agree(wary, seed, missing, chunk, accepted):
    rng, rows = np.random.default_rng(seed), wandering(600, seed + 1)
    for first in range(20, 600, 70):
        length = rng.integers(1, 120)
        rows[first : first + length, rng.integers(4)] += rng.choice([-3, -1, 1, 3, 30])
    rows[rng.random(rows.shape) < missing] = np.nan
    starts = rng.random(600) < 0.003
    monitor = wary.accept(rows[100:200]) if accepted else wary

    def score(step):
        stream, cuts = monitor.stream(), range(step, 600, step)
        parts = map(stream.score_rows, np.split(rows, cuts), np.split(starts, cuts))
        return joined_numbers(parts)

    for ours, twin in zip(score(600), in_numpy(score, chunk), strict=True):
        np.testing.assert_allclose(ours, twin, rtol=1e-8, atol=1e-9)


@given(st.integers(0, 999), st.integers(1, 9), st.integers(1, 6), st.sampled_from([0, 0.3, 0.9]))
def test_views_of_a_mixture_agree(seed, width, count, missing):
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(count, width, width))
    whiteners = np.array([whitening(f @ f.T + 0.05 * np.eye(width)) for f in factors])
    means = rng.normal(0, 5, (count, width))
    mixture = Mixture(rng.dirichlet(np.ones(count)), means, whiteners, np.ones(width))
    holes = (rng.random((20, width)) < missing).repeat(2, axis=0)
    z = np.where(holes, np.nan, rng.normal(0, 5, holes.shape))
    ours, twin = mixture.view(z), in_numpy(mixture.view, z)
    for name, a, b in zip(ours._fields, ours, twin, strict=True):
        known = ~holes if name in ("surprise", "size", "variance") else slice(None)
        np.testing.assert_allclose(a[known], b[known], rtol=1e-7, atol=1e-8, err_msg=name)


def conditional(row, covariance):
    """The textbook's form, from the covariance: the filled row, and the covariance of its error."""
    known = ~np.isnan(row)
    regression = covariance[:, known] @ np.linalg.inv(covariance[np.ix_(known, known)])
    return regression @ row[known], covariance - regression @ covariance[known]


@given(st.integers(0, 999), st.integers(1, 40), st.sampled_from([0, 0.1, 0.5, 1]), st.booleans())
def test_both_fills_give_the_conditional_gaussian(seed, width, missing, many):
    rng = np.random.default_rng(seed)
    factor, filter = rng.normal(size=(width, width)), rng.normal(size=(3, width)).T
    covariance = factor @ factor.T + np.eye(width)
    holes = (rng.random((4, width)) < missing).repeat([1, 1, 2, 9 if many else 1], axis=0)
    rows = np.asfortranarray(np.where(holes, np.nan, rng.normal(size=holes.shape)))
    arguments = rows, np.linalg.inv(covariance), filter
    expected, errors = zip(*(conditional(row, covariance) for row in rows), strict=True)
    for filled, lost in fill_for_filter(*arguments), in_numpy(fill_for_filter, *arguments):
        np.testing.assert_allclose(filled, expected, atol=1e-9)
        np.testing.assert_allclose(
            lost, [np.trace(filter.T @ e @ filter) for e in errors], atol=1e-8
        )
    assert (np.isnan(rows) == holes).all()


@given(st.integers(0, 999), st.integers(0, 3), st.integers(0, 12), st.sampled_from([0, 0.3]))
def test_a_live_window_is_whitened_as_in_a_batch(seed, lags, known, missing):
    rng, size = np.random.default_rng(seed), 3 * (lags + 1)
    filter = np.eye(size, 3) + rng.normal(0, 0.2, (size, 3))
    innovations = Innovations(rng.normal(size=size), filter, np.eye(3) + 0.1, np.eye(size - 3))
    window = np.where(rng.random(size) < missing, np.nan, rng.normal(size=size))
    window[known:] = np.nan
    white, freedom = innovations(window[None])
    batch_white, batch_freedom = in_numpy(innovations, np.array([window, window]))
    np.testing.assert_allclose(white, batch_white[:1], atol=1e-9)
    assert (freedom is None) == (batch_freedom is None)
    if freedom is not None:
        np.testing.assert_allclose(freedom, batch_freedom[:1], atol=1e-9)


@pytest.mark.parametrize(
    "spoil",
    [lambda x: x[1:], lambda x: x[None], lambda x: x.astype("f4"), lambda x: x.repeat(2, 0)[::2]],
    ids=["short", "extra axis", "float32", "strided"],
)
def test_a_loop_refuses_any_array_that_does_not_fit(monitor, spoil):
    tracker = monitor.estimator
    memory, found = np.zeros(tracker.gradient_spread.shape), np.zeros((3, 4, 7))
    arrays = [np.ones((4, 7)), np.zeros(4, bool), memory, found, *tracker._tables]
    for at, array in enumerate(arrays):
        with pytest.raises(ValueError, match=r"type or shape|contiguous"):
            compiled.loops.track(*arrays[:at], spoil(array), *arrays[at + 1 :])
    assert not memory.any()
    compiled.loops.track(*arrays)
    assert memory.all()
