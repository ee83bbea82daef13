"""The operators' page, in Chromium, on a real server."""

import contextlib
import functools
import http.server
import re
import shutil
import threading
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest
from helpers.service_rig import (
    START,
    TAGS,
    Rig,
    need,
    plant_monitor,
    plant_rows,
    wait_for,
    with_fault,
)
from playwright.sync_api import expect, sync_playwright

import tdn
from tdn.service.web.server import WebServer

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
PATIENCE = 60_000  # Milliseconds, for a busy machine.
NAMES = ["well", "stray", "silent", "seen", "faulty", "changed", "taught", "many", "gappy"]
MARKUP = "<img src=x onerror=\"alert('1')\"> 100% ?a=#b &amp;"
LONG_FAULT = with_fault(plant_rows(1500), 200, 1500)


@contextlib.contextmanager
def served(folder, names=("c1",), targets=None, keys=None, **settings):
    assets = {name: {"silent_after": "1h"} | (keys or {}) for name in names}
    with Rig(folder, assets, listen="127.0.0.1:0", **settings) as rig:
        rig.web = WebServer(rig.plant.web)
        rig.web.start(rig.engine, rig.views, rig.actions, targets)
        try:
            yield rig
        finally:
            rig.web.stop()
            rig.web.close()


@pytest.fixture(scope="module")
def browser():
    chromium = need(shutil.which("chromium"), "chromium is not on the PATH")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """Each test has assets of its own."""
    with served(tmp_path_factory.mktemp("plant"), NAMES) as rig:
        yield rig


@pytest.fixture
def visit(browser):
    """A page must raise no error, and ask no other origin for anything.

    Chromium logs each failed request, so a test that causes some says that they `may_fail`.
    """
    troubles, contexts = [], []

    def open_page(rig, asset=None, may_fail=False, width=1400, url=None, **options):
        url = url or rig.web.url + "/"

        def on_console(message):
            is_excused = may_fail and message.text.startswith("Failed to load resource")
            if message.type == "error" and not is_excused:
                troubles.append(message.text)

        size = {"width": width, "height": 900}
        contexts.append(browser.new_context(viewport=size, timezone_id="Asia/Kolkata", **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE)
        page.on("console", on_console)
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: troubles.append(dialog.dismiss()))
        page.on("request", lambda x: x.url.startswith(url) or troubles.append(x.url))
        page.goto(url + (f"#/asset/{quote(asset, safe='')}" if asset else ""))
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not troubles


def press(where, name):
    where.get_by_role("button", name=name, exact=True).click()


def at(row):
    return f"{START + pd.Timedelta(seconds=row):%Y-%m-%d %H:%M:%S}"


def type_period(page, start, end):
    page.get_by_label("From (UTC)").fill(start)
    page.get_by_label("Up to (UTC)").fill(end)


def test_the_fleet_is_worst_first_and_updates_under_the_operators_hands(plant, visit):
    plant.feed(LONG_FAULT[:100], "well")
    plant.feed(with_fault(plant_rows(100), 99, 100), "stray")
    plant.feed(LONG_FAULT[:250], "seen")
    plant.feed(LONG_FAULT[:200], "faulty")
    plant.actions.acknowledge(plant.views.events("seen")[-1]["id"], "", "Fitter is on the way")
    assert plant.views.asset("stray")["event"]["alarms"] == 1
    page = visit(plant)

    def order():
        return [x for x in page.locator(".assets .name").all_inner_texts() if x in NAMES[:5]]

    wait_for(lambda: order() == ["seen", "silent", "well", "stray", "faulty"])
    expect(page.locator("li.line", has_text="stray")).to_contain_text("Brief alarm")
    seen = page.locator("li.line", has=page.get_by_role("link", name="seen"))
    expect(seen).to_contain_text("Fitter is on the way")
    link = page.get_by_role("link", name="faulty")
    link.focus()
    plant.feed(LONG_FAULT[200:250], "faulty")
    wait_for(lambda: order() == ["faulty", "seen", "silent", "well", "stray"])
    expect(link).to_be_focused()
    expect(page.locator("li.line", has=link)).to_contain_text("TI-201 has read")
    press(page, "1 △ Acknowledged")
    assert order() == ["seen"]
    press(page, "1 △ Acknowledged")
    page.get_by_role("searchbox").fill("WELL")
    assert order() == ["well"]


def test_five_thousand_assets_are_counted_and_found_but_not_all_drawn(plant, visit):
    line = plant.views.assets()[0] | {"state": "ok", "event": None}
    fleet = [line | {"name": f"pump {i}"} for i in range(5000)]
    fleet[4321]["state"] = "unfamiliar"
    page = visit(plant)
    page.route("**/api/assets", lambda route: route.fulfill(json=fleet))
    expect(page.locator(".count.ok b")).to_have_text("4,999")
    names = page.locator(".assets .name")
    expect(names.first).to_have_text("pump 4321")
    press(page, "Show more")
    expect(names).to_have_count(200)
    page.get_by_role("searchbox").fill("4999")
    expect(names).to_have_text(["pump 4999"])


def test_acknowledge_compare_accept_and_undo(plant, visit, tmp_path):
    plant.feed(LONG_FAULT[:500], "changed")
    page = visit(plant, "changed", may_fail=True)
    dialog, state = page.get_by_role("dialog"), page.locator(".summary .badges")
    press(page, "Acknowledge…")
    page.get_by_label("Comment").fill("New set point")
    plant.feed(LONG_FAULT[500:600], "changed")
    expect(page.locator(".shown")).to_contain_text("600 rows")
    expect(page.get_by_label("Comment")).to_be_focused()
    press(dialog, "Acknowledge")
    expect(state).to_have_text("△ Acknowledged")
    event = plant.views.asset("changed")["event"]
    assert [x["comment"] for x in event["acknowledgements"]] == ["New set point"]

    press(page, "Accept as normal…")
    for period, refusal in [
        (("2025-02-30", at(5)), "is not a time"),
        ((at(900), at(950)), "has no rows"),
    ]:
        type_period(page, *period)
        press(dialog, "Preview")
        expect(dialog.get_by_role("alert")).to_contain_text(refusal)
    type_period(page, at(250), at(599))
    press(dialog, "Preview")
    accepted = plant_monitor().accept(LONG_FAULT[250:599])
    for side, monitor in [("old", plant_monitor()), ("new", accepted)]:
        alarms = monitor.score(LONG_FAULT[:600])["alarm"].sum()
        expect(dialog.locator(f".{side} .alarms")).to_have_text(str(alarms))
    press(dialog, "Cancel")
    press(page.get_by_role("dialog", name="Accept a period"), "Cancel")
    assert len(plant.views.asset("changed")["versions"]) == 1

    press(page.locator(".event").first, "Accept…")
    expect(page.get_by_label("Up to (UTC)")).to_have_value(at(600))
    type_period(page, at(250), at(599))
    press(dialog, "Preview")
    press(dialog, "Use the new monitor")
    expect(page.locator(".changed")).to_contain_text("is in charge")
    plant.feed(LONG_FAULT[600:800], "changed")
    expect(state).to_have_text("● OK")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").first.click()
    download.value.save_as(tmp_path / "saved.tdn")
    assert tdn.load(tmp_path / "saved.tdn").score(LONG_FAULT).equals(accepted.score(LONG_FAULT))

    press(page, "Undo…")
    press(dialog, "Undo")
    expect(page.locator(".versions li")).to_have_count(3)
    plant.feed(LONG_FAULT[800:900], "changed")
    expect(state).to_have_text("▲ Alarm")


def test_a_dragged_period_is_taught_and_names_the_next_event(plant, visit):
    frame = with_fault(with_fault(plant_rows(900), 300, 500, TAGS[3]), 700, 900, TAGS[3])
    plant.feed(frame[:601], "taught")
    page = visit(plant, "taught")
    area = page.locator(".area").first.bounding_box()
    page.mouse.move(area["x"] + area["width"] * 310 / 600, area["y"] + 30)
    page.mouse.down()
    page.mouse.move(area["x"] + area["width"] * 490 / 600, area["y"] + 30)
    page.mouse.up()
    press(page, "Teach a fault…")
    start = pd.Timestamp(page.get_by_label("From (UTC)").input_value(), tz="UTC")
    assert (start - START).total_seconds() == pytest.approx(310, abs=2)
    page.get_by_label("Name of the fault").fill(MARKUP)
    page.keyboard.press("Enter")
    page.get_by_label("Your name").fill("night shift")
    press(page, "Use the new monitor")
    expect(page.locator(".versions")).to_contain_text("by night shift")
    plant.feed(frame[601:], "taught")
    expect(page.locator(".event").first).to_contain_text(f'it looks like "{MARKUP}"')
    expect(page.locator(".chart .title").nth(1)).to_have_text(TAGS[3])


def test_a_lasting_event_is_found_behind_a_thousand_brief_ones(plant, visit):
    frame = with_fault(plant_rows(20_400), 50, 150)
    frame.loc[300::18, TAGS[1]] += 1.5
    plant.feed(frame, "many")
    assert plant.views.events("many")[0]["start"] > frame["time"][300].isoformat()
    page = visit(plant, "many", may_fail=True)
    fault = page.locator(".event", has_text=at(50))
    expect(page.get_by_label(re.compile("Show .* brief events"))).to_be_visible()
    expect(fault).to_have_count(0)
    older = page.get_by_text("Show older events")
    expect(older).to_be_visible()
    wait_for(lambda: fault.count() or older.dispatch_event("click"))
    press(fault, "Show")
    expect(page.locator(".selection")).to_contain_text(at(50))
    press(page, "Period…")
    type_period(page, "2025-03-14", "9999-01-01")
    page.keyboard.press("Enter")
    expect(page.locator(".notice")).to_contain_text("9999")
    expect(page.locator("#lost")).to_be_hidden()
    press(page, "Back to live")
    expect(page.locator(".shown")).to_have_text(f"Live, to {at(20_399)} UTC · 601 rows")
    press(page, "6 h")
    expect(page.locator(".notice")).to_contain_text(f"its last 20,000, from {at(400)}")


INK = """(figure) => {
    const [canvas, area] = [figure.querySelector("canvas"), figure.querySelector(".area")];
    const { offsetLeft: x, offsetTop: y, offsetWidth: width, offsetHeight: height } = area;
    const { data } = canvas.getContext("2d").getImageData(x, y, width, height);
    const isInk = (i) => data[4 * i] < 70 && data[4 * i + 3] > 80;
    const pixels = Array.from({ length: width * height }, (_, i) => isInk(i));
    return Array.from({ length: height }, (_, i) => pixels.slice(i * width, (i + 1) * width));
}"""


def test_a_chart_keeps_a_spike_and_shows_holes_and_gaps(plant, visit):
    frame = with_fault(plant_rows(3601), 3001, 3002, size=60)
    frame.loc[600:900, TAGS[0]] = np.nan
    plant.feed(frame.drop(range(1800, 2100)), "gappy")
    page = visit(plant, "gappy", width=400)
    press(page, "1 h")
    expect(page.locator(".shown")).to_contain_text("3,301 rows")
    chart = page.locator(".chart", has_text=TAGS[0])
    chart.scroll_into_view_if_needed()

    def inked_rows(ink):
        return np.flatnonzero(ink.any(axis=0)) * 3600 / ink.shape[1]

    wait_for(lambda: np.any(chart.evaluate(INK)))
    ink = np.array(chart.evaluate(INK))
    assert inked_rows(ink[: len(ink) // 4]) == pytest.approx(3001, abs=30)
    assert inked_rows(ink[: len(ink) // 4]).size
    drawn = inked_rows(ink)
    assert drawn[:-1][np.diff(drawn) > 200] == pytest.approx([600, 1800], abs=30)
    page.locator(".charts").press("Control+ArrowLeft")
    expect(chart.locator(".values")).to_contain_text(at(3599))
    shown = float(chart.locator(".values b").inner_text())
    assert shown == pytest.approx(frame[TAGS[0]][3599], rel=1e-5)
    assert page.evaluate("document.documentElement.scrollWidth") <= 400


def test_names_and_comments_stay_text_for_a_user_who_is_signed_in(tmp_path, visit, monkeypatch):
    monkeypatch.setenv("PAGE_PASSWORD", "only for this test")
    tags = (MARKUP, "__proto__", *TAGS[2:])
    users = {"<i>shift": {"password_env": "PAGE_PASSWORD"}}
    login = {"username": "<i>shift", "password": "only for this test"}
    with served(tmp_path, [MARKUP], monitor=plant_monitor(tags=tags), users=users) as rig:
        rig.feed(with_fault(plant_rows(300, tags=tags), 200, 300, MARKUP), MARKUP)
        page = visit(rig, http_credentials=login)
        page.get_by_role("link", name=MARKUP).click()
        expect(page.locator("h1")).to_have_text(MARKUP)
        expect(page.locator(".chart .title").nth(1)).to_have_text(MARKUP)
        press(page, "Acknowledge…")
        expect(page.get_by_label("Your name")).to_be_hidden()
        page.get_by_label("Comment").fill(MARKUP)
        press(page, "Acknowledge")
        expect(page.locator(".comment")).to_have_text(MARKUP)
        expect(page.locator(".said")).to_contain_text("by <i>shift")
        assert page.locator("img, i").count() == 0
        page.close()


class FailingTarget:
    def status(self):
        problem = {"kind": "delivery", "count": 3, "latest": "Refused.", "time": START.isoformat()}
        return [{"name": "mail", "waiting": 2, "sent": 0, "failing": True, "problems": [problem]}]


def test_a_lost_source_target_or_service_never_looks_healthy(tmp_path, visit):
    with served(tmp_path, targets=FailingTarget()) as rig:
        rig.feed(LONG_FAULT[:250])
        page = visit(rig, may_fail=True)
        expect(page.locator(".warnings")).to_contain_text("Notifications to mail are failing")
        rig.source.problems.count("bad_message", MARKUP)
        rig.source.connected = False
        expect(page.locator(".warnings")).to_contain_text("fake is not connected")
        expect(page.locator("aside")).to_contain_text(MARKUP)
        expect(page.locator(".assets .badge")).to_have_text(["▲ Alarm", "◆ No data", "Critical"])
        banner = page.locator("#lost")
        page.context.set_offline(True)
        expect(banner).to_be_visible()
        page.context.set_offline(False)
        expect(banner).to_be_hidden()
    expect(banner).to_contain_text("cannot be reached")
    expect(page).to_have_title(re.compile("NOT UP TO DATE"))


def test_a_service_that_hangs_is_asked_once_and_reported(plant, visit):
    page, held = visit(plant), []
    page.clock.install()
    page.reload()
    expect(page.locator("#updated")).to_contain_text("Updated")
    page.route("**/api/assets", lambda route: held.append(route))
    wait_for(lambda: page.wait_for_timeout(10) or held)
    page.clock.run_for(30_000)
    expect(page.locator("#lost")).to_contain_text("not answering")
    assert len(held) == 1
    held[0].continue_()
    expect(page.locator("#lost")).to_be_hidden()


def test_a_hidden_tab_asks_for_nothing_and_does_not_look_up_to_date(plant, visit):
    page, asked = visit(plant), []
    page.clock.install()
    page.reload()
    expect(page.locator("#updated")).to_contain_text("Updated")
    set_hidden = """(value) => {
        Object.defineProperty(document, "hidden", { value, configurable: true });
        document.dispatchEvent(new Event("visibilitychange"));
    }"""
    page.evaluate(set_hidden, True)
    expect(page).to_have_title("Paused · tdn")
    page.on("request", lambda request: asked.append(request))
    page.clock.run_for(60_000)
    assert not asked
    page.evaluate(set_hidden, False)
    expect(page.locator("#updated")).to_contain_text("Updated")


def test_the_page_works_under_a_proxys_prefix(plant, browser):
    page, prefix = browser.new_page(), plant.web.url + "/plant/7/"

    def forward(route):
        if not route.request.url.startswith(prefix):
            return route.abort()
        url = route.request.url.replace("/plant/7/", "/")
        route.fulfill(response=route.fetch(url=url))

    page.route("**/*", forward)
    page.goto(prefix + "#/asset/silent")
    expect(page.locator(".notice")).to_have_text("No rows have come yet.")
    page.unroute_all(behavior="ignoreErrors")
    page.close()


FROM_ELSEWHERE = """async (url) => {
    const post = { method: "POST", body: '{"comment": "forged"}' };
    await fetch(url, { ...post, headers: { "Content-Type": "application/json" } }).catch(() => {});
    await fetch(url, { ...post, mode: "no-cors" }).catch(() => {});
}"""


def test_a_page_of_another_origin_changes_nothing(tmp_path, browser):
    with served(tmp_path) as rig:
        rig.feed(LONG_FAULT[:250])
        number = rig.views.events()[-1]["id"]
        url = f"{rig.web.url}/api/events/{number}/acknowledge"
        site = tmp_path / "site"
        site.mkdir()
        (site / "index.html").write_text(
            f'<form method="post" enctype="text/plain" action="{url}">'
            """<input name='{"comment": "' value='"}'><button>Send</button></form>"""
        )
        handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=site)
        with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as other:
            threading.Thread(target=other.serve_forever, daemon=True).start()
            page = browser.new_page()
            page.goto(f"http://127.0.0.1:{other.server_port}/")
            other.shutdown()
        page.evaluate(FROM_ELSEWHERE, url)
        press(page, "Send")
        expect(page.locator("body")).to_contain_text("Another web site")
        assert rig.views.event(number)["acknowledgements"] == []
        page.goto(rig.web.url)
        page.evaluate(FROM_ELSEWHERE, url)
        assert len(rig.views.event(number)["acknowledgements"]) == 1, "Its own page may."
        page.close()


def test_a_new_asset_shows_its_progress_and_its_first_monitor_is_applied(tmp_path, visit):
    keys = {"monitor": None, "learn": "400s", "tags": TAGS, "period": "1s", "model": "hotelling"}
    rows = plant_rows(400)
    with served(tmp_path, keys=keys) as rig:
        rig.feed(rows[:100])
        page = visit(rig, "c1")
        expect(page.locator(".summary")).to_contain_text("◌ Learning")
        expect(page.locator(".summary")).to_contain_text("25 % of the rows")
        rig.feed(rows[100:])
        rig.actions.caretaker.look()
        page.get_by_role("button", name="Review its first monitor").click()
        page.get_by_role("button", name="Use the new monitor").click()
        expect(page.locator("p.learning")).to_be_hidden()
        assert rig.views.asset("c1")["version"] == 2
