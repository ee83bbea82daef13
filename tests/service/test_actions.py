"""Acknowledging, accepting, teaching and undoing."""

import numpy as np
import pytest
from helpers.service_rig import TAGS, Rig, assert_same_table, plant_monitor, plant_rows, with_fault

import tdn
from tdn.service.actions import Conflict
from tdn.service.views import NotFound

CHANGED = with_fault(plant_rows(1500), 200, 1500)


def period(first, end, frame=CHANGED):
    return frame["time"][first].value, frame["time"][end].value


def alarms(rig, rows):
    return np.mean([row["alarm"] for row in rig.views.scores("c1", limit=rows)])


def test_an_accepted_change_is_quiet_survives_a_restart_and_can_be_undone(tmp_path):
    with Rig(tmp_path) as rig:
        rig.feed(CHANGED[:600])
        proposal = rig.actions.propose_accepting("c1", *period(250, 599))
        assert proposal["old"]["alarms"] >= 400 > 30 > proposal["new"]["alarms"]
        rig.feed(CHANGED[600:700])
        assert alarms(rig, 100) == 1, "A proposal changes nothing."
        rig.actions.apply(proposal["id"], "night shift")
        with pytest.raises(Conflict):
            rig.actions.apply(proposal["id"], "")
        rig.feed(CHANGED[700:900])
    with Rig(tmp_path) as rig:
        rig.feed(CHANGED[900:1100])
        accepted = plant_monitor().accept(CHANGED[250:599])
        listed = rig.views.scores("c1", limit=400)
        assert_same_table(listed, accepted.score(CHANGED)[700:1100].drop(columns="trend"))
        assert not any(x["trend"] for x in listed[-100:]), "The accepted change's trend has ended."
        assert alarms(rig, 400) < 0.05
        assert not any(x["open"] for x in rig.views.events() if x["alarms"] > 100)
        rig.actions.undo("c1", rig.views.asset("c1")["version"], "")
        rig.feed(CHANGED[1100:])
        assert alarms(rig, 400) == 1
        asset = rig.views.asset("c1")
        assert [x["author"] for x in asset["versions"]] == ["", "night shift", ""]
        with pytest.raises(tdn.TdnError, match="nothing to undo"):
            rig.actions.undo("c1", asset["version"], "")
        (tmp_path / "second.tdn").write_bytes(rig.views.monitor_file("c1", 2))
    assert tdn.load(tmp_path / "second.tdn").score(CHANGED).equals(accepted.score(CHANGED))


def test_teaching_changes_no_score_and_names_the_next_such_event(tmp_path):
    frame = with_fault(with_fault(plant_rows(900), 200, 300), 600, 700)
    with Rig(tmp_path) as rig:
        rig.feed(frame[:400])
        with pytest.raises(tdn.TdnError, match="nothing is abnormal"):
            rig.actions.propose_teaching("c1", *period(0, 150), "nothing")
        proposal = rig.actions.propose_teaching("c1", *period(200, 300), "<b>fouling</b>")
        rig.actions.apply(proposal["id"], "")
        rig.feed(frame[400:])
        assert_same_table(rig.views.scores("c1"), plant_monitor().score(frame))
        names = [x["looks_like"] for x in rig.views.events() if x["alarms"] > 50]
    assert names == ["", "<b>fouling</b>"]


def test_an_acknowledgement_stays_with_its_event_as_that_grows(tmp_path):
    with Rig(tmp_path) as rig:
        rig.feed(CHANGED[:300])
        number = rig.views.events()[-1]["id"]
        rig.actions.acknowledge(number, "", "'); DROP TABLE events; --")
        for comment in ("x" * 2001, "\ud800"):
            with pytest.raises(tdn.TdnError, match="The comment"):
                rig.actions.acknowledge(number, "", comment)
        with pytest.raises(NotFound):
            rig.actions.acknowledge(2**70, "", "")
    with Rig(tmp_path) as rig:
        rig.feed(CHANGED[300:400])
        event = rig.views.events()[-1]
    assert (event["id"], event["alarms"] >= 200) == (number, True)
    assert [x["comment"] for x in event["acknowledgements"]] == ["'); DROP TABLE events; --"]


@pytest.mark.parametrize(
    ("rows", "cause"), [((50, 40), "empty"), ((500, 600), "no rows"), ((0, 5), "Too few")]
)
def test_a_useless_period_is_refused_and_scoring_goes_on(tmp_path, rows, cause):
    with Rig(tmp_path) as rig:
        rig.feed(CHANGED[:100])
        with pytest.raises(tdn.TdnError, match=cause):
            rig.actions.propose_accepting("c1", *period(*rows))
        rig.feed(CHANGED[100:110])


def test_a_new_file_takes_over_even_with_other_tags_and_old_rows_keep_theirs(tmp_path):
    with Rig(tmp_path) as rig:
        rig.feed(CHANGED[:300])
    fewer = plant_monitor(tags=tuple(TAGS[1:]))
    with Rig(tmp_path, monitor=fewer) as rig:
        assert not any(x["open"] for x in rig.views.events())
        assert rig.views.assets()[0]["score"] is None
        rig.feed(CHANGED[300:400])
        scores = rig.views.scores("c1")
        assert_same_table(scores[:300], plant_monitor().score(CHANGED[:300]))
        assert_same_table(scores[300:], fewer.score(CHANGED[300:400].drop(columns=TAGS[0])))
        assert len(rig.views.readings("c1")["time"]) == 100
        with pytest.raises(tdn.TdnError, match="other tags"):
            rig.actions.undo("c1", 2, "")


def test_charts_show_the_expected_values_of_tdn_score(tmp_path):
    with Rig(tmp_path) as rig:
        rig.feed(CHANGED[:900])
        shown = rig.views.readings("c1", limit=200)
    scored = plant_monitor().score(CHANGED[:900], expected=True)[700:]
    for tag in shown["tags"]:
        assert tag["reading"] == CHANGED[tag["name"]][700:900].tolist()
        np.testing.assert_allclose(tag["expected"], scored[f"expected:{tag['name']}"], atol=0.01)
