"""A model that sees earlier rows is given its memory, and told where runs start."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import correlated, fitted

from tdn.monitoring.stages import Model, Output

pytestmark = pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")
GAP = 40  # The second run begins at this row.
WEIGHT = 0.5


@dataclass(eq=False)
class OneLag(Model, kind="one lag, for tests"):
    """Its residual is a row less a share of the one before, which is zero when a run starts."""

    width: int

    def __call__(self, z):
        return self.run(z, np.zeros(len(z), bool), self.start())

    def start(self):
        return np.zeros(self.width)

    def run(self, z, starts, memory):
        before = np.vstack([memory, z[:-1]])
        before[starts] = 0
        memory[:] = z[-1]
        residuals = z - WEIGHT * before
        return Output(z, residuals, residuals)


def timed(values):
    index = pd.date_range("2025-01-01", periods=len(values), freq="min")
    return pd.DataFrame(values, index, [f"t{j}" for j in range(values.shape[1])])


def with_memory(*overrides):
    return replace(fitted(correlated(2000), *overrides), model=OneLag(6), period=60.0)


@pytest.fixture(scope="module", params=["paper", "dynamic", "dynamic, with an accepted state"])
def monitor(request):
    if request.param == "paper":
        return with_memory("monitor=paper")
    monitor = with_memory("monitor=dynamic", "estimator=tracking")
    if request.param == "dynamic":
        return monitor
    return monitor.accept(timed(correlated(200, seed=2) + 3 * np.eye(6)[1]))


@pytest.fixture
def rows():
    """Two runs with an hour between them."""
    frame = timed(correlated(140, seed=1))
    frame.iloc[110:, 1] += 3
    return frame.drop(frame.index[GAP : GAP + 60])


def test_a_batch_chunks_with_restarts_and_single_rows_agree(monitor, rows):
    whole, chunks, state = monitor.score(rows).score, [], None
    for first in range(0, len(rows), 7):
        stream, state = monitor.stream(state), "saved.state"
        chunks += stream.score(rows[first : first + 7]).score.tolist()
        stream.save(state)
    stream = monitor.stream()
    singly = [stream.update(dict(row), time).score for time, row in rows.iterrows()]
    assert np.isfinite(whole).all()
    np.testing.assert_allclose(chunks, whole, rtol=1e-8)
    np.testing.assert_allclose(singly, whole, rtol=1e-8)


def test_a_run_is_scored_as_if_nothing_came_before(monitor, rows):
    whole, alone = monitor.score(rows).score, monitor.score(rows[GAP:]).score
    np.testing.assert_allclose(whole[GAP:], alone, rtol=1e-8)


def test_a_row_reaches_the_next_score_but_not_across_a_gap(rows):
    monitor = with_memory("monitor=paper")  # This detector has no memory of its own.
    changed = rows.copy()
    changed.iloc[[10, GAP - 1], 0] += 5
    differs = ~np.isclose(monitor.score(changed).score, monitor.score(rows).score)
    assert np.flatnonzero(differs).tolist() == [10, 11, GAP - 1]
