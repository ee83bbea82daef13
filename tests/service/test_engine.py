"""Rows in, and the scores and events of `tdn score` out, across restarts."""

import json
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from helpers.service_rig import (
    TAGS,
    Rig,
    assert_same_table,
    plant_monitor,
    plant_rows,
    wait_for,
    with_fault,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from tdn.service import engine


def faulty_rows():
    frame = with_fault(plant_rows(1500), 300, 420)
    frame = with_fault(frame, 1300, 1500, "FI-401", -1.5)
    frame.loc[[50, 310, 311], "PI-301"] = np.nan
    frame.loc[330:345, frame.columns[1:]] = np.nan
    return frame.drop(range(800, 830)).reset_index(drop=True)


def assert_as_scored(rig, frame, **options):
    with rig.store.transaction() as db:
        rig.engine.refresh_events(db, 60)
    monitor = plant_monitor()
    assert_same_table(rig.views.scores("c1", limit=10**6), monitor.score(frame, **options))
    assert_same_table(rig.views.events(), monitor.events(frame, **options))


@pytest.mark.parametrize("size", [1, 7, 2000])
def test_turns_of_any_size_give_the_scores_and_events_of_a_file(tmp_path, size):
    rig, frame = Rig(tmp_path), faulty_rows()
    for first in range(0, len(frame), size):
        rig.send(frame[first : first + size])
        rig.turn()
    assert_as_scored(rig, frame)
    assert [x["open"] for x in rig.views.events() if x["alarms"] > 50] == [False, True]


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 1470), max_size=5), again=st.integers(0, 40))
def test_restarts_with_messages_sent_again_change_nothing(tmp_path_factory, cuts, again):
    folder, frame, done = tmp_path_factory.mktemp("plant"), faulty_rows(), 0
    for cut in [*sorted(cuts), len(frame)]:
        rig = Rig(folder, {"c1": {"k_of_n": [2, 3]}})
        rig.send(frame[max(done - again, 0) : cut])
        rig.turn()
        rig.store.close()  # Without a last checkpoint, as after a kill.
        done = cut
    assert_as_scored(Rig(folder, {"c1": {"k_of_n": [2, 3]}}), frame, k_of_n=(2, 3))


def test_a_message_is_confirmed_only_once_it_is_stored(tmp_path):
    rig, stored = Rig(tmp_path), []
    rig.source.confirm = lambda receipts: stored.append((receipts, len(rig.views.scores("c1"))))
    for number, row in enumerate(plant_rows(3).to_dict("records")):
        rig.put(row.pop("time").value, row, receipt=number)
    rig.turn()
    assert stored == [([0, 1, 2], 3)]


def test_half_a_row_survives_a_restart(tmp_path):
    frame = plant_rows(5)
    for columns in (["time", *TAGS[:2]], ["time", *TAGS[2:]]):
        rig = Rig(tmp_path)
        rig.send(frame[:4])
        rig.send(frame[4:][columns])
        rig.turn()
        rig.store.close()
    assert_as_scored(Rig(tmp_path), frame)


def test_a_silent_or_lost_source_is_no_data_and_keeps_the_event_open(tmp_path):
    with Rig(tmp_path, {"c1": {"silent_after": "1s", "wait": "0"}, "c2": {}}) as rig:
        assert [x["state"] for x in rig.views.assets()] == ["no_data"] * 2
        for name in ("c1", "c2"):
            rig.feed(with_fault(plant_rows(100), 50, 100), name)
        wait_for(lambda: rig.views.assets()[0]["state"] == "no_data")
        rig.source.connected = False
        assert [(x["state"], x["event"]["open"]) for x in rig.views.assets()] == [
            ("no_data", True)
        ] * 2


def test_on_the_clock_of_receipt_one_event_outlasts_silence_and_a_long_absence(tmp_path):
    now = pd.Timestamp.now("UTC").floor("s")
    rig, long_ago = Rig(tmp_path, clock="receipt"), now - pd.Timedelta("3h")
    with mock.patch.object(engine, "CHORES_EVERY", np.inf):
        for start, first in [(long_ago, 50), (long_ago + pd.Timedelta("130s"), 0), (now, 0)]:
            rows = plant_rows(100, start=start - pd.Timedelta("100s"))
            rig.send(with_fault(rows, first, 100))
            rig.turn()
    states = [row["state"] for row in rig.views.scores("c1")]
    assert states[100:129] == ["no_data"] * 29
    assert len(states) < 400
    with rig:
        (event,) = [x for x in rig.views.events() if x["alarms"] > 20]
    assert event["open"] and event["alarms"] > 240


def test_rows_are_dropped_by_their_time_in_the_store_and_scoring_goes_on(tmp_path):
    frame = with_fault(plant_rows(300), 100, 300)
    rig = Rig(tmp_path, keep="1h")
    rig.send(frame[:200])
    with mock.patch.object(engine, "CHORES_EVERY", 0):
        rig.turn()
        assert len(rig.views.scores("c1")) == 200
        rig.store.connection.execute("UPDATE rows SET stored = stored - 3601e9")
        rig.turn()
    assert rig.views.scores("c1") == []
    rig.store.close()
    with Rig(tmp_path) as rig:
        rig.feed(frame[190:])
        assert_same_table(rig.views.scores("c1"), plant_monitor().score(frame)[200:])
        assert_same_table(rig.views.events(), plant_monitor().events(frame))


WILD = [0.0, -0.0, 5e-324, 1e-160, 1e15, -1e29, 1e154, -1e200, 1e308, None, "x", True]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(
    st.lists(
        st.tuples(st.sets(st.sampled_from(TAGS)), st.sampled_from(WILD), st.integers(1, 30)),
        max_size=6,
    ),
    st.sampled_from([-(10**30), -(2**63), 0, 2**63, 10**30]),
)
def test_no_value_or_time_stops_the_scoring(tmp_path_factory, spells, wild_time):
    rig, rows = Rig(tmp_path_factory.mktemp("plant")), plant_rows(400).to_dict("records")
    for number, (tags, value, length) in enumerate(spells):
        for row in rows[40 * number :][:length]:
            row.update(dict.fromkeys(tags, value))
    rig.put(wild_time, dict.fromkeys(TAGS, 1))
    for number, row in enumerate(rows):
        rig.put(row.pop("time").value, row)
        if number % 50 < 3:
            rig.turn()
    with rig:
        rig.engine.call(lambda db: None)
        scores = rig.views.scores("c1")[-400:]
        json.dumps([scores, rig.views.events(), rig.views.readings("c1")], allow_nan=False)
    assert len(scores) == 400
    assert np.mean([row["state"] == "ok" for row in scores[-50:]]) > 0.5
