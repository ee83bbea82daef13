"""The default monitor on a simulated plant whose normal data is as dirty as real records are."""

import numpy as np
import pandas as pd
import pytest

import tdn
from tdn.simulators.history import INCIDENT, RUNNING, SETTLE, DirtyPlant

pytestmark = pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")

CLEARING = 10  # Rows after a fault on which an alarm is neither right nor false.
EVERYTHING = ["bad_cells", "incident", "seasons", "stops", "counters"]
INPUTS, STOPS = {"inputs": ["ambient"]}, {"running": RUNNING, "settle": SETTLE}
CASES = {
    "clean": ([], {}),
    **{trouble: ([trouble], {}) for trouble in EVERYTHING},
    "seasons_declared": (["seasons"], INPUTS),
    "stops_declared": (["stops"], STOPS),
    "everything": (EVERYTHING, {}),
    "everything_declared": (EVERYTHING, INPUTS | STOPS),
}


def figures(monitor, history):
    """The share of faulty rows that alarm with the right tag, and of other rows that alarm."""
    scores = monitor.score(history.later).set_index("time")
    truth = pd.Series("", scores.index)
    for fault in history.faults.itertuples():
        truth[fault.start : fault.end] = fault.tag
    alarm, faulty = scores.alarm == 1, truth != ""
    near_fault = faulty.rolling(CLEARING + 1, min_periods=1).max() > 0
    right = alarm & (scores.top_variable == truth)
    return right[faulty].mean(), alarm[~near_fault & scores.score.notna()].mean()


@pytest.mark.parametrize("case", CASES)
def test_the_right_tag_is_named_with_few_false_alarms(case):
    troubles, declared = CASES[case]
    history = DirtyPlant(**dict.fromkeys(troubles, True)).history()
    right, false = figures(tdn.fit(history.normal, **declared), history)
    assert right >= 0.85 and false <= 0.02, f"right tag {right:.1%}, false alarms {false:.1%}"


def test_dirt_touches_only_the_normal_year_and_only_where_it_says():
    clean, dirty = DirtyPlant().history(), DirtyPlant(incident=True).history()
    pd.testing.assert_frame_equal(clean.later, dirty.later)
    changed = np.flatnonzero((clean.normal != dirty.normal).any(axis=1))
    assert changed.tolist() == list(range(INCIDENT.start, INCIDENT.stop))


def test_the_plant_stops_and_cools_and_faults_come_while_it_runs():
    normal, later, faults = DirtyPlant(stops=True, counters=True).history()
    running = normal.eval(RUNNING)
    assert (running.astype(int).diff() == -1).sum() == 10
    assert normal.t_oil[~running].min() < 15 < 40 < normal.t_oil[running].median()
    assert normal.energy.is_monotonic_increasing and later.energy.min() >= normal.energy.max()
    assert all(later[fault.start : fault.end].speed.min() > 7000 for fault in faults.itertuples())
