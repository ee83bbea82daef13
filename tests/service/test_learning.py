"""An asset that starts without history."""

import numpy as np
import pytest
from helpers.service_rig import TAGS, Rig, plant_rows, wait_for, with_fault

import tdn
from tdn.service.views import NotFound

ROWS = with_fault(plant_rows(1400), 1300, 1400)
NEW = {"monitor": None, "learn": "1000s", "tags": TAGS, "period": "1s", "model": "hotelling"}


def learning(rig):
    return rig.views.asset("c1")["learning"]


def test_it_learns_across_a_restart_and_past_keep_and_then_finds_a_fault(tmp_path):
    plant = {"assets": {"c1": NEW | {"inputs": ["LI-501"]}}, "keep": "1s"}
    with Rig(tmp_path, **plant) as rig:
        rig.feed(ROWS[:400])
        asset = rig.views.asset("c1")
        assert (asset["state"], asset["score"], asset["threshold"]) == ("learning", None, None)
        assert asset["learning"]["progress"] == 0.4
        assert {row["state"] for row in rig.views.scores("c1")} == {"learning"}
        assert set(rig.views.readings("c1")["tags"][0]["expected"]) == {None}
        with pytest.raises(tdn.TdnError, match="still learning"):
            rig.actions.propose_tuning("c1", {"TI-201": {"high": 5}})
        with pytest.raises(NotFound):
            rig.views.monitor_file("c1")
        wait_for(lambda: not rig.views.scores("c1"))
    with Rig(tmp_path, **plant) as rig:
        rig.feed(ROWS[500:1099])
        rig.actions.caretaker.look()
        assert learning(rig)["phase"] == "collecting", "The outage does not count."
        rig.feed(ROWS[1099:1100])
        rig.actions.caretaker.look()
        (message,) = rig.views.messages()
        assert message["reason"] == "learned" and "1,000 rows" in message["text"]
    with Rig(tmp_path, **plant) as rig:
        rig.actions.caretaker.look()
        (proposal,) = rig.actions.proposals.waiting()
        assert proposal["id"] == learning(rig)["proposal"] and proposal["expires"] is None
        asset = rig.actions.apply(proposal["id"], "")
        assert asset["learning"] is None and not asset["can_undo"]
    with Rig(tmp_path, assets=plant["assets"]) as rig:
        rig.feed(ROWS[1100:])
        assert learning(rig) is None and not rig.views.asset("c1")["problems"]
        own = tdn.fit(ROWS[:1100].drop(range(400, 500)), model="hotelling", inputs=["LI-501"])
        scores = rig.views.scores("c1", limit=200)
        expected = own.score(ROWS[1100:])["score"][100:]
        np.testing.assert_allclose([row["score"] for row in scores], expected, rtol=1e-3)
        assert all(row["alarm"] for row in scores[100:])
        assert ("opened", "TI-201") in [(x["reason"], x["tag"]) for x in rig.views.messages()]
    with Rig(
        tmp_path, {"c1": NEW | {"learn": "200s"}}
    ) as rig:  # Without the input, it learns anew.
        rig.feed(plant_rows(1600)[1400:])
        rig.actions.caretaker.look()
        rig.actions.apply(learning(rig)["proposal"], "")
        assert rig.views.find("c1").monitor.inputs == []


def test_a_sisters_monitor_alarms_meanwhile_but_never_says_ok(tmp_path):
    with Rig(tmp_path, {"c1": {"learn": "1000s", "model": "hotelling"}}) as rig:
        rig.feed(ROWS[:100])
        assert rig.views.asset("c1")["state"] == "learning"
        rig.feed(with_fault(ROWS, 100, 130)[100:130])
        assert rig.views.asset("c1")["state"] == "alarm"
        rig.feed(ROWS[130:1100])
        rig.actions.caretaker.look()
        assert rig.actions.apply(learning(rig)["proposal"], "")["can_undo"]
        assert learning(rig) is None


def test_without_a_period_it_takes_that_of_its_rows_and_keeps_the_names_of_modes(tmp_path):
    rows = plant_rows(1000, period=600).assign(grade=np.repeat(["Red", "Blue"] * 5, 100))
    rows.loc[rows["grade"] == "Red", "TI-201"] += 5
    keys = NEW | {"learn": "6d", "period": None, "tags": [*TAGS, "grade"], "modes": ["grade"]}
    with Rig(tmp_path, {"c1": keys}) as rig:
        rig.feed(rows)
    with Rig(tmp_path, {"c1": keys}) as rig:
        rig.actions.caretaker.look()
        assert rig.actions.apply(learning(rig)["proposal"], "")["period"] == 600
        assert set(rig.views.find("c1").monitor.mode_labels["grade"].values()) == {"Red", "Blue"}
    with Rig(tmp_path, {"c1": keys}) as rig:
        assert rig.views.find("c1").settings.silent_after == 1800


def test_a_fit_that_fails_is_told_and_the_collecting_goes_on(tmp_path):
    with Rig(tmp_path, {"c1": NEW | {"learn": "5s"}}) as rig:
        rig.feed(ROWS[:5])
        rig.actions.caretaker.look()
        assert learning(rig)["phase"] == "collecting" and "Too few" in learning(rig)["failure"]
        assert "Too few" in rig.views.messages()[0]["text"]


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"tags": None}, "tags"),
        ({"tags": ["a", "A"]}, "twice"),
        ({"inputs": ["load"]}, "not among the tags"),
        ({"running": "load > 5"}, "running"),
        ({"settle": "5min"}, "needs a running condition"),
        ({"monitor": "c1.tdn", "tags": None, "inputs": ["LI-501"]}, "taken from the monitor"),
        ({"monitor": "c1.tdn", "tags": None, "learn": None}, "an asset that learns"),
    ],
)
def test_bad_keys_are_refused(tmp_path, keys, error):
    with pytest.raises(tdn.TdnError, match=error):
        Rig(tmp_path, {"c1": NEW | keys})
