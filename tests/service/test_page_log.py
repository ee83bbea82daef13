"""The fleet's list and the log, in Chromium, on one real server."""

import csv
import time

import pandas as pd
import pytest
from helpers.service_rig import TAGS, Rig, plant_rows, wait_for, with_fault
from playwright.sync_api import expect
from service import test_page
from service.test_page import at, press, served, type_period

browser, visit = test_page.browser, test_page.visit

FORMULA = '=1+1, "°C"'
NAMES = ["Pump 1", "Pump 12", "Pump 2", "Pump 3", "missed", FORMULA]


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """Pump 1 has a warning and Pump 3 is critical. Pump 12 has lost a tag. Two had alarms."""
    rows = plant_rows(900)
    with served(tmp_path_factory.mktemp("plant"), NAMES) as rig:
        rig.feed(with_fault(rows[:260], 200, 260, size=0.9), "Pump 1")
        rig.feed(rows[:200].assign(**{TAGS[2]: rows[TAGS[2]][:100]}), "Pump 12")
        rig.feed(rows[:100], "Pump 2")
        rig.feed(with_fault(rows[:280], 220, 280, size=20), "Pump 3")
        rig.feed(with_fault(with_fault(rows, 100, 150, size=0.9), 600, 650), "missed")
        rig.feed(with_fault(rows[:500], 300, 350), FORMULA)
        yield rig


def line(page, name):
    return page.locator("li.line", has=page.get_by_role("link", name=name, exact=True))


def test_the_fleet_is_ordered_by_severity_and_found_by_name(plant, visit):
    page = visit(plant)
    names = page.locator(".assets .name")
    expect(names.first).to_have_text("Pump 3")
    expect(names.last).to_have_text("Pump 2")
    expect(line(page, "Pump 3")).to_contain_text("Critical")
    asset = plant.views.asset("Pump 2")
    ratio = float(
        line(page, "Pump 2")
        .locator(".score")
        .inner_text()
        .removesuffix("\N{MULTIPLICATION SIGN} limit")
    )
    assert ratio == pytest.approx(asset["score"] / asset["threshold"], rel=0.01)
    page.get_by_role("searchbox").fill("Pump 2")
    expect(names).to_have_text(["Pump 2", "Pump 12"])
    press(page, "1 ◈ Lost tag")
    page.reload()
    expect(names).to_have_text(["Pump 12"])
    expect(line(page, "Pump 12")).to_contain_text(f"{TAGS[2]} has had no value since {at(100)}")
    page.go_back()
    expect(names).to_have_text(["Pump 2", "Pump 12"])


def test_the_fleet_shows_trends_shelves_and_learning(plant, visit):
    trend = {"tag": "TI-201", "since": "2025-01-05T00:00:00Z", "size": -2.5, "unit": "°C"}
    trend |= {"limit": 60, "reaches": "2025-04-02T00:00:00Z", "reaches_latest": None}
    trend |= {"reaches_earliest": "2025-03-20T00:00:00Z"}
    shelved = plant.actions.shelve("Pump 2", "", time.time_ns() + 10**12, "day shift", "Overhaul")
    plant.actions.lift_shelf("Pump 2", "", "")
    learning = {"phase": "collecting", "progress": 0.4}
    page = visit(plant)
    fleet = [shelved | {"trends": [trend], "learning": learning}]
    page.route("**/api/assets", lambda route: route.fulfill(json=fleet))
    page.reload()
    for words in [
        "TI-201 has drifted to 2.5 °C below expected since 2025-01-05",
        "It reaches 60 °C about 2025-04-02 (2025-03-20 at the earliest)",
        "“Overhaul” \N{EN DASH} day shift",
        "40 % of the rows",
    ]:
        expect(line(page, "Pump 2")).to_contain_text(words)
    for kind in ["trend", "shelved", "learning"]:
        expect(page.locator(f".count.{kind} b")).to_have_text("1")


def test_an_alarm_is_acknowledged_from_the_list_and_the_log_says_by_whom(plant, visit):
    page = visit(plant)
    press(line(page, "Pump 1"), "Acknowledge…")
    page.get_by_label("Your name").fill("night shift")
    press(page.get_by_role("dialog"), "Acknowledge")
    expect(line(page, "Pump 1")).to_contain_text("△ Acknowledged")
    page.get_by_role("link", name="Log", exact=True).click()
    page.get_by_label("Asset").select_option("Pump 1")
    expect(page.locator("li.entry .seen")).to_contain_text(["night shift"] * 2)


def test_alarms_that_ended_unseen_mark_their_asset_until_somebody_has_looked(plant, visit):
    page = visit(plant)
    expect(line(page, "missed")).to_contain_text(
        f"2 alarms ended unseen. The first began at {at(100)}"
    )
    expect(line(page, "missed")).to_contain_text(f"Not yet cleared, from {at(601)}")
    press(line(page, "missed"), "Mark as seen…")
    plant.feed(with_fault(plant_rows(1500), 1200, 1250)[900:], "missed")
    press(page, "Mark as seen")
    expect(line(page, "missed")).to_contain_text(f"1 alarm ended unseen. It began at {at(1200)}")
    page.get_by_role("link", name="missed").click()
    page.get_by_role("link", name="⚑ 1 alarm ended unseen").click()
    press(page.locator("li.waiting"), "Acknowledge…")
    press(page.get_by_role("dialog"), "Acknowledge")
    expect(page.locator("li.waiting")).to_have_count(0)
    assert plant.views.asset("missed")["unseen"] is None


def test_the_logs_filters_are_in_the_address(plant, visit):
    page = visit(plant, may_fail=True)
    page.goto(plant.web.url + "/#/log")
    expect(page.locator("li.entry")).to_have_count(len(plant.views.log()))
    times = page.locator("li.entry .time").all_inner_texts()
    assert times == sorted(times, reverse=True)
    page.get_by_label("Severity").select_option("critical")
    press(page, "Other period…")
    type_period(page, at(190), at(290))
    press(page, "Show")
    page.reload()
    expect(page.locator("li.entry .name")).to_have_text(["Pump 3"] * 2)
    page.emulate_media(media="print")
    expect(page.locator(".filters")).to_be_hidden()
    expect(page.get_by_text(f"{at(290)} UTC · Critical · All assets")).to_be_visible()
    page.emulate_media(media="screen")
    page.get_by_role("combobox", name="Period").select_option("24h")
    expect(page.locator(".foot")).to_contain_text("There are no messages or events")
    page.go_back()
    expect(page.locator("li.entry")).to_have_count(2)
    for query, refusal in [("asset=nobody", "no asset"), ("last=1y", "last=1y")]:
        page.goto(f"{plant.web.url}/#/log?{query}")
        expect(page.locator(".log .refusal").first).to_contain_text(refusal)
        expect(page.locator("#lost")).to_be_hidden()


def test_a_limit_gives_the_latest_entries_of_the_log(plant):
    entries = plant.views.log()
    assert len(entries) > 10
    for limit in range(1, len(entries) + 2):
        assert plant.views.log(limit=limit) == entries[-limit:]


def test_the_export_keeps_text_as_text(plant, visit):
    plant.actions.acknowledge(plant.views.log(FORMULA)[0]["id"], "@shift", "-2 bar,\nthen fine")
    page = visit(plant, width=390)
    page.get_by_role("link", name="Log", exact=True).click()
    page.get_by_label("Asset").select_option(FORMULA)
    with page.expect_download() as download:
        press(page, "Export CSV")
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        event, *told = csv.DictReader(file)
    assert [x["text"] for x in told] == [x["text"] for x in plant.views.messages(FORMULA)]
    assert pd.Timestamp(event["time"]) == pd.Timestamp(at(300), tz="UTC")
    cells = event["asset"], event["acknowledged_by"], event["comments"]
    assert cells == (f"'{FORMULA}", "'@shift", "'-2 bar,\nthen fine")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_an_asset_in_alarm_that_falls_silent_is_listed_under_no_data(plant, visit, monkeypatch):
    monkeypatch.setattr(plant.views.find("Pump 3"), "scored", time.monotonic() - 3.5 * 3600)
    page = visit(plant)
    press(page, "1 ◆ No data")
    expect(page.locator(".assets .name")).to_have_text(["Pump 3"])
    expect(page.locator(".count.alarm b")).not_to_have_text("0")
    expect(line(page, "Pump 3").locator(".time")).to_have_text(f"{at(279)} Silent for 3 h")
    page.get_by_role("link", name="Pump 3").click()
    expect(page.locator(".facts")).to_contain_text(f"{at(279)} · Silent for 3 h")


def test_the_last_reading_stays_while_empty_rows_go_on_and_after_a_restart(tmp_path):
    rows = plant_rows(20, start=pd.Timestamp.now("UTC").floor("s") - pd.Timedelta("100s"))
    last = rows["time"].iloc[-1]
    for unsent in (rows, rows[:0]):
        with Rig(tmp_path, {"c1": {"silent_after": "1s"}}, clock="receipt") as rig:
            rig.send(unsent)
            wait_for(
                lambda: (
                    (rig.views.asset("c1")["time"] or "") > (last + pd.Timedelta("60s")).isoformat()
                )
            )
            asset = rig.views.asset("c1")
        assert pd.Timestamp(asset["last_reading"]) == last
        assert asset["silent_for"] == pytest.approx(time.time() - last.timestamp(), abs=10)
