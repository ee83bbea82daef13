"""`tdn report` on a fleet, in which each asset has been given one known trouble."""

import dataclasses
import itertools
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import tdn
from tdn.cli.main import main
from tdn.fleets.folder import Fleet, file_names
from tdn.service.demo.machines import FAN
from tdn.service.demo.plant import MONITORS

pytestmark = pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")
MARKUP = "<img src=x onerror=alert(1)> & {{ 7 * 7 }} " + "long" * 20
HOT = "TI-505 bearing"
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
WORST_FIRST = {
    "hot": "critical",
    "worn": "warning",
    "lost": "warning",
    "damaged": "not scored",
    "new": "not scored",
    "unfitted": "not scored",
    "absent": "no data",
    "empty": "no data",
    "silent": "no data",
    "mended": "cleared",
    MARKUP: "normal",
    "gap": "normal",
}


def rows(machine, count):
    times = pd.date_range(end="2025-03-14", periods=count, freq="min", name="time")
    return pd.DataFrame(itertools.islice(machine.rows(-60 * count, 1), count), times)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    healthy = rows(dataclasses.replace(FAN, faults=[]), 400)
    data = {x: healthy.copy() for x in WORST_FIRST if x not in ("absent", "unfitted")}
    data["worn"] = rows(FAN, 3 * 1440)
    data["hot"].loc[healthy.index[-40:], HOT] += 20
    data["mended"].loc[healthy.index[20:40], HOT] += 20
    data["lost"].loc[healthy.index[-60:], HOT] = np.nan
    data["empty"][:] = np.nan
    data["silent"] = healthy[:200]
    data["gap"] = healthy.drop(healthy.index[100:200])
    pd.concat(x.assign(fan=name) for name, x in data.items()).to_csv(folder / "march.csv")
    files = file_names([x for x in WORST_FIRST if x not in ("new", "unfitted")])
    (folder / "fans").mkdir()
    for file in files.values():
        shutil.copy(MONITORS / "fan.tdn", folder / "fans" / file)
    (folder / "fans/damaged.tdn").write_bytes(b"cut")
    Fleet("fan", files, {"unfitted": "It had 2 rows."}).save(folder / "fans")
    (folder / "cut.parquet").write_bytes(b"PAR1 cut")
    inputs = [str(folder / x) for x in ("fans", "march.csv", "cut.parquet")]
    main(["report", *inputs, "-o", str(folder / "fans.html")])
    return folder


@pytest.fixture(scope="module")
def page(folder):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page(
            offline=True
        )
        page.goto((folder / "fans.html").as_uri())
        yield page


def card(page, asset):
    return page.locator(".asset").nth(list(WORST_FIRST).index(asset))


def test_the_worst_come_first_and_names_stay_text(page):
    names = page.locator(".asset h2").all_inner_texts()
    standings = page.locator(".asset .badge").all_inner_texts()
    assert list(zip(names, standings, strict=True)) == list(WORST_FIRST.items())
    assert not page.locator("img").count()
    assert "cut.parquet" in " ".join(page.locator(".files").all_inner_texts())


@pytest.mark.parametrize(
    ("asset", "words"),
    [
        ("hot", f"Told on 13 March 2025 23:2.: {HOT} reads .* 20 above expected"),
        ("worn", r"Wearing: VI-506 bearing .* high limit of 4 mm/s on \d+ March 2025"),
        ("lost", f"{HOT} has had no value since 13 March 2025 23:01"),
        ("damaged", "damaged.tdn"),
        ("new", "It has no monitor"),
        ("unfitted", "It had 2 rows"),
        ("absent", "It has no rows"),
        ("silent", "Its data ends on 13 March 2025 20:40"),
        ("mended", f"At worst it was critical. Told on .*: {HOT} reads"),
        ("gap", "from 13 March 2025 19:00 to 20:41"),
    ],
)
def test_each_asset_says_why(page, asset, words):
    assert re.search(words, card(page, asset).inner_text())


def test_the_messages_are_those_of_the_asset_alone(page, folder):
    alone = tdn.load(folder / "fans/worn.tdn").messages(rows(FAN, 3 * 1440))
    shown = card(page, "worn").locator("li").all_text_contents()
    assert shown
    for line, text in zip(shown, alone["text"][::-1], strict=True):
        assert line.endswith(text)


def test_it_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_an_asset_whose_rows_are_mostly_empty_is_not_normal(folder, capsys):
    sparse = rows(dataclasses.replace(FAN, faults=[]), 200)
    sparse.iloc[np.arange(200) % 20 < 15] = np.nan
    sparse.assign(fan="hot").to_csv("sparse.csv")
    main(["report", str(folder / "fans"), "sparse.csv", "-o", "r.html"])
    assert capsys.readouterr().out == "11 assets: 2 not scored, 8 no data, 1 not judged.\n"


@pytest.mark.parametrize(
    ("data", "output", "words"),
    [
        ("-", "r.html", "made from files"),
        ("other.csv", "r.html", "No asset could be scored"),
        ("other.csv", "fans/fleet.json", "fleet.json"),
    ],
)
def test_what_is_refused_writes_nothing(folder, capsys, data, output, words):
    shutil.copytree(folder / "fans", "fans")
    rows(FAN, 50).assign(fan="other").to_csv("other.csv")
    with pytest.raises(SystemExit, match="1"):
        main(["report", "fans", data, "-o", output])
    assert words in capsys.readouterr().err.splitlines()[-1]
    assert not Path("r.html").exists()
    assert Path("fans/fleet.json").read_bytes() == (folder / "fans/fleet.json").read_bytes()
