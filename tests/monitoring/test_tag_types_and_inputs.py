"""Tag types, inputs, stops and accepting, as a user meets them."""

import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import ROOT, correlated
from hypothesis import given, settings
from hypothesis import strategies as st

import tdn
from tdn.cli.main import main
from tdn.fitting.prepare import prepare
from tdn.monitoring.normal.inputs.regression_fit import fit_regression
from tdn.monitoring.operation.tag_types import tag_type
from tdn.monitoring.storage.file import fingerprint
from tdn.tables.runs import Run, Split

pytestmark = pytest.mark.filterwarnings("ignore::tdn.TdnWarning")
ROWS = np.arange(2000)
FLOW = np.random.default_rng(0).normal(5, 1, len(ROWS))


def first(rows):
    return np.arange(rows) == 0


@pytest.mark.parametrize(
    ("expected", "column"),
    [
        ("counter", 1e6 + ROWS),
        ("counter", ROWS % 256),
        ("counter", 12_000 + np.cumsum(ROWS % 500 < 300) / 60),
        ("counter", np.round(12_000 + ROWS / 60, 1)),
        ("counter", 800 + ROWS // 70),
        ("counter", 5e6 + np.cumsum(FLOW * (ROWS % 400 < 300))),
        ("counter", np.round(5e6 + np.cumsum(FLOW))),
        ("counter", np.cumsum(FLOW.reshape(4, -1), axis=1).ravel()),
        ("analog", np.interp(ROWS, [0, 700, 2000], [78.9, 78.93, 79.02]).round(5)),
        ("analog", np.interp(ROWS, [0, 2000], [4_096_358, 4_138_000]).round()),
        ("analog", 61.0 + (FLOW > 5)),
        ("analog", np.digitize(FLOW, [4, 6])),
        ("analog", 0.1 * (FLOW > 5)),
        ("on/off", np.where(ROWS % 7, ROWS % 300 < 100, np.nan)),
        ("on/off", 100 * (ROWS > 1500)),
        ("constant", np.full(len(ROWS), 0.3)),
    ],
)
def test_tag_types(expected, column):
    assert tag_type(column.astype(float), first(len(column)), 60.0) == expected


def plant(rows, seed=0, ambient=None):
    """Four tags that follow the ambient, one by a curve; a pump that lifts one; other types."""
    count, rng = np.arange(rows), np.random.default_rng(seed + 100)
    if ambient is None:
        ambient = 15 + 10 * np.sin(count / 40 + seed) + rng.normal(0, 0.3, rows)
    frame = pd.DataFrame(correlated(rows, 4, seed, memory=0.5), columns=list("abcd"))
    frame += np.outer(ambient, [2, -1, 0.5, 0])
    frame["c"] += 0.1 * (ambient - 15) ** 2
    pump = count % 230 < 100
    frame["d"] += 30 * pump
    frame = frame.assign(ambient=ambient, pump=1.0 * pump, level=5.0, strokes=1e4 * seed + count)
    frame["power"] = 100 + rng.normal(size=rows)
    stopped = count % 1000 // 100 == 7
    frame.loc[stopped, [*"abcd", "power"]] = 0.0
    return frame.set_index(pd.date_range("2025-01-01", periods=rows, freq="min"))


@pytest.fixture(scope="module")
def monitor():
    return tdn.fit(
        plant(5000), inputs=["amb*"], running="power > 50", settle="5min", model="hotelling"
    )


def test_only_analog_tags_are_modelled(monitor):
    assert monitor.types[4:8] == ["analog", "on/off", "constant", "counter"]
    assert [monitor.tags[j] for j in monitor.scaling.varying] == [*"abcd", "power"]
    noise = correlated(5000, 4, memory=0.5).std(axis=0)
    np.testing.assert_allclose(monitor.scaling.spread[:4], noise, rtol=0.1)


def test_a_stop_and_its_settling_are_off(monitor):
    scores = monitor.score(plant(1000, 1))
    assert np.flatnonzero(scores.state == "off").tolist() == list(range(700, 805))
    assert scores.score[700:805].isna().all() and scores.alarm.mean() < 0.02
    assert scores.columns[-2] == "state" and ((scores.state == "alarm") == scores.alarm).all()
    np.testing.assert_allclose(scores.score[805:], monitor.score(plant(1000, 1)[805:]).score)


def test_a_fault_is_sized_in_its_units_and_an_input_is_never_blamed(monitor):
    frame = plant(600, 1)
    frame.iloc[100:200, 0] += 10
    frame.iloc[400:500, 4] += 5
    scores = monitor.score(frame)
    assert (scores.top_variable[110:200] == "a").mean() > 0.9
    assert scores["fault:a"][120:200].mean() == pytest.approx(10, rel=0.15)
    assert scores.alarm[400:500].any() and not scores["fault:ambient"].any()
    assert "ambient" not in {*scores.top_variable, *monitor.events(frame).to_numpy().ravel()}


@pytest.mark.parametrize("lost", [np.s_[100:400], np.s_[::7], np.s_[:]])
@pytest.mark.parametrize("tag", [4, 5])
def test_a_missing_input_brings_no_false_alarms(monitor, lost, tag):
    frame = plant(600, 1)
    frame.iloc[lost, tag] = np.nan
    assert monitor.score(frame).alarm.mean() < 0.02


def test_a_far_input_is_unfamiliar_until_accepted_and_a_gross_fault_alarms(monitor):
    hot = plant(300, 2, ambient=np.full(300, 35.0))
    assert (monitor.score(hot).state == "unfamiliar").mean() > 0.97
    gross = monitor.score(hot.assign(a=hot.a + 100))
    assert gross.alarm.mean() > 0.97 and gross.top_variable.mode()[0] == "a"
    later = plant(300, 3, ambient=np.full(300, 35.0))
    assert (monitor.accept(hot).score(later).state == "ok").mean() > 0.9


def test_a_row_with_only_a_counter_is_no_data(monitor):
    assert monitor.stream().update({"strokes": 1.0}).state == "no_data"


def test_a_constant_that_toggles_is_one_event_and_then_unfamiliar(monitor):
    frame = plant(600, 1)
    frame["level"] += 2.0 * (np.arange(600) // 50 % 2)
    scores, events = monitor.score(frame), monitor.events(frame)
    assert np.flatnonzero(scores.top_variable == "level").tolist() == list(range(50, 60))
    assert (events.tag_1 == "level").sum() == 1
    assert (scores.state[150:200] == "unfamiliar").mean() > 0.9
    accepted = monitor.accept(frame[50:100])
    assert "unfamiliar" not in set(accepted.score(frame).state)
    assert accepted.score(frame.assign(level=6.0)).top_variable[0] == "level"


def eventful():
    frame = plant(900, 4)[550:].copy()
    frame.iloc[20:40, 4] = 60
    frame.iloc[60:90, 4] = np.nan
    frame.iloc[100:130, 6] = 9
    frame.iloc[280:, 1] += 12
    frame.iloc[270] = np.nan
    return frame.mask(np.random.default_rng(0).random(frame.shape) < 0.03).drop(frame.index[5:12])


@settings(max_examples=15)
@given(st.lists(st.integers(1, 340), unique=True, max_size=4), st.sampled_from([None, (2, 3)]))
def test_chunks_with_saved_state_equal_the_batch(monitor, cuts, k_of_n):
    frame, parts, state = eventful(), [], None
    for start, stop in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
        stream = monitor.stream(state, k_of_n=k_of_n)
        parts.append(stream.score(frame[start:stop]))
        stream.save(state := "state")
    whole = monitor.score(frame, k_of_n=k_of_n)
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), whole, rtol=1e-7, atol=1e-8)


def test_single_rows_of_a_saved_monitor_equal_the_batch(monitor):
    monitor.save("m.tdn")
    stream, whole = tdn.load("m.tdn").stream(), monitor.score(eventful())
    results = [stream.update(row.to_dict(), time) for time, row in eventful().iterrows()]
    assert set(whole.state) == {"ok", "alarm", "off", "no_data", "unfamiliar"}
    assert [result.state for result in results] == whole.state.tolist()
    np.testing.assert_allclose([result.score for result in results], whole.score, rtol=1e-7)
    faults = [[*result.faults.values()] for result in results]
    np.testing.assert_allclose(faults, whole.filter(like="fault:"), atol=1e-7)


def test_the_regression_resists_outliers_and_takes_only_terms_that_help():
    rng = np.random.default_rng(0)
    load, idle = rng.uniform(0, 10, 3000), rng.integers(0, 2, 3000)
    lagged = pd.Series(load).ewm(alpha=0.2, adjust=False).mean().to_numpy()
    noise = rng.normal(0, 0.1, (3000, 2))
    noise[500:600, 0] += 50
    values = np.column_stack([load, idle, np.column_stack([3 * load, 2 * lagged]) + noise])
    fit = fit_regression(values, first(3000), np.array([0]), np.array([1]), np.array([2, 3]))
    assert fit.terms.columns.tolist() == [0] and np.count_nonzero(fit.coefficients[:, 2]) == 1
    left = fit.explain(values, first(3000), fit.terms.start()).values[:, 2:] - noise
    assert (left.std(axis=0) < 0.02).all()


def test_accepting_quiets_a_lasting_change_and_leaves_the_old_monitor(monitor):
    before, changed = fingerprint(monitor), plant(700, 5).eval("b = b + 8")
    accepted = monitor.accept(changed, periods=[(None, "2025-01-01T05:00")])
    assert monitor.score(changed[300:]).alarm.mean() > 0.9
    assert accepted.score(changed[300:]).alarm.mean() < 0.05
    assert fingerprint(monitor) == before
    assert "300 rows from 2025-01-01T00:00:00 to 2025-01-01T04:59:00" in accepted.notes[-1]
    with pytest.raises(tdn.TdnError, match="in 100 the plant is off"):
        monitor.accept(plant(800)[695:])


def test_the_commands_accept_for_an_old_monitor_and_show_it(monitor, capsys):
    old = ROOT / "tests/fixtures/v1"
    main(["accept", str(old / "hotelling.tdn"), str(old / "normal.csv"), "-o", "new.tdn"])
    main(["inspect", "new.tdn"])
    assert capsys.readouterr().out.count("Accepted as normal") == 2
    monitor.save("m.tdn")
    main(["inspect", "m.tdn"])
    shown = " ".join(capsys.readouterr().out.split())
    for words in ("Running: power > 50", "ambient analog input", "pump on/off explains others"):
        assert words in shown


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": ["ambeint"]}, "nearest names are: ambient"),
        ({"inputs": ["ambient"], "exclude": ["ambient"]}, "inputs are excluded"),
        ({"inputs": ["*"]}, "none is left"),
        ({"settle": "5min"}, "needs a running condition"),
        ({"running": "power > 500"}, "while the plant is running"),
        ({"robust": "maybe"}, "auto, true or false"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(tdn.TdnError, match=message):
        tdn.fit(plant(300), **options)


def test_data_without_an_analog_tag_is_fitted_or_refused():
    frame = plant(600)[["pump", "level", "strokes"]]
    assert tdn.fit(frame).score(frame).score.notna().all()
    with pytest.raises(tdn.TdnError, match="none is left"):
        tdn.fit(frame.drop(columns="pump"))


def test_declared_inputs_work_with_the_papers_monitor():
    options = {"inputs": ["ambient"], "tags": ["a", "b"], "running": "a > 5 or b != 0"}
    monitor = tdn.fit(plant(3000), monitor="paper", estimator="paper", model="hotelling", **options)
    assert monitor.tags == ["a", "b", "ambient"] and monitor.scaling.spread[2] == 0
    assert monitor.score(plant(600, 1)).alarm.mean() < 0.03


def test_long_data_is_sampled_among_the_running_rows():
    frame = plant(9000)
    runs = [Run(str(i), part) for i, part in enumerate(np.split(frame.to_numpy(), 3))]
    prepared = prepare(Split(list(frame), runs, running="power > 50"), True, 4000)
    assert 3900 < len(prepared.values) <= 4000 and prepared.values[:, -1].min() > 50
    jumps = np.diff(prepared.values[:, 7], prepend=-2) != 1
    assert prepared.starts[jumps].all()


def test_a_tag_of_error_codes_has_no_level_to_leave():
    frame = plant(600)[["a", "b", "d"]]
    monitor = tdn.fit(frame.assign(dead=-9999.0), model="hotelling", missing_codes="none")
    assert (monitor.score(frame.assign(dead=3.0)).state == "ok").mean() > 0.95
    assert "Not watched, as no usable value is left: dead." in monitor.notes
