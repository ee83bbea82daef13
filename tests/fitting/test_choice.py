from types import SimpleNamespace

import numpy as np

from tdn.fitting.choose import choose
from tdn.tables.runs import Run, Split

ROWS = 3000
NOISE = 0.01 * np.random.default_rng(0).normal(size=(ROWS, 2))
# The first tag tells the rows apart: one value on earlier rows, others on later and the last ones.
MARKS = np.where(np.arange(ROWS) % 2, 1.0, -1.0) * np.repeat([1, 2, 3], [2000, 950, 50])
VALUES = np.column_stack([MARKS, NOISE])


def watcher(limit, ages=False):
    """Alarms beyond `limit`, and on all the last rows if it ages."""

    def score_rows(values, starts):
        marks, sizes = np.abs(values[:, 0]), np.abs(values[:, 1:])
        assert set(marks) <= {2, 3}
        alarm = (sizes.max(axis=1) > limit) | (ages & (marks == 3))
        return SimpleNamespace(alarm=alarm, top=1 + sizes.argmax(axis=1))

    scaling = SimpleNamespace(spread=np.array([0.0, 1, 1]))
    return SimpleNamespace(score_rows=score_rows, scaling=scaling)


def chosen(values=VALUES, **candidates):
    def fit(split, model):
        assert np.array_equal(split.train[0].values, values[:2000])
        if isinstance(model, Exception):
            raise model
        return model

    config = {"model": {"candidates": candidates, "margin": 0.03}, "seed": 0, "far": 0.005}
    return choose(Split(["mark", "a", "b"], [Run("", values)]), config, fit)


def test_a_plant_that_drifts_gets_the_simplest():
    drifting = VALUES + np.outer(np.linspace(0, 0.03, ROWS), [0, 1, 0])
    name, reason = chosen(drifting, simple=watcher(1), rich=watcher(0.5))
    assert name == "simple" and "move over time" in reason


def test_a_richer_model_must_win_clearly():
    assert chosen(simple=watcher(1), rich=watcher(0.5))[0] == "rich"
    assert chosen(simple=watcher(1), rich=watcher(0.98))[0] == "simple"


def test_a_model_that_ages_loses():
    name, reason = chosen(simple=watcher(1), rich=watcher(0.5, ages=True))
    assert name == "simple" and "5.0 % false alarms" in reason


def test_a_candidate_that_fails_is_skipped():
    name, reason = chosen(simple=watcher(1), rich=FloatingPointError("no root"))
    assert name == "simple" and "rich failed and was skipped: no root" in reason
    assert chosen(simple=KeyError(), rich=watcher(1))[0] == "rich"


def test_one_that_cannot_win_is_not_fitted():
    name, reason = chosen(simple=watcher(0.1), rich=RuntimeError("fitted"))
    assert name == "simple" and "not tried" in reason and "fitted" not in reason
