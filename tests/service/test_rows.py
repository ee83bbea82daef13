"""Live rows against the rows that the file reader makes of the same readings."""

import time

import numpy as np
import pandas as pd
import pytest
from helpers.service_rig import SECOND, START, TAGS, plant_monitor, plant_rows
from hypothesis import given
from hypothesis import strategies as st

from tdn.readers.reading import read_table
from tdn.service.monitor_cache import CachedMonitor
from tdn.service.problems import Problems
from tdn.service.rows.builder import RowBuilder
from tdn.service.rows.gathering import Now
from tdn.service.settings.assets import AssetSettings
from tdn.service.sources.base import Form, Message

T0, WALL = START.value, time.time_ns()


class Feed:
    """A builder of an asset with a row a second. It can be restarted after every message."""

    def __init__(self, restarts=False, **keys):
        usual = {
            "period": 1.0,
            "rows": "auto",
            "wait": 2.0,
            "hold": None,
            "silent_after": 5.0,
            "k_of_n": None,
        }
        self.problems, self.restarts, self.rows, self.listened = Problems("c1"), restarts, [], 0
        monitor = CachedMonitor("", plant_monitor())
        self.settings = AssetSettings(
            "c1", None, monitor, "fake", TAGS, **usual | keys, problems=self.problems
        )
        self.builder = RowBuilder(self.settings, None)

    def add(self, seconds, readings, form=Form.ROW, wall=WALL):
        message = Message("c1", T0 + round(seconds * SECOND), readings, form)
        self.builder.add(message, Now(wall, self.listened))
        self._take()

    def wait(self, seconds, wall=WALL):
        self.listened += seconds
        self.builder.tick(Now(wall, self.listened))
        self._take()

    def _take(self):
        self.rows += self.builder.rows
        self.builder.rows = []
        if self.restarts:
            memory, self.listened = self.builder.memory(), 0
            self.builder = RowBuilder(self.settings, self.rows[-1].time if self.rows else None)
            if memory:
                self.builder.recall(memory)

    @property
    def seconds(self):
        return [(row.time - T0) / SECOND for row in self.rows]

    @property
    def values(self):
        return np.array([row.values for row in self.rows])

    @property
    def counts(self):
        return {problem.kind: problem.total for problem in self.problems.all()}


def whole(value):
    return dict.fromkeys(TAGS, value)


def assert_as_long_file(readings, restarts, skip=0):
    feed = Feed(restarts)
    for seconds, tag, value in readings:
        feed.add(seconds, {tag: value}, Form.TAGS)
    feed.wait(10)
    long = pd.DataFrame(readings, columns=["time", "tag", "value"])
    long["time"] = pd.to_datetime([T0 + round(x * SECOND) for x in long["time"]], utc=True)
    table = read_table(long)
    assert [row.time for row in feed.rows] == table.times.tolist()
    columns = [table.tags.index(tag) for tag in TAGS]
    np.testing.assert_array_equal(feed.values[skip:], table.values[skip:, columns])
    assert not feed.counts


@pytest.mark.parametrize("restarts", [False, True])
@given(seed=st.integers(0, 999), loss=st.sampled_from([0, 0.03]))
def test_tags_on_their_own_clocks_make_the_grid_of_a_long_file(restarts, seed, loss):
    rng = np.random.default_rng(seed)
    phases = rng.permutation(np.arange(1, 100))[: len(TAGS)] / 100
    readings = [
        (second + phase, tag, rng.normal())
        for second in range(40)
        for tag, phase in zip(TAGS, phases, strict=True)
        if second % 11 != 10 or rng.random() > 10 * loss
    ]
    assert_as_long_file(sorted(readings), restarts)


@pytest.mark.parametrize("restarts", [False, True])
def test_shared_times_are_rows_and_a_slower_tag_is_held(restarts):
    rng = np.random.default_rng(0)
    readings = [
        (second + 0.3, tag, rng.normal())
        for second in range(60)
        for tag in TAGS
        if (tag != TAGS[1] or second % 5 == 0) and (tag, second) != (TAGS[2], 30)
    ]
    assert_as_long_file(readings, restarts, skip=5)  # A feed learns a tag's step from two readings.


def test_a_tag_that_dies_becomes_a_hole_unless_it_is_to_be_held():
    for hold, expected in [(None, np.nan), (3600.0, 9.0)]:
        feed = Feed(hold=hold)
        for second in range(30):
            alive = TAGS if second < 10 else TAGS[1:]
            feed.add(second, dict.fromkeys(alive, second), Form.TAGS)
        np.testing.assert_equal(feed.values[20, :2], [expected, 20])


def test_a_lasting_value_stands_however_old():
    feed = Feed()
    feed.add(0, whole(1.5), Form.LASTING)
    for second in range(1, 500):
        feed.add(second, {TAGS[0]: second}, Form.LASTING)
    feed.wait(3)
    assert feed.seconds == list(range(500))
    assert feed.values[-1].tolist() == [499, *[1.5] * 5]


def test_absent_and_bad_values_are_holes_in_a_row_that_is_kept():
    feed = Feed()
    feed.add(0, whole(1))
    cells = [None, "Bad", [1], -9999, float("inf"), 10**400]
    feed.add(1, dict(zip(TAGS, cells, strict=True)))
    feed.add(2, {" ti-201": "2.5", TAGS[1]: True, TAGS[2]: "OFF", "other": "x"})
    feed.wait(2)
    np.testing.assert_equal(feed.values[1:], [[np.nan] * 6, [2.5, 1, 0, *[np.nan] * 3]])
    assert feed.counts == {"bad_value": 3}


def test_a_message_without_any_of_the_tags_is_counted_and_makes_no_row():
    feed = Feed()
    feed.add(0, {"temperature": 1})
    feed.wait(5)
    assert (feed.rows, feed.counts) == ([], {"unknown_tags": 1})


def test_a_row_waits_for_its_other_half_and_no_longer():
    feed = Feed()
    feed.add(0, dict.fromkeys(TAGS[:3], 1))
    feed.wait(1.9)
    feed.add(0, dict.fromkeys(TAGS[3:5], 2))
    assert not feed.rows
    feed.wait(0.1)
    feed.add(0, {TAGS[5]: 3})
    np.testing.assert_equal(feed.values, [[1, 1, 1, 2, 2, np.nan]])
    assert feed.counts == {"repeated": 1}


def test_swapped_rows_are_sorted_and_later_ones_are_counted():
    feed = Feed()
    for second in [0, 2, 1, 3, 3, 5, 6, 7, 8, 4]:
        feed.add(second, whole(second))
    assert feed.seconds == feed.values[:, 0].tolist() == [0, 1, 2, 3, 5, 6, 7, 8]
    assert feed.counts == {"repeated": 1, "late": 1}


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(("wild", "kind"), [(10**9, "future"), (10**6, "wild_time")])
def test_a_time_far_ahead_does_not_advance_the_clock(restarts, wild, kind):
    feed = Feed(restarts)
    for second in [*range(5), wild, *range(5, 10)]:
        feed.add(second, whole(1))
    feed.wait(5)
    feed.add(10, whole(1))
    assert (feed.seconds, feed.counts) == (list(range(11)), {kind: 1})


def test_a_time_a_little_ahead_waits_until_it_has_come():
    feed = Feed()
    for second in range(40):
        wall = T0 + second * SECOND
        feed.add(30.0 if second == 3 else second, whole(second), wall=wall)
        feed.wait(1, wall)
    assert feed.seconds == [x for x in range(40) if x != 3]


@pytest.mark.parametrize("restarts", [False, True])
def test_faster_rows_are_sampled_at_the_monitors_rate(restarts):
    feed = Feed(restarts)
    for tenth in range(300):
        feed.add(tenth / 10 + 0.03, whole(tenth))
    assert feed.seconds[-20:] == list(range(10, 30))
    assert feed.values[-20:, 0].tolist() == [10 * second - 1 for second in range(10, 30)]
    assert len(feed.rows) < 40


def test_the_choice_of_rows_is_honoured():
    for rows, expected in [("messages", [x / 4 for x in range(1, 41)]), ("grid", [*range(1, 11)])]:
        feed = Feed(rows=rows)
        for quarter in range(1, 41):
            feed.add(quarter / 4, whole(quarter))
        assert feed.seconds == expected


@given(st.integers(0, 999))
def test_jitter_and_gaps_leave_each_message_a_row(seed):
    rng, feed = np.random.default_rng(seed), Feed()
    steps = rng.uniform(0.6, 1.4, 100) + 50 * (rng.random(100) < 0.05)
    seconds = np.cumsum(steps).round(3).tolist()
    for second in seconds:
        feed.add(second, whole(second))
    feed.wait(2)
    assert feed.seconds == feed.values[:, 0].tolist() == seconds


@given(
    st.lists(
        st.tuples(st.integers(0, 80), st.sets(st.sampled_from(TAGS)), st.sampled_from(Form)),
        max_size=60,
    ),
    st.booleans(),
)
def test_any_messages_give_rows_in_rising_time(messages, restarts):
    feed = Feed(restarts)
    for number, (quarter, tags, form) in enumerate(messages):
        feed.add(quarter / 4, dict.fromkeys(tags, quarter / 4), form)
        feed.wait(number % 3)
    feed.wait(60)
    assert not feed.builder.is_waiting
    assert (np.diff(feed.seconds) > 0).all()
    for second, row in zip(feed.seconds, feed.rows, strict=True):
        assert not any(value > second for value in row.values), "No later reading is ever used."


def test_silence_on_the_clock_of_receipt_gives_empty_rows():
    feed = Feed()
    feed.add(0, plant_rows(1).iloc[0, 1:].to_dict())
    feed.builder.fill(T0 + 6 * SECOND, is_silent=True)
    feed.add(6, whole(1))
    feed.wait(2)
    assert feed.seconds == [0, 1, 2, 3, 4, 6]
    assert np.isnan(feed.values[1:5]).all()
