import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tdn.errors import TdnError
from tdn.monitoring.operation.running import Running
from tdn.monitoring.storage.file import load_part, save_part

TAGS = ["power", "TI-201", "FIC101.PV", "feed flow (t/h)", "oil and gas", "101", "pump", "not"]
MINUTE = 60 * 10**9
EPOCH = 1_700_000_000_123_456_789  # More digits than a float holds.


def off(running, values, minutes=None, starts=None):
    values = np.array(values, float).reshape(len(values), -1)
    times = None if minutes is None else EPOCH + MINUTE * np.array(minutes)
    starts = np.arange(len(values)) == 0 if starts is None else np.array(starts, bool)
    return running.off(values, times, starts, running.start()).tolist()


@pytest.mark.parametrize(
    ("condition", "plainly"),
    [
        ("power>1", lambda x: x[0] > 1),
        ("ti-201 >= -1 AND FIC101.PV<1e0", lambda x: x[1] >= -1 and x[2] < 1),
        ("-1 < feed flow (t/h) <= 1", lambda x: -1 < x[3] <= 1),
        ("(oil and gas = 1) or not pump", lambda x: x[4] == 1 or not x[6]),
        ("\"101\" != 0 && !'not'", lambda x: x[5] != 0 and not x[7]),
        ("pump or power > 0 and TI-201 > power", lambda x: x[6] or x[1] > x[0] > 0),
        ("not(pump == on or power < 0)", lambda x: not (x[6] == 1 or x[0] < 0)),
        ("power < 101", lambda x: True),
    ],
)
def test_a_condition_means_what_python_makes_of_it(condition, plainly):
    rows = np.random.default_rng(0).integers(-2, 3, (300, len(TAGS)))
    running = Running.declared(condition, TAGS, None, None)
    assert off(running, rows) == [not plainly(row) for row in rows]
    again = Running.declared(running.describe(TAGS), TAGS, None, None)
    assert again.condition == running.condition


@pytest.mark.parametrize(
    ("condition", "settle", "period", "message"),
    [
        ("powr > 5", None, 60, "nearest tags are: power"),
        ("power > 5 kW", None, 60, "neither a tag nor a number"),
        ("len(power) > 5", None, 60, "neither a tag nor a number"),
        ("power >", None, 60, "ends where it needs a tag or a number"),
        ("(power > 5", None, 60, "closing bracket"),
        ("power > 5)", None, 60, "nothing more"),
        ("101 > 5", None, 60, "in quotes"),
        (" ", None, 60, "Give a condition"),
        ("(" * 50 + "pump" + ")" * 50, None, 60, "nested"),
        ("pump or " * 500 + "pump", None, 60, "Shorten"),
        ("pump", 30, 60, "Add a unit"),
        ("pump", "30min", None, "no times"),
        ("pump", "-5min", 60, "such as 90s"),
        ("pump", 2.5, None, "such as 90s"),
        ("pump", "999d", 60, "at most"),
    ],
)
def test_a_bad_declaration_says_why(condition, settle, period, message):
    with pytest.raises(TdnError, match=message):
        Running.declared(condition, TAGS, settle, period)


@given(st.lists(st.sampled_from([*TAGS, *"()<>=!&'\" ", " and ", "not ", "1", "\n"]), max_size=9))
def test_any_text_is_read_or_refused(pieces):
    try:
        running = Running.declared("".join(pieces), TAGS, None, None)
    except TdnError:
        return
    assert len(off(running, np.ones((2, len(TAGS))))) == 2


def test_settling_follows_the_clock_from_each_start():
    running = Running.declared("a", ["a"], "1min 60s", 60)
    assert running.describe(["a"]) == "a != 0, from 2 min after each start"
    assert off(running, [1, 0, 1, 1, 1], range(5)) == [0, 1, 1, 1, 0]
    assert off(running, [1, 0, 1, 1, 1]) == [0, 1, 1, 1, 0]
    assert off(running, [0, 1, 1], [0, 1, 60], [1, 0, 1]) == [1, 1, 0]
    assert off(running, [0, 1, 1, 1], [0, 60, 61, 62], [1, 1, 0, 0]) == [1, 1, 1, 0]
    assert off(running, [0, 1, 1], [60, 0, 1], [1, 1, 0]) == [1, 0, 0]


def test_a_missing_tag_keeps_the_state_unless_the_rest_decides():
    nan = np.nan
    rows = [[nan, 1], [nan, 0], [nan, 1], [1, 1], [nan, nan]]
    assert off(Running.declared("a and b", ["a", "b"], None, None), rows) == [0, 1, 1, 0, 0]


@given(st.integers(0, 10**6), st.sampled_from([None, "3rows", "150s"]), st.booleans())
def test_batches_chunks_and_rows_agree(seed, settle, timed):
    rng = np.random.default_rng(seed)
    values = rng.choice([0, 1, 2, np.nan], (120, 2), p=[0.1, 0.3, 0.45, 0.15])
    steps = rng.choice([-5, 0, 1, 9], 120, p=[0.03, 0.05, 0.85, 0.07])
    times, starts = EPOCH + MINUTE * steps.cumsum(), np.abs(steps) > 1
    running = Running.declared("a > 0 and not b < 1", ["a", "b"], settle, 60)
    running.at_speed, running.run_down = [">", ["tag", 0], ["number", 1.5]], 2
    results = []
    for cuts in ([], np.sort(rng.integers(120, size=30)), range(1, 120)):
        memory = running.start()
        parts = [
            running.off(values[rows], times[rows] if timed else None, starts[rows], memory)
            for rows in np.split(np.arange(120), cuts)
        ]
        results.append((np.concatenate(parts).tolist(), memory.tolist()))
    assert results[0] == results[1] == results[2]


def test_it_is_stored_whole():
    running = Running.declared("0 < a < 5", ["a"], "2h", 3600)
    save_part(running, "running.tdn")
    assert off(load_part("running.tdn", Running), [1, 9, 1, 1, 1]) == [0, 1, 1, 1, 0]
