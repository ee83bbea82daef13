import re

import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import correlated

import tdn
from tdn.data.table import TableFiles

pytestmark = pytest.mark.filterwarnings("ignore::tdn.TdnWarning")


def normal(rows=1500, seed=0):
    return pd.DataFrame(
        correlated(rows, 3, seed),
        pd.date_range("2025-01-01", periods=rows, freq="min"),
        list("abc"),
    )


def test_awkward_tags_are_explained_and_a_constant_one_is_watched():
    frame = normal().assign(twin=lambda f: f.a, still=5.0, void="Bad", rare=np.nan, anomaly=0)
    frame.iloc[::100, frame.columns.get_loc("rare")] = 1.0
    monitor = tdn.fit(frame)
    assert monitor.tags == ["a", "b", "c", "twin", "still"]
    for words in (
        "duplicate of a",
        "alarms: still",
        "no number at all: void",
        "so not watched: rare",
        "labels",
    ):
        assert any(words in note for note in monitor.notes), words
    test = normal(200, seed=1).assign(twin=lambda f: f.a, still=[5.0] * 190 + [7.0] * 10)
    with pytest.warns(tdn.TdnWarning, match="still was constant"):
        scores = monitor.score(test)
    assert scores.notna().all().all() and scores.alarm[:190].mean() < 0.05
    assert scores.alarm[190:].all() and set(scores.top_variable[190:]) == {"still"}
    assert scores["fault:still"].tolist() == [0] * 190 + [2] * 10


def test_outliers_and_short_data_are_warned_of():
    frame = normal(300)
    frame.iloc[100:103, 1] = 9999
    with pytest.warns(tdn.TdnWarning) as caught:
        tdn.fit(frame, far=0.001)
    told = " ".join(str(each.message) for each in caught)
    assert "b (9999; 3 cells, 2025-01-01T01:40:00" in told and "at least 5,000 rows" in told
    assert "b (3 from 2025-01-01T01:40:00)" in " ".join(tdn.fit(frame, robust=False).notes)
    assert not tdn.fit(normal(3000), far=0.01).notes


def test_periods_and_files_are_separate_runs():
    sources = [normal(600), normal(600, 1)[["c", "a", "b"]].rename(columns=str.upper)]
    cut = [("2025-01-01 01:00", "2025-01-01 01:01")]
    (split,) = TableFiles(
        train=sources, periods=[(None, "2025-01-01T05:00")], exclude_periods=cut, exclude=["B"]
    ).splits()
    assert split.tags == ["a", "c"] and split.period == 60
    assert [np.flatnonzero(run.starts).tolist() for run in split.train] == [[0, 60]] * 2
    np.testing.assert_array_equal(
        split.train[1].values, normal(600, 1)[["a", "c"]].to_numpy()[np.r_[:60, 61:300]]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude": ["typo"]}, "typo"),
        ({"periods": [("2030-01-01", "2031-01-01")]}, "No row is left"),
        ({"periods": [("01/02/2025", None)]}, "not a clear time"),
        ({"far": 5}, "fraction"),
        ({"colour": "red"}, "colour"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(tdn.TdnError, match=message):
        tdn.fit(normal(), **options)


@pytest.mark.parametrize(
    ("name", "tags"), [("plant/real_process_data.csv", 100), ("skab/valve1/0.csv", 8)]
)
def test_public_files_work_as_they_are(public_data, name, tags):
    monitor = tdn.fit(public_data / name)
    scores = monitor.score(public_data / name)
    assert tags <= len(monitor.tags) < 1.1 * tags and np.isfinite(scores.score).all()
    # What the fit left out as an incident rightly alarms.
    incidents = re.findall(r"\((\S+) to (\S+)\)", "".join(x for x in monitor.notes if "incid" in x))
    for first, last in incidents:
        cleared = np.datetime64(last) + np.timedelta64(int(10 * monitor.period), "s")
        scores = scores[~scores.time.between(first, cleared)]
    assert scores.alarm.mean() < 0.02
