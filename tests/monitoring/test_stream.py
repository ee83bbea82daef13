import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import correlated, fitted
from hypothesis import given
from hypothesis import strategies as st

import tdn

TAGS = [f"t{j}" for j in range(6)]
STAGES = [("monitor=paper", "estimator=paper"), ("monitor=dynamic", "estimator=tracking")]


@pytest.fixture(scope="module", params=STAGES, ids=" ".join)
def monitor(request):
    monitor = fitted(correlated(4000, memory=0.6), "far=0.02", *request.param)
    monitor.period = 60.0
    return monitor


def plant(rows=400, seed=1):
    """With a fault, holes, an empty row and a gap."""
    frame = pd.DataFrame(correlated(rows, seed=seed, memory=0.6), columns=TAGS)
    frame.loc[100:199, "t2"] += 25
    frame.loc[250:329, "t4"] += 1.5
    frame = frame.mask(np.random.default_rng(0).random(frame.shape) < 0.02)
    frame.loc[50] = np.nan
    minutes = np.arange(rows) + 1000 * (np.arange(rows) >= 300)
    return frame.set_index(pd.Timestamp("2025-01-01") + pd.to_timedelta(minutes, "min"))


@given(
    st.lists(st.integers(1, 399), unique=True, max_size=4), st.sampled_from([None, (2, 3), (5, 5)])
)
def test_chunks_with_saved_state_equal_the_batch(monitor, cuts, k_of_n):
    frame, parts, state = plant(), [], None
    for start, stop in zip([0, *sorted(cuts)], [*sorted(cuts), 400], strict=True):
        stream = monitor.stream(state, k_of_n=k_of_n)
        parts.append(stream.score(frame[start:stop], intervals=True))
        stream.save(state := "state")
    whole = monitor.score(frame, k_of_n=k_of_n, intervals=True)
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), whole, rtol=1e-8, atol=1e-9)


def test_single_rows_equal_the_batch(monitor):
    frame, stream = plant(), monitor.stream()
    results = [
        stream.update(row.to_dict() | {"time": time})
        for time, row in frame.iloc[:, ::-1].iterrows()
    ]
    whole = monitor.score(frame)
    np.testing.assert_allclose([r.score for r in results], whole.score, rtol=1e-8)
    np.testing.assert_allclose(
        [[*r.faults.values()] for r in results], whole.filter(like="fault:"), atol=1e-8
    )
    for name in ("alarm", "missing", "top_variable"):
        assert [getattr(r, name) for r in results] == whole[name].tolist()
    assert (whole.missing[50], whole.alarm[50], whole.top_variable[50]) == (6, 0, "")


def test_a_gap_starts_a_new_run(monitor):
    np.testing.assert_allclose(
        monitor.score(plant()).score[300:], monitor.score(plant()[300:]).score
    )


def test_k_of_n_counts_within_each_run(monitor):
    over = monitor.score(plant()).alarm
    expected = over.groupby(over.index >= 300).rolling(4, min_periods=1).sum() >= 2
    assert monitor.score(plant(), k_of_n=(2, 4)).alarm.tolist() == expected.tolist()


@pytest.mark.parametrize("lost", ["one", "three", "random"])
def test_missing_values_keep_the_false_alarm_rate(monitor, lost):
    rows = correlated(20_000, seed=2, memory=0.6)
    holes = {
        "one": np.s_[:, 1],
        "three": np.s_[:, :3],
        "random": np.random.default_rng(0).random(rows.shape) < 0.2,
    }
    rows[holes[lost]] = np.nan
    assert 0.007 < monitor.score(pd.DataFrame(rows, columns=TAGS)).alarm.mean() < 0.035


def test_events_name_the_tag_and_the_size(monitor):
    events = monitor.events(plant())
    main = events.loc[events.alarms.idxmax()]
    assert main.tag_1 == "t2" and main.size_1 == pytest.approx(25, rel=0.1)
    assert abs(main.start - plant().index[100]) < pd.Timedelta("15min")
    assert main.peak_score == monitor.score(plant()).score.max()
    assert events.alarms.sum() == monitor.score(plant()).alarm.sum()


def test_tags_match_by_name(monitor):
    frame = plant()
    renamed = frame.iloc[:, ::-1].rename(columns=lambda tag: f" T {tag[1]}").assign(spare=1.0)
    with pytest.warns(tdn.TdnWarning, match="ignored: spare"):
        pd.testing.assert_frame_equal(monitor.score(renamed), monitor.score(frame))
    with pytest.raises(tdn.TdnError, match=r"Absent.*t3"):
        monitor.score(frame.drop(columns="t3"))
    with pytest.warns(tdn.TdnWarning, match="t3"):
        allowed = monitor.score(frame.drop(columns="t3"), allow_absent=True)
    pd.testing.assert_frame_equal(allowed, monitor.score(frame.assign(t3=np.nan)))


def test_a_bad_row_leaves_the_stream_as_it_was(monitor):
    stream, rows = monitor.stream(), correlated(2)
    stream.update(rows[0])
    for bad in (rows[1, :4], {"other": 1.0}):
        with pytest.raises(tdn.TdnError, match="tags"):
            stream.update(bad)
    assert stream.update(rows[1]).score == pytest.approx(
        monitor.score_rows(rows, [True, False]).score[1]
    )
    assert stream.update(["Bad", None, np.inf, *rows[1, 3:]]).missing == 3


def test_an_error_code_alarms_and_is_forgotten(monitor):
    rows = correlated(400, seed=3, memory=0.6)
    rows[100, 1] = 1e308
    scores = monitor.score(pd.DataFrame(rows, columns=TAGS))
    assert (scores.alarm[100], scores.top_variable[100]) == (1, "t1")
    assert np.isfinite(scores.score).all() and scores.alarm[120:].mean() < 0.1
    assert scores["fault:t1"][120:].abs().max() < 20


def test_another_monitors_state_is_refused(monitor):
    fitted(correlated(2000, seed=5)).stream().save("state")
    with pytest.raises(tdn.TdnError, match="another monitor"):
        monitor.stream("state")
