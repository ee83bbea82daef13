"""An asset's view, in Chromium: trends over months, suspects, the address and time zones."""

import re
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from helpers.service_rig import START, TAGS, Rig, plant_rows, wait_for, with_fault
from playwright.sync_api import expect
from service import test_page
from service.test_page import press

import tdn
from tdn.service.web.server import WebServer

browser, visit = test_page.browser, test_page.visit

ZONE = "Europe/Berlin"
WORN = plant_rows(1500, period=600.0)
WORN[TAGS[0]] += 0.002 * np.maximum(np.arange(len(WORN)) - 200, 0)
LOST = plant_rows(600)
LOST.loc[100:, TAGS[2]] = np.nan
TWO_FAULTS = with_fault(with_fault(plant_rows(1500), 200, 300, TAGS[3]), 1300, 1500, TAGS[0])
COLUMNS_OF = """(figure, [red, green, blue]) => {
    const [canvas, area] = [figure.querySelector("canvas"), figure.querySelector(".area")];
    const { offsetLeft: x, offsetTop: y, offsetWidth: width } = area;
    const { data } = canvas.getContext("2d").getImageData(x, y + 4, width, 1);
    const isIt = (i) => [red, green, blue].every((c, k) => Math.abs(data[4 * i + k] - c) < 12);
    return [...Array(width).keys()].filter(isIt).map((i) => i / width);
}"""


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    slow = tdn.fit(plant_rows(3000, seed=0, period=600.0), model="hotelling")
    slow.tune({TAGS[0]: {"high": 5}}).save(folder / "slow.tdn")
    usual = {"silent_after": "1h"}
    assets = {"two": usual, "lost": usual, "worn": usual | {"monitor": "slow.tdn"}}
    with Rig(folder, assets, listen="127.0.0.1:0", timezone=ZONE) as rig:
        rig.web = WebServer(rig.plant.web)
        rig.web.start(rig.engine, rig.views, rig.actions, None)
        rig.feed(TWO_FAULTS, "two")
        rig.feed(WORN, "worn")
        rig.feed(LOST, "lost")
        yield rig
        rig.web.stop()
        rig.web.close()


def local(time, zone=ZONE):
    """Of a time, or of the row with this number."""
    time = START + pd.Timedelta(seconds=time) if isinstance(time, int) else pd.Timestamp(time)
    return f"{time.tz_convert(zone):%Y-%m-%d %H:%M:%S}"


def ask_period(page, start, end):
    press(page, "Period…")
    page.get_by_label(f"From ({ZONE})").fill(start)
    page.get_by_label(f"Up to ({ZONE})").fill(end)
    page.keyboard.press("Enter")


def chart_of(page, title):
    return page.locator(".chart", has=page.get_by_text(title, exact=True))


def test_a_trend_is_shown_by_the_hour_with_its_limit_and_forecast(plant, visit):
    plant.actions.shelve("worn", TAGS[1], pd.Timestamp("2100-01-01").value, "", "New seal")
    asset, page = plant.views.asset("worn"), visit(plant, "worn")
    trend, condition = asset["trends"][0], page.locator(".condition")
    dates = [trend[x] for x in ("reaches_earliest", "reaches", "reaches_latest")]
    earliest, likely, latest = (local(x) for x in dates)
    expect(condition).to_contain_text(
        f"of 5 on {likely} (90 % interval: from {earliest} to {latest})"
    )
    expect(page.locator(".shelves")).to_contain_text("Until 2100-01-01 01:00:00")
    expect(page.locator(".summary .severity")).to_have_text(asset["severity"].title())
    expect(page.locator(".facts")).to_contain_text(f"{asset['score'] / asset['threshold']:.3g}")
    newest = page.locator(".latest-messages li").first
    expect(newest).to_contain_text(local(plant.views.messages("worn")[-1]["time"]))

    press(condition.locator("li", has_text=TAGS[0]), "Show trend")
    expect(page.locator(".shown")).to_contain_text("means of 1 h")
    residual = plant.views.summaries("worn")["tags"][0]["residual"][-1]
    assert residual == pytest.approx(0.002 * 1300, rel=0.15)
    shown = chart_of(page, f"{TAGS[0]} less expected").locator(".values b")
    assert float(shown.inner_text()) == pytest.approx(residual, rel=0.005)
    chart = chart_of(page, TAGS[0])
    expect(chart).to_contain_text("high limit 5")
    chart.scroll_into_view_if_needed()
    start, end = (pd.Timestamp(x) for x in re.findall(r"(?:start|end)=([^&]+)", unquote(page.url)))
    shares = [(pd.Timestamp(x) - start) / (end - start) for x in dates]
    band = wait_for(lambda: chart.evaluate(COLUMNS_OF, [243, 181, 58]))
    line = chart.evaluate(COLUMNS_OF, [176, 111, 0])
    assert [band[0], line[0], band[-1]] == pytest.approx(shares, abs=0.01)
    page.reload()
    expect(shown).to_be_visible()
    page.set_viewport_size({"width": 380, "height": 800})
    wait_for(lambda: page.evaluate("document.documentElement.scrollWidth") <= 380)


def test_suspects_follow_the_period_and_the_address_holds_it(plant, visit):
    page = visit(plant, "two")
    shown, suspects = page.locator(".shown"), page.locator(".chart:has(.suspect:visible) .title")
    expect(suspects).to_have_text([TAGS[0]])
    ask_period(page, local(150), local(350))
    expect(suspects).to_have_text([TAGS[3]])
    press(page, "Less expected")
    page.reload()
    expect(shown).to_have_text(f"{local(150)} to {local(350)} {ZONE} · 200 rows")
    expect(suspects).to_have_text([f"{TAGS[3]} less expected"])
    rows = plant.views.readings("two", end=(START + pd.Timedelta(seconds=350)).value)["tags"][3]
    value = float(page.locator(".values b").nth(1).inner_text())
    assert value == pytest.approx(rows["reading"][-1] - rows["expected"][-1], rel=0.005)
    press(page, "Zoom out")
    expect(shown).to_contain_text(f"{local(-50)} to {local(550)}")
    ask_period(page, local(600), local(900))
    expect(shown).to_contain_text("300 rows")
    expect(suspects).to_have_count(0)
    press(page, "1 h")
    page.reload()
    expect(shown).to_contain_text("1,500 rows")
    for rows in (300, 550, 200):
        page.go_back()
        expect(shown).to_contain_text(f"· {rows} rows")
    page.goto(page.url.split("?")[0] + f"?tag={TAGS[1]}&start=soon")
    expect(page.locator(".chart .title")).to_have_text(["Score", TAGS[1]])


def test_times_are_shown_and_typed_in_the_chosen_zone(plant, visit):
    event, ended = (
        plant.views.asset("two")["event"],
        next(x["end"] for x in plant.views.events("two") if x["alarms"] > 50),
    )
    plant.actions.acknowledge(event["id"], "", "A long story. " * 100)
    page = visit(plant, "two")
    comment = page.locator(".comment")
    folded = comment.bounding_box()["height"]
    press(page, "Read all")
    assert comment.bounding_box()["height"] > 3 * folded
    for period, refusal in [
        (("2999-01-01", "2999-01-02"), f"in the future. The last row is from {local(1499)}"),
        (("2025-03-30 02:30", "2025-04-01"), "skip"),
        (("2024-10-27 02:30", "2025-04-01"), "02:30:00 +02:00 or 2024-10-27 02:30:00 +01:00"),
    ]:
        ask_period(page, *period)
        expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text(refusal)
        press(page, "Cancel")
    for choice, zone in [("browser", "Asia/Kolkata"), ("utc", "UTC"), ("plant", ZONE)]:
        page.get_by_label("Times are in").select_option(choice)
        expect(page.locator(".shown")).to_contain_text(f"Live, to {local(1499, zone)}")
        sentences = page.locator(".event .sentence")
        expect(sentences.first).to_contain_text(f"since {local(1300, zone)}")
        expect(sentences.last).to_contain_text(f"{local(200, zone)} to {local(ended, zone)}")
        assert "March" not in page.locator("main").inner_text()


def test_a_lost_tag_is_named(plant, visit):
    since = local(plant.views.asset("lost")["lost"][0]["since"])
    condition = visit(plant, "lost").locator(".condition")
    expect(condition).to_contain_text(f"{TAGS[2]} has been lost since {since}")


def test_an_unknown_zone_is_refused(tmp_path):
    with pytest.raises(tdn.TdnError, match="timezone"):
        Rig(tmp_path, timezone="Europe/Atlantis")
