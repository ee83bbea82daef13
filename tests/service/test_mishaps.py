"""Unforeseen failures, changed settings and a clock that leaps cost little, and only one asset."""

import re
import threading
import time
from types import SimpleNamespace
from unittest import mock

import pytest
from asyncua import ua
from helpers.service_rig import (
    SECOND,
    START,
    TAGS,
    Rig,
    assert_same_table,
    plant_monitor,
    plant_rows,
    with_fault,
)

import tdn
from tdn.monitoring.explain.kinds.diagnoser import Diagnoser
from tdn.monitoring.stream.scorer import Scorer
from tdn.service import engine
from tdn.service.rows.builder import RowBuilder
from tdn.service.sources.base import Form
from tdn.service.sources.opcua import subscriptions
from tdn.service.sources.opcua.connection import Failure
from tdn.service.web import answers, routes

FRAME = with_fault(plant_rows(120), 50, 120)
POISON = 12_345.0


def counts(rig, name="c1"):
    return {problem["kind"]: problem["count"] for problem in rig.views.asset(name)["problems"]}


def open_events(rig):
    with rig.store.reading() as db:
        return [number for (number,) in db.execute("SELECT id FROM events WHERE open")]


def stored(rig, frame, asset="c1"):
    rig.send(frame, asset)
    rig.turn()
    return rig


def test_a_row_that_cannot_be_scored_is_no_data_and_its_event_goes_on(tmp_path, monkeypatch):
    def score(self, values, *rest, usual=Scorer.score):
        if POISON in values:
            raise ZeroDivisionError
        return usual(self, values, *rest)

    monkeypatch.setattr(Scorer, "score", score)
    frame = FRAME.copy()
    frame.loc[80, TAGS[1]] = POISON
    rig = stored(Rig(tmp_path, {"c1": {}, "c2": {}}), frame[:70])
    before = open_events(rig)
    rig.send(FRAME[:40], "c2")
    stored(rig, frame[70:100])
    assert "bug" in counts(rig)
    assert_same_table(rig.views.scores("c2"), plant_monitor().score(FRAME[:40]))
    rig.store.close()
    rig = stored(Rig(tmp_path), frame[100:])
    states = [row["state"] for row in rig.views.scores("c1")]
    assert len(states) == 120 and states[80] == "no_data" and states.count("no_data") == 1
    assert before and open_events(rig) == before and not counts(rig)


@pytest.mark.parametrize("when", ["refreshing", "closing", "stopping"])
def test_an_event_that_cannot_be_diagnosed_ends_and_the_next_one_opens(tmp_path, when):
    rig = stored(stored(Rig(tmp_path), FRAME[:60]), FRAME[60:70])
    (first,) = open_events(rig)
    with mock.patch.object(Diagnoser, "diagnose", side_effect=ZeroDivisionError):
        if when == "closing":
            stored(rig, FRAME[80:90])
        elif when == "refreshing":
            with mock.patch.object(engine, "CHORES_EVERY", 0):
                stored(rig, FRAME[70:75])
        else:
            with mock.patch.object(engine, "CHORES_EVERY", float("inf")):
                stored(rig, FRAME[70:75]).engine.stopping.set()
                rig.engine.run()
    assert open_events(rig) == [] and counts(rig) == {"bug": 1}
    rig.store.close()
    (second,) = open_events(stored(Rig(tmp_path), FRAME[90:]))
    assert second != first


def test_a_message_that_makes_no_row_is_confirmed(tmp_path):
    rig = Rig(tmp_path)
    rig.put(START.value, {}, receipt=7)
    with mock.patch.object(RowBuilder, "add", side_effect=ZeroDivisionError):
        rig.turn()
    assert rig.source.confirmed == [7] and counts(rig) == {"bug": 1}


def test_another_k_of_n_after_a_kill_keeps_the_open_event(tmp_path):
    rig = stored(Rig(tmp_path), FRAME[:100])
    before = open_events(rig)
    rig.store.close()
    assert open_events(stored(Rig(tmp_path, {"c1": {"k_of_n": [5, 5]}}), FRAME[100:])) == before


def test_an_event_whose_rows_were_dropped_while_its_asset_was_away_is_closed(tmp_path):
    rig = stored(Rig(tmp_path), FRAME)
    assert open_events(rig)
    rig.store.connection.execute("DELETE FROM rows")
    rig.store.close()
    assert open_events(Rig(tmp_path)) == []


def test_half_a_row_of_the_grid_does_not_stop_a_start_without_a_period(tmp_path):
    monitor = tdn.fit(plant_rows(1500).drop(columns="time"), model="hotelling")
    rig = Rig(tmp_path, {"c1": {"period": "1h", "wait": "0"}}, monitor=monitor)
    rig.put(START.value + SECOND, {TAGS[0]: 1.0}, Form.TAGS)
    rig.turn()
    rig.store.close()
    rig = stored(Rig(tmp_path), FRAME[10:20])
    assert len(rig.views.scores("c1")) == 10 and not counts(rig)


def test_the_fleet_shows_no_row_that_cannot_be_read_yet(tmp_path):
    rig, seen = Rig(tmp_path), []

    def look(*_):
        seen.append((rig.views.assets()[0]["time"], len(rig.views.scores("c1"))))

    with (
        mock.patch.object(engine, "CHORES_EVERY", 0),
        mock.patch.object(rig.engine, "_do_chores", look),
    ):
        stored(rig, FRAME)
    look()
    assert seen == [(None, 0), (FRAME["time"].iloc[-1].isoformat(), 120)]


@pytest.mark.parametrize("fails", [False, True])
def test_the_page_opens_when_a_source_has_connected_or_failed(tmp_path, fails):
    rig, seen = Rig(tmp_path), []
    source = rig.source
    source.connected = False

    def settle():
        seen.append("settled")
        if fails:
            source.problems.count("unreachable", "No answer.")
        else:
            source.connected = True

    def open_page():
        seen.append("opened")
        rig.engine.stopping.set()

    threading.Timer(0.2, settle).start()
    with mock.patch.object(engine, "CONNECTING", float("inf")):
        rig.engine.run(open_page)
    assert seen == ["settled", "opened"]


def test_a_clock_that_is_put_back_is_named_and_changes_meanwhile_are_kept(tmp_path):
    rig = Rig(tmp_path, {"c1": {"wait": "0"}}, clock="receipt")

    def at(clock, stamp, readings):
        with mock.patch.object(time, "time_ns", lambda: START.value + clock * SECOND):
            rig.put(START.value + stamp * SECOND, readings, Form.LASTING)
            rig.turn()

    rig.source.has_heartbeat = True
    at(0, 0, dict.fromkeys(TAGS, 1.0))
    at(-3600, 1, {TAGS[0]: 2.0})  # Sources never go back,
    at(-3599, -3599, {TAGS[1]: 3.0})  # except across a restart.
    at(1, 1, {})
    assert counts(rig) == {"clock": 2}
    assert [tag["reading"] for tag in rig.views.readings("c1")["tags"][:3]] == [
        [1, 2],
        [1, 3],
        [1, 1],
    ]


def test_opc_ua_reports_that_waited_through_a_pause_are_not_taken_as_fresh():
    reports = subscriptions.Subscriptions(None, None)
    subscription = subscriptions._Subscription([SimpleNamespace(on_receipt=True)])
    reports._receive(subscription, ua.PublishResult())
    reports.check_connection()
    subscription.heard -= 60
    reports._receive(subscription, ua.PublishResult())
    with pytest.raises(Failure, match="paused"):
        reports.check_connection()


def test_the_page_knows_the_limits_of_the_readings_route():
    script = (answers.STATIC / "charts" / "rows.js").read_text()
    known = {name: int(x) for name, x in re.findall(r"^const (\w+) = ([\d_]+);", script, re.M)}
    assert known == {
        "MOST_ROWS": routes.MOST_READINGS,
        "MOST_CELLS": routes.MOST_CELLS,
        "OTHER_COLUMNS": routes.OTHER_READING_COLUMNS,
    }
