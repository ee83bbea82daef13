"""The kind of each event. The faults are written out here, apart from the training's own."""

import numpy as np
import pandas as pd
import pytest
from helpers.restarted_feed import events_through_restarts
from helpers.shortcuts import ROOT, correlated, fitted
from helpers.two_cause_plant import TAGS, plant
from hypothesis import given, settings
from hypothesis import strategies as st

import tdn
from tdn.monitoring.explain.event_rows import LEAD_ROWS, MOST_ROWS
from tdn.monitoring.explain.kinds.diagnoser import Diagnoser
from tdn.monitoring.explain.kinds.verdicts import Opinion
from tdn.monitoring.messages.events import EventLog

SPAN, STEPS = slice(200, 400), np.arange(200)
FAULTS = {
    "bias": (lambda x: x - 12, {"size": -12}),
    "drift": (lambda x: x + 15 * STEPS / 200, {"size": 15}),
    "gain": (lambda x: 300 + 2.5 * (x - 300), {"gain": 2.5}),
    "stuck": (lambda x: np.full(200, 301.0), {"level": 301}),
    "noise": (lambda x: x + np.random.default_rng(0).normal(0, 12, 200), {"size": 12}),
    "oscillation": (lambda x: x + 14 * np.sin(2 * np.pi * STEPS / 25), {"period": 25, "size": 14}),
    "spike": (lambda x: x + 60 * (STEPS == 50), {"size": 60}),
}


def rows(count, seed):
    """Times ten, so that a size in standard deviations is not taken for one in units."""
    return pd.DataFrame(10 * plant(count, seed), columns=TAGS)


def faulty(kind):
    frame = rows(500, 1)
    frame.iloc[SPAN, 1] = FAULTS[kind][0](frame.flow.to_numpy()[SPAN])
    return frame


@pytest.fixture(scope="module")
def monitor():
    return tdn.fit(rows(4000, 0), model="hotelling")


def log_of(monitor, frame):
    stream, log = monitor.stream(), EventLog(monitor)
    table = stream.read(frame)
    log.add(table, stream.score_table(table))
    return log


def main_event(monitor, frame):
    return max(log_of(monitor, frame).events, key=lambda event: (event.alarms, event.peak_score))


@pytest.mark.parametrize("kind", FAULTS)
def test_a_fault_gets_its_tag_kind_and_figures(monitor, kind):
    events = log_of(monitor, faulty(kind)).events
    event = max(events, key=lambda event: event.peak_score if kind == "spike" else event.alarms)
    assert (event.kind, event.causes[0][0]) == (kind, 1)
    for name, value in FAULTS[kind][1].items():
        assert event.detail[name] == pytest.approx(value, rel=0.15)


def test_several_tags_at_once_are_the_process(monitor):
    frame = rows(500, 1)
    frame.iloc[SPAN] += [12, -12, 12, 0, -12]
    assert main_event(monitor, frame).kind == "process"


def test_false_alarms_are_mostly_unclear(monitor):
    kinds = monitor.events(rows(20_000, 2)).kind
    assert len(kinds) > 10 and (kinds == "unclear").mean() > 0.85


def test_a_fault_is_judged_from_the_accepted_state(monitor):
    shift = [0, 0, 30, 0, 0]
    event = main_event(monitor.accept(rows(600, 3) + shift), faulty("bias") + shift)
    assert (event.kind, event.causes[0][0]) == ("bias", 1)


def test_the_papers_monitor_learns_the_relations_from_the_lead():
    paper = tdn.fit(rows(2000, 0), model="hotelling", monitor="paper", estimator="paper")
    frame = rows(500, 1)
    frame.iloc[SPAN, 1] += 50
    assert main_event(paper, frame).kind == "bias"
    assert main_event(paper, frame[195:]).kind == "unclear"


def test_evidence_overrules_the_votes(monitor):
    log = log_of(monitor, faulty("bias")[:390])
    log.memory.open.times_on_top[:] = [0, 0, 0, 190, 0]
    assert (log.events[-1].kind, log.events[-1].causes[0][0]) == ("bias", 1)


@settings(max_examples=6, deadline=None)
@given(st.lists(st.integers(1, 1499), unique=True, max_size=5), st.integers(0, 1400))
def test_a_restarted_feed_gives_the_kinds_of_the_file(monitor, cuts, one_by_one):
    frame = pd.concat(map(faulty, ["gain", "drift", "stuck"]), ignore_index=True)
    frame.iloc[[180, 190, 230, 700]] = frame.iloc[::37, 3] = np.nan
    edges = [*cuts, *range(one_by_one, one_by_one + 12)]
    events = events_through_restarts(monitor, frame, edges)
    for fed, whole in zip(events, log_of(monitor, frame).events, strict=True):
        assert (fed.kind, fed.causes[0][0]) == (whole.kind, whole.causes[0][0])
        assert fed.detail == pytest.approx(whole.detail)


def test_a_long_event_keeps_a_fixed_number_of_rows(monitor):
    frame = rows(5000, 1)
    frame.iloc[200:, 1] += 30
    event = log_of(monitor, frame).memory.open
    assert event.alarms >= 4800 and (len(event.lead), len(event.rows)) == (LEAD_ROWS, MOST_ROWS)


def test_an_error_code_is_diagnosed_without_overflow(monitor):
    frame = rows(500, 1)
    frame.iloc[SPAN, 1] = 1e308
    event = main_event(monitor, frame)
    assert event.causes[0][0] == 1 and np.isfinite(list(event.detail.values())).all()


def test_stored_events_are_diagnosed_if_they_have_evidence():
    folder = ROOT / "tests/fixtures/v2"
    stored = tdn.load(folder / "plant_found.tdn")
    old, new = (stored.stream(folder / name) for name in ("feed.state", "feed_evidence.state"))
    assert EventLog(stored, old.progress.events).events[0].kind == "unclear"
    event = new.progress.events.open
    assert len(event.lead) + len(event.rows) == 40
    assert EventLog(stored, new.progress.events).events[0].kind != "unclear"


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("wild", [1e9, 1e15, -1e29])
def test_wild_values_just_before_an_event_do_not_stop_its_diagnosis(wild):
    monitor, rows = fitted(correlated(3000)), correlated(200, seed=1)
    rows[51:57, :2] = wild
    rows[80:, 2] += 30
    last = monitor.events(pd.DataFrame(rows, columns=monitor.tags)).iloc[-1]
    assert (last["start"], last["end"], last["tag_1"]) == (80, 199, "t2")


def test_an_offset_soon_after_the_start_is_never_a_gain(monitor):
    kinds = []
    for seed, lead in enumerate([0, 10, 30, 60, 80] * 2, start=1):
        frame = rows(lead + 300, seed)
        frame.iloc[lead:, 2] += 40
        kinds.append(main_event(monitor, frame).kind)
    assert set(kinds) <= {"bias", "unclear"} and kinds.count("bias") >= 8, kinds


def said_if_the_network_insists(monitor, frame, answer):
    stream, log = monitor.stream(), EventLog(monitor)
    log.diagnoser = Diagnoser(monitor, lambda found: Opinion(answer, 1.0))
    table = stream.read(frame)
    log.add(table, stream.score_table(table))
    return max(log.events, key=lambda event: event.alarms).kind


@pytest.mark.parametrize(
    ("fault", "answer", "said"),
    [
        ("bias", "gain", "bias"),
        *(("bias", x, "unclear") for x in ("drift", "stuck", "oscillation", "spike", "process")),
        *(("noise", x, "unclear") for x in ("bias", "drift", "gain", "oscillation", "process")),
        *(("gain", x, "unclear") for x in ("bias", "noise", "stuck")),
        ("drift", "bias", "unclear"),
    ],
)
def test_a_kind_that_the_rows_do_not_bear_out_is_not_named(monitor, fault, answer, said):
    assert said_if_the_network_insists(monitor, faulty(fault), answer) == said


def test_no_sensor_is_blamed_for_a_change_in_several(monitor):
    frame = rows(500, 1)
    frame.iloc[SPAN] += [12, -12, 12, 0, -12]
    assert said_if_the_network_insists(monitor, frame, "bias") == "unclear"
