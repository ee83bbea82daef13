"""Rows in, and the scores and events of `tdn score` out, across restarts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from serving import Rig, assert_same_table, plant_monitor, plant_rows, with_fault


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
