"""The service tells what the monitor tells of a file, and holds back only what it is asked to."""

import shutil
import sqlite3
import time
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from helpers.service_rig import (
    SECOND,
    TAGS,
    Rig,
    assert_same_table,
    plant_monitor,
    plant_rows,
    wait_for,
    with_fault,
)
from helpers.web_server import served

import tdn
from tdn.service import engine
from tdn.service.settings import plant
from tdn.service.store import messages

FAULT = with_fault(plant_rows(400), 50, 200)
GROWING = with_fault(with_fault(plant_rows(900), 50, 400), 150, 400, size=30)
GROWING = with_fault(GROWING, 250, 400, TAGS[2], size=40)
GROWING.loc[600:700, TAGS[4]] = np.nan


def sent(rig):
    with rig.store.reading() as db:
        return [message.reason for message in messages.to_send(db, 0)]


def listed(rig):
    return [message["reason"] for message in rig.views.messages()]


def in_turns(folder, frame, size, **settings):
    """Each turn ends as a kill does, without a checkpoint. Gives the service, started once more."""
    for first in range(0, len(frame), size):
        rig = Rig(folder, **settings)
        rig.send(frame[first : first + size])
        rig.turn()
        rig.store.close()
    return Rig(folder, **settings)


def shelve(rig, seconds=3600, **keys):
    until = (pd.Timestamp.now("UTC") + pd.Timedelta(seconds=seconds)).isoformat()
    body = {"until": until, "reason": "Overhaul", "author": "shift"} | keys
    return rig.client.post("/api/assets/c1/shelve", json=body)


@pytest.mark.parametrize("size", [37, 900])
def test_kills_neither_lose_nor_repeat_a_message(tmp_path, size):
    frame = GROWING.drop(range(100, 120))
    wanted = plant_monitor().messages(frame)
    assert set(wanted["reason"]) == {"opened", "worse", "spread", "lost", "ended"}
    with in_turns(tmp_path, frame, size) as rig:
        assert_same_table(rig.views.messages(), wanted)
        assert sent(rig) == list(wanted["reason"])
        assert rig.views.asset("c1")["severity"] is None


@pytest.mark.parametrize("size", [40, 400])
@pytest.mark.parametrize(("after", "expected"), [(100.0, ["opened", "ended"]), (500.0, [])])
def test_nothing_is_sent_until_the_event_has_lasted(tmp_path, after, expected, size):
    with mock.patch.object(plant, "read_notify", lambda *_: SimpleNamespace(after=after)):
        with in_turns(tmp_path, FAULT[:120], size) as rig:
            assert (listed(rig), sent(rig)) == (["opened"], [])
        with in_turns(tmp_path, FAULT[120:], size) as rig:
            assert sent(rig) == expected
            assert_same_table(rig.views.messages(), plant_monitor().messages(FAULT))


def test_getting_worse_takes_back_the_acknowledgement(tmp_path):
    with served(tmp_path) as rig:
        rig.feed(GROWING[:100])
        (opened,) = rig.views.messages()
        assert rig.actions.acknowledge(opened["event"], "shift", "")["acknowledgements"]
        rig.feed(GROWING[100:200])
        asset = rig.views.asset("c1")
        assert (asset["event"]["acknowledgements"], len(asset["event"]["taken_back"])) == ([], 1)
        first, worse = rig.client.get("/api/messages?asset=c1").json()
        assert (first["acknowledged_by"], worse["acknowledged_by"]) == ("shift", None)
        assert asset["severity"] == worse["severity"] == "critical"
        for query in ["limit=1", f"start={worse['time']}", "severity=critical&limit=1"]:
            assert rig.client.get(f"/api/messages?{query}").json() == [worse]
        assert rig.client.get("/api/messages?severity=advisory&end=2020-01-01").json() == []
        assert rig.client.get("/api/messages?severity=grave").status_code == 400
        counted = 'tdn_asset_messages_total{asset="c1",reason="worse",severity="critical"} 1'
        assert counted in rig.client.get("/metrics").text


def test_a_shelf_survives_a_restart_and_ends_by_itself(tmp_path):
    with served(tmp_path) as rig:
        assert shelve(rig).json()["shelves"][0]["reason"] == "Overhaul"
    with served(tmp_path) as rig:
        rig.feed(FAULT[:100])
        assert (listed(rig), sent(rig)) == (["opened"], [])
        shelve(rig, seconds=0.3)
        wait_for(lambda: sent(rig))
        assert rig.views.asset("c1")["shelves"] == []
        rig.feed(FAULT[100:])
        assert sent(rig) == listed(rig) == ["opened", "ended"]


@pytest.mark.parametrize("rows", [240, 400])
def test_what_has_passed_under_a_shelf_is_never_sent(tmp_path, rows):
    with served(tmp_path) as rig:
        shelve(rig)
        rig.feed(FAULT[:rows])
        assert rig.client.post("/api/assets/c1/shelve", json={"lift": True}).status_code == 200
        rig.feed(pd.concat([FAULT, plant_rows(401)[400:]])[rows:])
        assert (listed(rig), sent(rig)) == (["opened", "ended"], [])


def test_a_shelved_tag_hides_no_other(tmp_path):
    with served(tmp_path) as rig:
        for keys in [{"tag": "TI-999"}, {"seconds": -1}, {"reason": " "}, {"lift": True}]:
            assert shelve(rig, **keys).status_code == 400
        shelve(rig, tag=TAGS[0].lower())
        rig.feed(GROWING[:300])
        with rig.store.reading() as db:
            tags = [message.tag for message in messages.to_send(db, 0)]
        assert TAGS[2] in tags and TAGS[0] not in tags


def test_tuning_is_proposed_and_changes_no_score_nor_story(tmp_path):
    high = FAULT[TAGS[3]].max() + 0.5
    frame = with_fault(FAULT, 350, 351, TAGS[3], size=20)
    with served(tmp_path) as rig:
        rig.feed(frame[:100])

        def tune(tuning):
            return rig.client.post("/api/assets/c1/tune", json={"tuning": tuning})

        for bad in [{"TI-999": {"high": 1}}, {TAGS[0]: {"hihg": 1}}, {TAGS[0]: 1}, [], {}]:
            assert tune(bad).status_code == 400
        quiet = tune({TAGS[0]: {"direction": "down"}}).json()
        assert [x["tag"] for x in quiet["old"]["messages"]] == [TAGS[0]]
        assert TAGS[0] not in [x["tag"] for x in quiet["new"]["messages"]]
        tuning = {TAGS[3]: {"high": high}}
        assert rig.actions.apply(tune(tuning).json()["id"], "")["tuning"][TAGS[3]]["high"] == high
        rig.feed(frame[100:])
        assert_same_table(rig.views.scores("c1"), plant_monitor().score(frame))
        assert_same_table(rig.views.messages(), plant_monitor().tune(tuning).messages(frame))
        assert rig.views.messages()[-1]["tag"] == TAGS[3]


@pytest.mark.parametrize("rows", ["auto", "grid"])
def test_a_renamed_tag_is_lost_until_it_returns(tmp_path, rows):
    """On a grid, a constant tag that comes at uneven times would be held for ever."""
    monitor = tdn.fit(plant_rows(1000, seed=0).assign(valve=1.0), model="hotelling")
    frame = plant_rows(200).assign(valve=1.0)
    if rows == "grid":
        frame["time"] -= pd.to_timedelta(np.random.default_rng(0).integers(900, size=200), "ms")
    with served(tmp_path, {"c1": {"rows": rows, "wait": "0.05s"}}, monitor=monitor) as rig:
        rig.send(frame[:50])
        rig.send(frame[50:150].rename(columns={"valve": "XV-1"}))
        (lost,) = wait_for(lambda: rig.views.messages())
        assert (lost["reason"], lost["tag"]) == ("lost", "valve") and "XV-1" in lost["text"]
        (asset,) = rig.views.assets()
        assert ([x["tag"] for x in asset["lost"]], asset["severity"]) == (["valve"], "warning")
        assert 'tdn_asset_lost{asset="c1",tag="valve"} 1' in rig.client.get("/metrics").text
        rig.send(frame[150:])
        wait_for(lambda: sent(rig) == ["lost", "ended"])
        assert rig.views.asset("c1")["lost"] == []


@pytest.mark.parametrize("rows", [0, 100])
def test_a_silent_feed_is_told_once_and_is_no_recovery(tmp_path, monkeypatch, rows):
    monkeypatch.setattr(engine, "CHORES_EVERY", 0)
    before = ["opened"] * bool(rows)
    in_turns(tmp_path, FAULT[:rows], 100).store.close()
    for _ in range(2):
        rig = Rig(tmp_path)
        with mock.patch.object(time, "monotonic", return_value=time.monotonic() + 100):
            rig.turn()
        assert sent(rig) == [*before, "lost"]
        assert (
            abs(pd.Timestamp(rig.views.messages()[-1]["time"]).value - time.time_ns()) < 99 * SECOND
        )
        assert [x["tag"] for x in rig.views.asset("c1")["lost"]] == [""]
        rig.store.close()
    with Rig(tmp_path) as rig:
        rig.feed(FAULT[rows : rows + 10])
        asset = rig.views.asset("c1")
        assert sent(rig) == [*before, "lost", "ended"]
        assert (asset["lost"], asset["severity"] is not None) == ([], bool(rows))


@pytest.mark.parametrize("was_told", [False, True])
def test_the_open_event_of_an_old_store_is_told_once_and_ends(tmp_path, was_told):
    shutil.copytree(Path(__file__).parents[1] / "fixtures/store/v1", tmp_path, dirs_exist_ok=True)
    with sqlite3.connect(tmp_path / "plant.db") as db:
        db.execute("DELETE FROM notices")
        if was_told:
            db.execute(
                "INSERT INTO notices SELECT 1, id, 'lasted', 0, 'c1', '' FROM events WHERE open"
            )
    rows = pd.read_parquet(tmp_path / "rows.parquet")
    Rig(tmp_path).store.close()
    with Rig(tmp_path) as rig:
        assert sent(rig) == ["opened"]
        rig.feed(rows[len(rig.views.scores("c1")) :])
        rig.feed(plant_rows(500, start=rows["time"].iloc[-1] + pd.Timedelta(seconds=1)))
        assert sent(rig) == ["opened", "ended"]
