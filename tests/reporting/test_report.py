import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.creeping_pump import INPUTS, creeping
from helpers.shortcuts import correlated, fitted, tdn_command
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import sync_playwright
from plotly.offline import get_plotlyjs

import tdn
from tdn.reporting.charts import Charts, extremes
from tdn.reporting.data_faults import Spell
from tdn.reporting.report import MOST_CHARTS, MOST_LISTED, OPEN_CHARTS, Report
from tdn.reporting.thinning import line_and_band

TAGS = ["</script><img src=x onerror=alert(1)>", "<b>b</b>", "{{ c }}"]
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "m.tdn"
    tdn.fit(pd.DataFrame(correlated(5000, 3), columns=TAGS)).save(path)
    return path


@given(
    st.lists(st.floats(-1e9, 1e9) | st.just(np.nan), min_size=1, max_size=200), st.integers(1, 20)
)
def test_thinning_keeps_the_peaks(values, bins):
    series = pd.Series(values)
    kept = series[extremes(series.to_numpy(), bins)]
    np.testing.assert_equal([kept.min(), kept.max()], [series.min(), series.max()])
    assert len(kept) <= 2 * bins


def test_normal_data_gets_a_normal_verdict(monitor):
    pd.DataFrame(correlated(1000, 3, seed=1), columns=TAGS).to_csv("calm.csv", index=False)
    assert tdn_command("report", monitor, "calm.csv", "-o", "r.html").stdout.startswith(
        "The plant looks normal"
    )


@contextmanager
def browsed(path, width=1200):
    """The page, drawn. It must raise no error and ask the network for nothing."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    troubles, url = [], Path(path).resolve().as_uri()
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page(
            offline=True, viewport={"width": width, "height": 800}
        )
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: troubles.append(dialog.dismiss()))
        page.on(
            "request", lambda r: r.url.startswith(("data:", "blob:", url)) or troubles.append(r.url)
        )
        page.goto(url)
        page.wait_for_selector("body[data-drawn]")
        yield page
    assert not troubles


def test_the_report_in_a_browser(monitor):
    frame = pd.DataFrame(
        correlated(60_000, 3, seed=1), pd.date_range("2025-01-01", periods=60_000, freq="s"), TAGS
    )
    truth = frame.iloc[30_000:30_500, 0].mean()
    frame.iloc[30_000:30_500, 0] += 20
    frame.iloc[45_001, 1] += 900
    frame.iloc[7, 2] = np.nan
    frame.to_parquet("week.parquet")
    printed = tdn_command("report", monitor, "week.parquet", "-o", "r.html").stdout
    with browsed("r.html") as page:
        assert page.inner_text("#verdict") == "The plant departed from normal operation."
        worst, second = page.locator("#notable .event > summary").all_inner_texts()[:2]
        assert worst.startswith(TAGS[0]) and second.startswith(TAGS[1]) and worst in printed
        lines = "document.getElementById('event0').data.filter(t => !t.fill).map(t => t.y)"
        reading, expected = page.evaluate(lines)
        middle = slice(len(expected) * 2 // 5, len(expected) * 3 // 5)
        assert np.mean(reading[middle]) == pytest.approx(truth + 20, abs=3)
        assert np.mean(expected[middle]) == pytest.approx(truth, abs=3)
        assert f"{TAGS[2]} (1)" in page.inner_text("#notes") and not page.locator("img").count()
        assert TAGS[1] in page.locator("#map .ytick").all_text_contents()
        peak = page.evaluate("Math.max(...document.getElementById('score').data[0].y)")
        assert peak == pytest.approx(tdn.load(monitor).score(frame).score.max(), rel=1e-6)
        span = "id => document.getElementById(id)._fullLayout.xaxis._rl.reduce((a, b) => b - a)"
        whole = page.evaluate(span, "map")
        page.locator("#events tr", has_text="08:28:").locator("button").first.click()
        page.wait_for_function(f"({span})('tag0') < {whole / 10}")
        assert not page.locator("#brief .event").first.is_visible()
        page.click("#brief > summary")
        page.locator("#brief .event > summary").first.click()
        page.wait_for_selector("#brief .event .scatterlayer .trace")


def test_a_thousand_events_make_a_small_page_that_fits_a_phone(monitor):
    rows = correlated(40_000, 3, seed=1)
    rows[20::40, 1] += 900
    report = report_of(tdn.load(monitor), rows)
    Path("r.html").write_text(report.html("file", "monitor"), encoding="utf-8")
    assert len(report.notable) > 900
    assert Path("r.html").stat().st_size < len(get_plotlyjs()) + 3e6
    with browsed("r.html", width=380) as page:
        assert page.locator(".event .js-plotly-plot").count() == OPEN_CHARTS
        assert page.locator("#notable .event").count() == min(len(report.notable), MOST_LISTED)
        assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_one_wild_reading_neither_leads_the_events_nor_flattens_a_long_one(monitor):
    rows = correlated(3000, 3, seed=1)
    rows[1000:1600, 0] += 20
    rows[[1590, 2500], 0] = 1e4, 1e6
    report = report_of(tdn.load(monitor), rows)
    assert [event.start for event in report.events[:2]] == [1000, 2500]
    long, wild = map(
        Charts(report.monitor, report.table, report.scores, []).event, report.events[:2]
    )
    low, high = long["layout"]["yaxis"]["range"]
    assert low < np.median(rows[:, 0]) < np.median(rows[1000:1600, 0]) < high < 1e3
    assert long["clipped"] and not wild["clipped"]


def test_a_long_normal_file_is_called_normal_and_a_small_lasting_bias_is_not():
    monitor = fitted(correlated(10_000, memory=0.5), "monitor=dynamic", "estimator=tracking")
    rows = correlated(60_000, seed=1, memory=0.5)
    for bias, state in [(0, "normal"), (0.3, "abnormal")]:
        rows[5000:5500, 2] += bias * monitor.scaling.spread[2]
        stream = monitor.stream()
        table = stream.read(pd.DataFrame(rows, columns=monitor.tags))
        assert Report(monitor, table, stream.score_table(table), [], None).state() == state


def report_of(monitor, rows):
    stream = monitor.stream()
    table = stream.read(pd.DataFrame(rows, columns=monitor.tags))
    return Report(monitor, table, stream.score_table(table, expected=True), [], None)


def test_a_file_that_is_mostly_without_data_does_not_look_normal(monitor):
    rows = correlated(1000, 3, seed=1)
    rows[300:] = np.nan
    report = report_of(tdn.load(monitor), rows)
    verdict = " ".join(report.verdict())
    assert report.state() == "unknown" and verdict.startswith("Most of this period could not")
    assert "700 no_data" in verdict and "of 300 watched rows" in verdict


@pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")
def test_a_file_that_is_mostly_off_or_unfamiliar_does_not_look_normal():
    normal = pd.DataFrame(correlated(3000, 3), columns=["a", "b", "c"]).assign(limit=7.0)
    monitor = tdn.fit(normal, model="hotelling", running="b > -50")
    for tag, value, words in [("b", -99.0, "700 off"), ("limit", 8.0, "Unfamiliar: 6")]:
        rows = normal.iloc[:1000].copy()
        rows.loc[300:, tag] = value
        report = report_of(monitor, rows)
        assert report.state() != "normal" and words in " ".join(report.verdict())


def test_a_lasting_alarm_points_to_accept(monitor):
    rows = correlated(1000, 3, seed=1)
    rows[600:, 0] += 50
    report = report_of(tdn.load(monitor), rows)
    assert report.accept_command() == "tdn accept X.tdn FILE --period 600 1000 -o X-2.tdn"
    assert report.accept_command() in report.html("file", "monitor")


def test_the_page_opens_with_what_is_wearing():
    normal, later = (x.rename(columns={"bearing": TAGS[0]}) for x in creeping(0, "straight"))
    later = later[: 60 * 24]
    later.to_csv("worn.csv")
    high = round(later[TAGS[0]].max() + 6)
    monitor = tdn.fit(normal, inputs=INPUTS, model="hotelling")
    monitor.tune({TAGS[0]: {"high": high}}).save("pump.tdn")
    assert not tdn_command("report", "pump.tdn", "worn.csv", "-o", "wear.html").returncode
    with browsed("wear.html") as page:
        assert page.locator("h2").first.inner_text() == "What is wearing"
        assert not page.locator("#accept").count()
        text = page.locator("#wearing").text_content()
    assert f"{TAGS[0]} reads" in text and f"should first pass its high limit of {high} on" in text
    assert "Forecast first pass" in text


def test_zooming_draws_only_readings_that_happened_and_fits_the_scale(monitor):
    rows = correlated(30_000, 3, seed=1)
    rows[5_000:9_000, 0] += 60
    rows[5_010:5_012, 0] -= 60  # A short recovery.
    rows[20_000, 0] += 5_000
    Path("r.html").write_text(report_of(tdn.load(monitor), rows).html("f", "m"), encoding="utf-8")
    with browsed("r.html") as page:
        for name in ("tag0", "event0"):
            line, band = page.evaluate(f"{name}.data.slice(0, 2).map(t => [t.x, t.y])")
            x, y = np.array(line, float)
            drawn = x[~np.isnan(y)].astype(int)
            np.testing.assert_allclose(y[~np.isnan(y)], rows[drawn, 0], rtol=1e-6)
            assert (np.diff(x)[~np.isnan(np.diff(y))] == 1).all()
            assert set(range(4_980, 5_030)) <= set(drawn) and len(band[0])
        assert page.evaluate("tag0.layout.yaxis.range[1]") > rows[20_000, 0]
        page.evaluate("void Plotly.relayout('score', {'xaxis.range': [4980, 5030]})")
        page.wait_for_function(f"tag0.layout.yaxis.range[1] < {rows[4980:5031, 0].max() + 10}")
        assert page.evaluate("tag0.layout.yaxis.range[0]") < rows[4980:5031, 0].min()
        page.evaluate("void Plotly.relayout('score', {'xaxis.autorange': true})")
        page.wait_for_function(f"tag0.layout.yaxis.range[1] > {rows[20_000, 0]}")
        zoom = "{'xaxis.range[0]': 4970, 'xaxis.range[1]': 4990}"
        page.evaluate(f"void Plotly.relayout('event0', {zoom})")
        page.wait_for_function(f"event0.layout.yaxis.range[1] < {rows[5020, 0]}")


@given(st.lists(st.floats(-99, 99) | st.just(np.nan), min_size=21, max_size=200))
def test_a_band_holds_every_value_and_no_other(values):
    x, y = np.arange(len(values)), np.round(values, 2)
    _, band = line_and_band("a", "#000000", x, y, x // 50, x < 0, bins=10)
    corners = [(a, b) for a, b in zip(band["x"], band["y"], strict=True) if b is not None]
    assert {b for _, b in corners} <= set(y)
    for row in x[~np.isnan(y)]:
        before = max(a for a, _ in corners if a <= row)
        edges = [b for a, b in corners if a == before]
        assert min(edges) <= y[row] <= max(edges)


def test_brief_events_are_listed_when_the_charts_have_run_out(monitor):
    rows = correlated(30_000, 3, seed=1)
    rows[20:6000:40, 1] += 900
    report = report_of(tdn.load(monitor), rows)
    brief = len(report.events) - len(report.notable)
    assert len(report.notable) > MOST_CHARTS and brief > 10
    Path("r.html").write_text(report.html("file", "monitor"), encoding="utf-8")
    with browsed("r.html") as page:
        page.click("#brief > summary")
        assert page.locator("#brief .event > summary:visible").count() == brief
        page.locator("#brief .event > summary").last.click()
        page.locator("#brief .event button").last.click()
        page.wait_for_function("score.layout.xaxis.range.reduce((a, b) => b - a) < 200")


def test_what_was_wrong_with_the_data_has_its_dates(monitor):
    times = pd.date_range("2025-01-01", periods=7 * 1440, freq="min")
    frame = pd.DataFrame(correlated(len(times), 3, seed=1), times, TAGS)
    frame.loc["2025-01-02"] = frame.loc["2025-01-03 06:00":"2025-01-03 08:00", TAGS[1]] = np.nan
    frame.loc["2025-01-05":, TAGS[0]] = frame.at[pd.Timestamp("2025-01-05"), TAGS[0]]
    frame.drop(frame.loc["2025-01-04"].index).to_parquet("week.parquet")
    printed = tdn_command("report", monitor, "week.parquet", "-o", "r.html").stdout
    assert f"Frozen for a time: {TAGS[0]}" in printed and "accept" not in printed
    evaluated = tdn_command("evaluate", monitor, "week.parquet").stdout
    assert "was frozen" in evaluated and "tdn accept" not in evaluated
    with browsed("r.html", width=380) as page:
        outage, gap, frozen, lost = page.locator("#notes li").all_inner_texts()[:4]
        assert not page.locator("#accept, img").count()
    assert "a value from 2025-01-02 00:00:00 to 2025-01-02 23:59:00" in outage
    assert "no rows from 2025-01-03 23:59:00 to 2025-01-05 00:00:00" in gap
    assert f"from 2025-01-05 00:00:00 to 2025-01-07 23:59:00 (3 days): {TAGS[0]}" in frozen
    assert f"from 2025-01-03 06:00:00 to 2025-01-03 08:00:00 (2 h): {TAGS[1]}" in lost


def test_a_coarse_tag_is_frozen_only_when_it_holds_far_longer_than_usual():
    def coarse(seed):
        frame = pd.DataFrame(correlated(8000, 3, seed=seed), columns=["a", "b", "c"])
        return frame.assign(slow=np.random.default_rng(seed).normal(size=160).repeat(50))

    monitor, later = tdn.fit(coarse(0), model="hotelling"), coarse(1)
    assert not report_of(monitor, later).data_faults.lines()
    later.loc[2000:6999, "slow"] = 9.0
    report = report_of(monitor, later)
    assert report.data_faults.frozen == [Spell(2000, 6999, (3,))] and not report.accept_command()
