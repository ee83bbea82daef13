"""Rows that are repeated, late, empty, or at another rate."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers.restarted_feed import events_through_restarts
from helpers.shortcuts import ROOT, correlated, fitted
from hypothesis import given
from hypothesis import strategies as st

import tdn

pytestmark = pytest.mark.filterwarnings("ignore::tdn.TdnWarning")
TAGS = [f"t{j}" for j in range(6)]


@pytest.fixture(scope="module")
def monitor():
    monitor = fitted(correlated(4000, memory=0.6), "monitor=dynamic", "estimator=tracking")
    monitor.period = 60.0
    return monitor


def plant(rows=120, every="1min", start="2025-01-01", fault=1.5, seed=1):
    frame = pd.DataFrame(correlated(rows, seed=seed, memory=0.6), columns=TAGS)
    frame["t2"] += fault
    return frame.set_index(pd.date_range(start, periods=rows, freq=every))


def fed(stream, frame):
    return [stream.update(row, time) for time, row in zip(frame.index, frame.values, strict=True)]


def kept(results):
    return [result.score for result in results if not result.skipped]


def test_repeats_count_once_and_warnings_do_not_flood(monitor):
    frame, stream = plant(), monitor.stream()
    with pytest.warns(tdn.TdnWarning, match="repeated") as said:
        results = fed(stream, frame.loc[frame.index.repeat(3)])
    np.testing.assert_allclose([r.score for r in results], monitor.score(frame).score.repeat(3))
    assert (stream.repeated_rows, stream.late_rows, len(said)) == (240, 0, 3)


def test_late_rows_are_answered_and_leave_the_memory_alone(monitor):
    frame, stream, order = plant(), monitor.stream(), np.arange(120)
    late = order[5:115:10].copy()
    order[late], order[late + 1] = late + 1, late
    with pytest.warns(tdn.TdnWarning, match="late"):
        results = fed(stream, frame.iloc[order])
    np.testing.assert_allclose(kept(results), monitor.score(frame.drop(frame.index[late])).score)
    assert stream.late_rows == len(late) and all(r.alarm for r in results[30:])


@pytest.mark.parametrize("first", [0, 1, 700, 1490])
def test_a_replay_after_a_restart_changes_nothing(monitor, first):
    frame, stream = plant(1520), monitor.stream()
    stream.score(frame[:1500])
    stream.save("state")
    results = fed(monitor.stream("state"), frame[first:])
    np.testing.assert_allclose(kept(results), monitor.score(frame).score[1500:])


def test_a_frame_scored_twice_gets_its_scores_twice(monitor):
    frame, stream = plant(), monitor.stream()
    once = stream.score(frame[:100])
    with pytest.warns(tdn.TdnWarning, match="repeated|late"):
        pd.testing.assert_frame_equal(stream.score(frame[:100]), once)
    np.testing.assert_allclose(stream.score(frame[95:]).score[5:], monitor.score(frame).score[100:])
    stream.reset()
    np.testing.assert_allclose(kept(fed(stream, frame[:100])), once.score)


@pytest.mark.parametrize("start", ["1999-01-01", "2025-01-01 00:30", "2025-01-01 00:30:07"])
def test_a_clock_that_is_put_back_is_followed(monitor, start):
    stream, later = monitor.stream(), plant(60, start=start, seed=2)
    fed(stream, plant())
    with pytest.warns(tdn.TdnWarning, match="put back"):
        results = fed(stream, later)
    assert len(kept(results)) == 51
    np.testing.assert_allclose([r.score for r in results], monitor.score(later).score)


def test_the_hour_that_comes_twice_and_a_coarse_clock_lose_no_row(monitor):
    summer, winter = plant(start="2025-10-26 01:00"), plant(start="2025-10-26 02:00", seed=2)
    coarse = plant(every="20s")
    for frame in (pd.concat([summer, winter]), coarse.set_index(coarse.index.floor("1min"))):
        np.testing.assert_allclose(kept(fed(monitor.stream(), frame)), monitor.score(frame).score)


def test_one_wild_time_costs_neither_rows_nor_memory(monitor):
    frame, stream = plant(), monitor.stream()
    before = fed(stream, frame[:50])
    stream.update(frame.values[50], "2099-01-01")
    stream.save("state")
    after = fed(monitor.stream("state"), frame[50:])
    np.testing.assert_allclose(kept(before + after), monitor.score(frame).score)


@given(
    st.lists(st.sampled_from([1, 1, 1, 1, 2, 5, 5, 900, 0, -1, -30]), min_size=2, max_size=50),
    st.integers(1, 49),
)
def test_rows_in_any_order_score_alike_singly_and_in_batches(monitor, steps, cut):
    frame = plant(len(steps))
    table = monitor.stream().read(frame)
    frame.index = frame.index[0] + pd.to_timedelta(np.cumsum(steps), "min")
    table.times = frame.index.as_unit("ns").asi8
    results, stream = fed(monitor.stream(k_of_n=(2, 3)), frame), monitor.stream(k_of_n=(2, 3))
    parts = [stream.follow(table.take(rows)) for rows in (slice(cut), slice(cut, None))]
    assert [not r.skipped for r in results] == [x for _, new in parts for x in new]
    assert [r.alarm for r in results] == [x for scores, _ in parts for x in scores.alarm]
    np.testing.assert_allclose([r.score for r in results], [x for s, _ in parts for x in s.score])


@pytest.mark.parametrize("seconds", [10, 120, 300, 86400])
def test_another_rate_is_named_and_a_gross_fault_is_one_event(monitor, seconds):
    frame = plant(every=f"{seconds}s", fault=50)
    with pytest.warns(tdn.TdnWarning, match=f"every {seconds} s.* every 60 s") as said:
        results = fed(monitor.stream(k_of_n=(3, 5)), frame)
    alarms = monitor.score(frame, k_of_n=(3, 5)).alarm.tolist()
    assert alarms == [r.alarm for r in results] == [0, 0] + [1] * 118
    assert len(said) == len(monitor.events(frame)) == 1
    with_a_gap = frame.drop(frame.index[40:80])
    assert len(monitor.events(with_a_gap)) == 2


def test_rows_at_the_fits_rate_bring_no_warning(monitor):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(kept(fed(monitor.stream(), plant(300)))) == 300


def test_empty_rows_close_no_event_and_use_no_vote(monitor):
    frame = plant(400, fault=50)
    frame.iloc[20:380] = np.nan
    frame = frame.drop(frame.index[100:200])
    scores = monitor.score(frame, k_of_n=(1, 5))
    assert set(scores.state[20:280]) == {"no_data"} and not scores.alarm[20:280].any()
    assert monitor.events(frame).alarms.tolist() == [40]
    sparse = plant(fault=50)
    sparse[np.arange(120) % 4 > 0] = np.nan
    alarms = monitor.score(sparse, k_of_n=(3, 5)).alarm.tolist()
    assert alarms[::4] == [0, 0] + [1] * 28
    assert alarms == [r.alarm for r in fed(monitor.stream(k_of_n=(3, 5)), sparse)]


@given(st.lists(st.integers(1, 299), unique=True, max_size=4))
def test_events_go_on_through_saved_states(monitor, cuts):
    frame = plant(300, fault=20.0 * (np.arange(300) % 100 < 40))
    events = events_through_restarts(monitor, frame, cuts)
    whole = monitor.events(frame)
    assert [event.alarms for event in events] == whole.alarms.tolist()
    np.testing.assert_allclose([event.causes[0][1] for event in events], whole.size_1, atol=1e-8)


def test_update_takes_masks_and_rows_of_other_tables(monitor):
    polars, arrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    frame = plant(1).assign(t1=np.nan).iloc[:, ::-1].reset_index(names="time")
    expected, table = monitor.score(frame).score[0], arrow.Table.from_pandas(frame)
    masked = np.ma.masked_equal(frame[TAGS].fillna(-9999).values[0], -9999)
    rows = [frame, polars.from_arrow(table), table, table.to_batches()[0]]
    for row in [*rows, table.to_struct_array()[0], masked]:
        result = monitor.stream().update(row)
        assert result.missing == 1 and result.score == pytest.approx(expected)
        assert row is masked or result.time == frame.time[0]
    with pytest.raises(tdn.TdnError, match="3 rows"):
        monitor.stream().update(polars.from_pandas(plant(3)))


def test_a_stored_feed_carries_on():
    """It was fed 21 rows, the last 6 with a fault, then one far ahead and one long past."""
    folder = ROOT / "tests/fixtures/v2"
    stored = tdn.load(folder / "plant_found.tdn")
    stream, rows = stored.stream(folder / "feed.state"), pd.read_csv(folder / "plant_rows.csv")
    assert (stream.late_rows, stream.progress.events.open.alarms) == (1, 6)
    assert [stream.update(rows.iloc[at]).skipped for at in (0, 21)] == ["repeated", ""]
