"""Fitting a new monitor from stored rows, and the proposals that wait."""

import gc
import pickle
import subprocess
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from helpers.service_rig import Rig, plant_monitor, plant_rows, wait_for, with_fault

import tdn
from tdn.service.actions import fitter, proposals
from tdn.service.actions.told_faults import choose_rows
from tdn.service.engine import Unavailable
from tdn.service.store import history
from tdn.service.store.history import ToldFault
from tdn.service.views import NotFound
from tdn.tables.runs import Run, Split

SLEEPER = [fitter.COMMAND[0], "-c", "import sys; sys.stdin.buffer.read()"]


def refit(rig, frame, end, **options):
    start, end = frame["time"][0].value, frame["time"][end].value
    return rig.actions.propose_refit("c1", start, end, **{"model": "hotelling"} | options)


def test_after_an_overhaul_the_alarm_that_fills_the_period_is_the_new_normal(tmp_path):
    rows = with_fault(plant_rows(2400), 2300, 2400, "PI-301")
    rows[["TI-202", "FI-401"]] *= [1.5, 0.7]
    with Rig(tmp_path) as rig:
        rig.feed(rows[:2000])
        proposal = refit(rig, rows, 2000)
        assert "learned as the new normal" in proposal["reason"] and not proposal["left_out"]
        assert proposal["old"]["alarms"] == 1000 and proposal["new"]["alarms"] < 30
        rig.actions.apply(proposal["id"], "")
        rig.feed(rows[2000:])
        alarms = [row["alarm"] for row in rig.views.scores("c1", limit=400)]
    assert sum(alarms[20:300]) < 10 and sum(alarms[300:]) > 90


@pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")
def test_it_keeps_what_people_said_and_leaves_out_the_told_fault(tmp_path):
    def plant(rows, seed):
        frame = plant_rows(rows, seed).assign(power=100.0, grade="Red")
        frame["power"] += np.random.default_rng(seed).normal(size=rows)
        frame["wind"] = np.random.default_rng(seed + 9).normal(90, 5, rows)
        frame.loc[frame.index // 150 % 2 == 1, "grade"] = "Blue"
        frame.loc[200:249, "power"] = 0
        return frame

    said = {"inputs": ["LI-501"], "modes": ["grade"], "angles": ["wind"], "far": 0.004}
    stops = {"running": "power > 50", "settle": "10s", "missing_codes": ["-77"]}
    old = tdn.fit(plant(2000, 0), model="hotelling", **said, **stops)
    old = replace(old, units={"TI-201": "degC"}).tune({"TI-201": {"high": 95}})
    old = old.teach("fouling", with_fault(plant(600, 2), 400, 600)[300:])
    rows = with_fault(with_fault(plant(2000, 1), 700, 1000), 1800, 1900)
    with Rig(tmp_path, monitor=old) as rig:
        rig.feed(rows[:1700])
        proposal = refit(rig, rows, 1700)
        (gap,) = [x for x in proposal["left_out"] if "TI-201" in x["tags"]]
        assert gap["start"] <= rows["time"][700].isoformat() and 300 <= gap["rows"] < 500
        assert proposal["new"]["alarms"] >= 295, "The fault was not learned."
        rig.actions.apply(proposal["id"], "")
        new = rig.views.find("c1").monitor
        rig.feed(rows[1700:])
        assert max(rig.views.events()[-2:], key=lambda x: x["alarms"])["looks_like"] == "fouling"
    for key in ("inputs", "mode_labels", "far", "units", "missing_codes", "tuning", "period"):
        assert getattr(new, key) == getattr(old, key), key
    assert new.running.describe(new.tags) == old.running.describe(old.tags)
    assert [angle.column for angle in new.angles] == [new.tags.index("wind")]


def test_a_tag_that_is_dead_throughout_keeps_its_place_and_is_named(tmp_path):
    rows = plant_rows(601).assign(**{"FI-402": np.nan})
    with Rig(tmp_path) as rig:
        rig.feed(rows[:600])
        proposal = refit(rig, rows, 600)
        assert any("Not watched" in x and "FI-402" in x for x in proposal["notes"])
        asset = rig.actions.apply(proposal["id"], "")
        assert [tag["name"] for tag in asset["tags"]] == plant_monitor().tags


@pytest.mark.parametrize(
    ("spans", "include", "left_out"),
    [
        ([(10, 29)], False, 20),
        ([(10, 29)], True, 0),
        ([(5, 500)], False, 0),
        ([(0, 45), (50, 99)], False, 0),
        ([(-50, 500), (10, 19), (15, 29)], False, 20),
        ([(200, 300)], False, 0),
    ],
)
def test_which_rows_are_left_out(spans, include, left_out):
    choice = choose_rows(np.arange(100), [ToldFault(*x, "a") for x in spans], include)
    assert (~choice.kept).sum() == sum(x["rows"] for x in choice.left_out) == left_out


def test_of_a_long_period_evenly_spaced_stretches_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr(history, "MOST_CELLS", 300)
    monkeypatch.setattr(history, "STRETCH", 10)
    rows = plant_rows(100)
    with Rig(tmp_path) as rig:
        rig.feed(rows)
        with rig.store.reading() as db:
            table = rig.views.find("c1").readings(db, 0, 2**62)
    np.testing.assert_array_equal(table.values, rows[rows.index // 10 % 2 == 0][table.tags])


def test_scoring_goes_on_during_a_fit_a_second_is_refused_and_a_stop_ends_it(tmp_path, monkeypatch):
    monkeypatch.setattr(fitter, "COMMAND", SLEEPER)
    rows, errors = plant_rows(400), []

    def first():
        with pytest.raises(Unavailable) as caught:
            refit(rig, rows, 200)
        errors.append(str(caught.value))

    with Rig(tmp_path) as rig:
        rig.feed(rows[:200])
        (thread := threading.Thread(target=first)).start()
        wait_for(rig.actions._fitter._lock.locked)
        rig.feed(rows[200:])
        with pytest.raises(Unavailable, match="Another monitor"):
            refit(rig, rows, 200)
    thread.join()
    assert "stopping" in errors[0]


def test_the_fit_ends_when_the_service_is_gone():
    split = Split(["a", "b"], [Run("normal", np.random.default_rng(0).normal(size=(5000, 2)))])
    job = pickle.dumps((split, ["model=hotelling"]))
    ended = subprocess.run(fitter.COMMAND, input=job, capture_output=True, check=False)
    assert (ended.returncode, ended.stdout, ended.stderr) == (1, b"", b"")


def test_proposals_wait_in_the_store_and_expire(tmp_path, monkeypatch):
    def propose(high):
        return rig.actions.propose_tuning("c1", {"TI-201": {"high": high}})

    with Rig(tmp_path) as rig:
        made = [propose(high) for high in range(50, 72)]
        gc.collect()
        assert len(rig.engine.monitor_cache._by_digest) == 1
    with Rig(tmp_path) as rig:
        assert [x["id"] for x in rig.actions.proposals.waiting()] == [x["id"] for x in made[2:]]
        assert rig.actions.proposals.show(made[-1]["id"]) == made[-1]
        assert rig.actions.apply(made[-1]["id"], "")["tuning"]["TI-201"]["high"] == 71
        assert rig.actions.proposals.waiting() == []
        monkeypatch.setattr(proposals, "LIFETIME", 10**6)
        brief = propose(99)["id"]
        time.sleep(0.01)
        with pytest.raises(NotFound, match="expired"):
            rig.actions.apply(brief, "")
        rig.actions.caretaker.look()
        with rig.store.reading() as db:
            assert db.execute("SELECT sum(length(monitor)) FROM proposals").fetchone() == (0,)
