"""Grades and batch phases, each with its own normal."""

import numpy as np
import pandas as pd
import pytest
from helpers.batch_reactor import batches

import tdn
from tdn.errors import TdnError

pytestmark = pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")

LEVELS = {"film": [0, 0, 0], "pipe": [6, -4, 3], "fibre": [-5, 3, 8], "new": [10, 10, -9]}
NOISE = {"film": 0.1, "pipe": 0.4, "fibre": 0.1, "new": 0.1}


def grades(names, seed, levels=None, rows=300):
    rng, parts = np.random.default_rng(seed), []
    for name, like in zip(names, levels or names, strict=True):
        noise = rng.standard_normal((rows, 3)) + rng.standard_normal((rows, 1))
        part = pd.DataFrame(LEVELS[like] + NOISE[like] * noise, columns=list("abc"))
        parts.append(part.assign(grade=name, setting=float(LEVELS[like][0] * 7)))
    frame = pd.concat(parts)
    return frame.set_axis(pd.date_range("2025-01-01", periods=len(frame), freq="min", name="time"))


def fit(rows, **options):
    return tdn.fit(rows, model="hotelling", **options)


@pytest.fixture(scope="module")
def by_grade():
    return fit(grades(["film", "pipe", "fibre"] * 6, 0), modes=["grade"])


@pytest.fixture(scope="module")
def reactor():
    return fit(batches(1, 100), exclude=["batch"], modes=["phase"])


def test_a_change_of_grade_is_no_fault(by_grade):
    rows = grades(["pipe", "film", "fibre"] * 3, 1)
    assert by_grade.mode_tags == ["grade"]
    assert by_grade.score(rows).alarm.mean() < 0.015
    assert by_grade.messages(rows).empty
    assert not [note for note in by_grade.notes if "Left out" in note or "stops" in note]


def test_another_grades_levels_alarm(by_grade):
    scores = by_grade.score(grades(["film"], 2, levels=["pipe"]))
    assert scores.alarm.mean() > 0.9
    assert "grade" not in set(scores.top_variable)


@pytest.mark.parametrize("grade", ["film", "pipe"])
def test_sizes_and_expected_values_are_in_the_tags_units(by_grade, grade):
    rows = grades([grade], 3)
    rows.iloc[150:, 1] += 4
    event = by_grade.events(rows).sort_values("alarms").iloc[-1]
    assert (event.tag_1, event.size_1) == ("b", pytest.approx(4, rel=0.1))
    expected = by_grade.score(rows, expected=True)["expected:b"]
    assert expected[160:].mean() == pytest.approx(LEVELS[grade][1], abs=0.3)


def test_a_new_grade_is_unfamiliar_until_it_is_accepted(by_grade):
    rows = grades(["new"], 4)
    assert (by_grade.score(rows).state == "unfamiliar").all()
    (text,) = by_grade.messages(rows).text
    assert "grade new" in text
    accepted = by_grade.accept(rows)
    assert (accepted.score(grades(["new", "film"], 5)).state == "ok").mean() > 0.97
    assert accepted.score(grades(["new"], 6, levels=["film"])).alarm.mean() > 0.9


def test_a_missing_grade_is_held_briefly_and_hides_no_change(by_grade):
    rows = grades(["film", "pipe"], 7)
    rows.iloc[np.r_[100:130, 300:303], rows.columns.get_loc("grade")] = None
    states = by_grade.score(rows).state.to_numpy()
    assert "unfamiliar" not in states[100:110]
    assert set(states[110:130]) == set(states[300:303]) == {"unfamiliar"}


def test_each_grade_has_its_own_slope_on_an_input():
    def run(seed):
        rows = grades(["film", "fibre"] * 5, seed)
        load = np.random.default_rng(seed + 50).uniform(-1, 1, len(rows))
        return rows.assign(load=load, a=rows.a + load * np.where(rows.grade == "film", 5, -3))

    monitor, rows = fit(run(0), modes=["grade"], inputs=["load"]), run(1)
    assert monitor.score(rows).alarm.mean() < 0.015
    assert monitor.score(rows.assign(a=rows.a + 1)).alarm.mean() > 0.9


def test_a_fouled_jacket_is_told_a_few_times(reactor):
    rows = batches(2, 60, fouled_from=20, start="2025-03-01")
    scores, sent = reactor.score(rows, keep_index=True), reactor.messages(rows)
    fouled = rows.index[rows.batch >= 20][0]
    assert "off" not in set(scores.state)
    assert scores.alarm[:fouled].mean() < 0.015
    assert 1 <= len(sent) <= 4
    assert fouled <= sent.time.min() < rows.index[rows.batch == 23][0]
    assert "ended" not in set(sent.reason)


@pytest.mark.parametrize(
    ("minutes", "words"), [(120, "has lasted 91 min"), (20, "ended after 20 min")]
)
def test_a_phase_of_the_wrong_length_is_told_once(reactor, minutes, words):
    rows = batches(3, 6, react={2: minutes, 3: minutes})
    sent = reactor.messages(rows).query("tag == 'phase'")
    assert list(sent.text) == [f"phase react {words}. It usually takes 60 min."]


def test_rows_that_begin_within_a_phase_do_not_alarm(reactor):
    rows = batches(4, 1)
    states = reactor.score(rows[rows.phase.isin(["cool", "drain"])][10:]).state
    assert set(states[:15]) == {"unfamiliar"}
    assert states.iloc[-3] == "ok"


def test_parts_and_saved_states_give_the_scores_of_the_whole(reactor, tmp_path):
    rows = batches(5, 3, react={1: 110})
    rows.iloc[np.r_[40:44, 200:230], rows.columns.get_loc("phase")] = None
    reactor.save(tmp_path / "reactor.tdn")
    loaded, parts = tdn.load(tmp_path / "reactor.tdn"), []
    stream = loaded.stream()
    for first, end in zip([0, 42, *range(190, 240)], [42, *range(190, 240), None], strict=True):
        parts.append(stream.score(rows[first:end]))
        stream.save(tmp_path / "state")
        stream = loaded.stream(state=tmp_path / "state")
    whole, joined = reactor.score(rows), pd.concat(parts)
    assert list(joined.state) == list(whole.state)
    np.testing.assert_allclose(joined.score, whole.score, rtol=1e-6)


def test_a_phase_given_as_an_input_points_to_modes():
    rows = batches(1, 100).drop(columns="batch")
    numbers = rows.assign(phase=pd.factorize(rows.phase)[0])
    for data in rows, numbers:
        with pytest.raises(TdnError, match="--modes"):
            fit(data, inputs=["phase"])


def test_a_measurement_is_refused_as_a_mode():
    with pytest.raises(TdnError, match="cannot serve as modes"):
        fit(grades(["film"], 0), modes=["a"])
