"""What an operator can change from the page, in Chromium, and what goes wrong on the way."""

import httpx
import pytest
from helpers.service_rig import START, TAGS, plant_monitor, plant_rows, wait_for, with_fault
from playwright.sync_api import expect
from service.test_page import at, browser, press, served, type_period, visit  # noqa: F401

import tdn

# ruff: noqa: F811
NAMES = ["old", "undone", "named", "typed", "lost", "closed", "shelved", "tuned", "refitted", "api"]
FAULT = with_fault(plant_rows(400), 200, 300)


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """Each test has an asset of its own."""
    with served(tmp_path_factory.mktemp("plant"), NAMES) as rig:
        yield rig


def nanoseconds(*rows):
    return [START.value + row * 10**9 for row in rows]


def tune(plant, name, tag):
    plant.actions.apply(plant.actions.propose_tuning(name, {tag: {"high": 999}})["id"], "")


def confirm(page, version):
    press(page, "Preview")
    press(page, "Use the new monitor")
    expect(page.locator(".versions li")).to_have_count(version)


def lose_an_answer(page, pattern):
    def lose(route):
        route.fetch()
        route.abort()

    page.route(pattern, lose, times=1)


def test_accepting_an_old_event_shows_it_and_the_faults_that_would_go_quiet(plant, visit):
    frame = with_fault(with_fault(plant_rows(2400), 200, 400), 600, 700)
    frame = with_fault(frame, 900, 1000, TAGS[3])
    plant.feed(frame, "old")
    page = visit(plant, "old")
    press(page, "Accept as normal…")
    type_period(page, at(200), at(400))
    press(page, "Preview")
    for side, monitor in [
        ("old", plant_monitor()),
        ("new", plant_monitor().accept(frame[200:400])),
    ]:
        alarms = monitor.score(frame)["alarm"][100:].sum()
        expect(page.locator(f".{side} .alarms")).to_have_text(str(alarms))
    expect(page.locator(".going-quiet")).to_contain_text("2 of 3 past faults would go quiet")
    expect(page.locator(".going-quiet li")).to_contain_text([at(200), at(600)])


def test_each_undo_names_what_goes_and_what_takes_over(plant, visit):
    plant.feed(FAULT[:50], "undone")
    for tag in TAGS[:2]:
        tune(plant, "undone", tag)
    page = visit(plant, "undone")
    for going, coming, listed in [(TAGS[1], 2, 4), (TAGS[0], 1, 5)]:
        press(page, "Undo…")
        expect(page.locator(".going")).to_have_text(f"Tuned high of {going} to 999.")
        expect(page.get_by_role("dialog")).to_contain_text(f"version {coming} takes over")
        press(page, "Undo")
        expect(page.locator(".versions li")).to_have_count(listed)
        assert plant.views.monitor_file("undone") == plant.views.monitor_file("undone", coming)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download version 3").click()
    assert download.value.suggested_filename == "undone-v3.tdn"


def test_a_fault_is_taught_again_renamed_and_removed(plant, visit):
    plant.feed(FAULT, "named")
    first = plant.actions.propose_teaching("named", *nanoseconds(200, 300), "fuoling")
    plant.actions.apply(first["id"], "")
    page = visit(plant, "named")
    press(page, "Teach a fault…")
    page.get_by_label("Name of the fault").fill("fouling")
    type_period(page, at(210), at(290))
    confirm(page, 3)
    expect(page.locator(".taught b")).to_have_text(["fouling"])
    expect(page.locator(".versions")).to_contain_text("no longer an example of fuoling")
    press(page, "Rename…")
    page.get_by_label("New name").fill("scaling")
    confirm(page, 4)
    plant.feed(with_fault(plant_rows(600), 500, 600)[400:], "named")
    assert plant.views.events("named")[-1]["looks_like"] == "scaling"
    press(page, "Remove…")
    confirm(page, 5)
    assert plant.views.asset("named")["taught"] == []
    with pytest.raises(tdn.TdnError, match="no taught fault 'scaling'"):
        plant.actions.propose_forgetting("named", "scaling")


def test_only_the_same_rows_lose_their_name_in_the_library():
    taught = plant_monitor().teach("fuoling", FAULT).teach("fouling", FAULT)
    taught = taught.teach("leak", with_fault(plant_rows(400), 200, 300, size=-2))
    assert [x.name for x in taught.taught] == ["fouling", "leak"]


def test_a_cancelled_or_expired_preview_leads_back_to_the_form_as_typed(plant, visit):
    plant.feed(FAULT, "typed")
    page = visit(plant, "typed", may_fail=True)
    press(page, "Teach a fault…")
    page.get_by_label("Name of the fault").fill("fouling")
    type_period(page, at(201), at(299))

    def expire():
        plant.engine.call(lambda db: db.execute("UPDATE proposals SET expires = 1"))
        press(page, "Use the new monitor")

    for leave in (lambda: press(page, "Cancel"), lambda: page.keyboard.press("Escape"), expire):
        press(page, "Preview")
        expect(page.locator(".sides")).to_be_visible()
        leave()
        expect(page.get_by_label("Name of the fault")).to_have_value("fouling")
        expect(page.get_by_label("From (UTC)")).to_have_value(at(201))
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("has expired")
    confirm(page, 2)


def test_a_change_whose_answer_is_lost_is_made_once(plant, visit):
    plant.feed(FAULT[:250], "lost")
    page = visit(plant, "lost", may_fail=True)
    dialog = page.get_by_role("dialog")

    def send_twice(pattern, label):
        lose_an_answer(page, pattern)
        press(dialog, label)
        expect(dialog.get_by_role("alert")).to_contain_text("may or may not")
        press(dialog, label)
        expect(page.locator(".outcomes")).to_contain_text("was made once")
        press(page, "Dismiss")

    press(page.locator(".event").first, "Acknowledge…")
    page.get_by_label("Comment").fill("Seen")
    send_twice("**/acknowledge", "Acknowledge")
    press(page, "Tune…")
    page.get_by_label("High limit").fill("999")
    press(page, "Preview")
    expect(page.locator(".sides")).to_be_visible()
    send_twice("**/apply", "Use the new monitor")
    press(page, "Undo…")
    send_twice("**/undo", "Undo")
    asset = plant.views.asset("lost")
    assert (len(asset["event"]["acknowledgements"]), asset["version"]) == (1, 3)


def test_a_key_stands_for_one_change(plant):
    def shelve(key, reason):
        body = {"until": "2200-01-01", "reason": reason}
        url = f"{plant.web.url}/api/assets/api/shelve"
        return httpx.post(url, json=body, headers={"Idempotency-Key": key}, trust_env=False)

    assert shelve("one", " ").status_code == 400, "A refusal does not use the key up."
    replays = [shelve("one", "Repair").headers.get("Idempotent-Replayed") for _ in range(2)]
    assert replays == [None, "true"]
    assert "another change" in shelve("one", "Other").json()["error"]
    assert "not a key" in shelve("x" * 101, "Other").json()["error"]
    assert [x["reason"] for x in plant.views.asset("api")["shelves"]] == ["Repair"]


def test_closing_a_dialog_that_is_working_hides_no_failure(plant, visit):
    plant.feed(FAULT[:250], "closed")
    page, held = visit(plant, "closed", may_fail=True), []
    page.route("**/acknowledge", lambda route: held.append(route), times=1)
    press(page.locator(".event").first, "Acknowledge…")
    page.get_by_label("Comment").fill("Seen")
    press(page.get_by_role("dialog"), "Acknowledge")
    press(page, "Close")
    wait_for(lambda: page.wait_for_timeout(10) or held)
    held[0].abort()
    expect(page.locator(".outcomes")).to_contain_text("cannot be reached")
    press(page, "Back to the form")
    press(page.get_by_role("dialog"), "Acknowledge")
    expect(page.locator(".comment")).to_have_text("Seen")


def test_a_tag_is_shelved_and_lifted(plant, visit):
    plant.feed(FAULT[:100], "shelved")
    page = visit(plant, "shelved")
    press(page, "Shelve…")
    page.get_by_label("What").select_option(TAGS[0])
    page.get_by_label("Reason").fill("Calibration")
    press(page, "Shelve")
    expect(page.locator("ul.shelves li")).to_contain_text("Calibration")
    plant.feed(FAULT[100:280], "shelved")
    assert {x["held"] for x in plant.views.messages("shelved")} == {True}
    press(page, "Lift…")
    press(page, "Lift")
    expect(page.get_by_text("Nothing is shelved.")).to_be_visible()
    assert not all(x["held"] for x in plant.views.messages("shelved"))


def test_tuning_shows_the_messages_that_it_would_cost(plant, visit):
    plant.feed(FAULT, "tuned")
    tune(plant, "tuned", TAGS[0])
    page = visit(plant, "tuned", width=400)
    press(page, "Tune…")
    expect(page.get_by_label("High limit")).to_have_value("999")
    page.get_by_label("Departures that matter").select_option("down")
    press(page, "Preview")
    expect(page.locator(".old .told")).to_contain_text(TAGS[0])
    expect(page.locator(".going-quiet")).to_contain_text("no message any more")
    press(page, "Use the new monitor")
    expect(page.locator(".versions li")).to_have_count(3)
    tuning = plant.views.asset("tuned")["tuning"][TAGS[0]]
    assert (tuning["high"], tuning["low"], tuning["direction"]) == (999, None, "down")


def test_a_refit_is_previewed_and_applied(plant, visit):
    plant.feed(plant_rows(400), "refitted")
    page = visit(plant, "refitted", may_fail=True)

    def quickly(route):
        route.continue_(post_data=route.request.post_data_json | {"model": "hotelling"})

    page.route("**/refit", quickly)
    press(page, "Refit…")
    type_period(page, at(3600), at(7200))
    press(page, "Preview")
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text(at(399))
    type_period(page, at(0), at(400))
    confirm(page, 2)
    expect(page.locator(".versions")).to_contain_text("Fitted on 400 rows")
